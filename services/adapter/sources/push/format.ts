import { contentTypeOf, readMessage, writeDocument } from '../../data/document.ts';
import type { Json } from '../../data/json.ts';
import { inSlices } from '../../data/slices.ts';
import { Refusal } from '../../failures.ts';
import type { Answer, Visit } from './port.ts';
import type { Headers } from './signatures.ts';

/** What a sender sent, once it is known to be the sender's. */
export interface Sent {
  body: Buffer;
  headers: Headers;
}

/** How a sender's bodies are read, and how it is answered. */
export interface Format {
  open(signal: AbortSignal): Promise<void>;
  /** Whether a body that cannot be read is parked even though no expression needs it. */
  readonly readsAlways: boolean;
  /** The body as expressions see it. Rejects with a Refusal if it cannot be read. */
  read(sent: Sent): Promise<Json>;
  /** The answer that says yes, with what `AES_PUSH_REPLY` gave. Throws a Refusal if that cannot be written. */
  success(reply: Json | undefined, headers: Headers): Answer;
  failure(status: number, sentence: string, headers: Headers): Answer;
  /** The answer to a GET, if it asks for something that is served. */
  describe?(visit: Visit): Answer | undefined;
}

export const PLAIN_TEXT = { 'content-type': 'text/plain; charset=utf-8', 'x-content-type-options': 'nosniff' };

const FORM = /^application\/x-www-form-urlencoded/i;

/** JSON, XML, a form or text. */
export const webhookFormat: Format = {
  open: async () => {},
  readsAlways: false,

  async read({ body, headers }): Promise<Json> {
    const reading = await inSlices(readMessage(body));
    if (!reading) throw new Refusal('the body is not UTF-8 text');
    if (reading.limit) throw new Refusal(`the body cannot be read: ${reading.limit}`);
    if (reading.format !== 'text') return reading.value;
    // Tools such as curl call every body a form, so the label counts only for one that is nothing else.
    if (FORM.test(headers['content-type'] ?? '')) return Object.fromEntries(new URLSearchParams(body.toString()));
    return reading.value;
  },

  success(reply): Answer {
    if (reply === undefined) return { status: 200 };
    const body = writeDocument(reply);
    return { status: 200, headers: { ...PLAIN_TEXT, 'content-type': contentTypeOf(body) }, body };
  },

  failure: (status, sentence) => ({ status, headers: PLAIN_TEXT, body: `${sentence}\n` }),
};
