import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { confirmEach } from '../calls/batch-verdict.ts';
import { Call, type Occasion } from '../calls/call.ts';
import { scopeOf } from '../calls/scope.ts';
import { readMessage, textOf } from '../data/document.ts';
import type { Json } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import { atOnce, inSlices } from '../data/slices.ts';
import { Refusal } from '../failures.ts';
import type { Target, TargetParts, Verdict } from './target.ts';

const KEY_LENGTH = 32;
const OPEN = Buffer.from('[');
const COMMA = Buffer.from(',');
const CLOSE = Buffer.from(']');

/** A message after its filter and its transform. */
interface Member {
  message: Message;
  /** As a mapping sees it. */
  value(): Json;
  /** As an item of a JSON list: JSON as it is written, and anything else as a string. */
  readonly json: Buffer;
}

/** A target that gets a list of messages in one put. */
export class BatchTarget implements Target {
  readonly orderKey: Target['orderKey'];
  readonly #parts: TargetParts;
  readonly #put: Call<'PUT'>;
  /** Hooks see a message once, so that a retry sends the same list. */
  readonly #prepared = new WeakMap<Message, Member | 'filtered'>();

  constructor(parts: TargetParts, orderKey: Target['orderKey']) {
    this.#parts = parts;
    this.#put = new Call('PUT', parts.caller);
    this.orderKey = orderKey;
  }

  async prepare(message: Message): Promise<Member | 'filtered'> {
    const member =
      this.#prepared.get(message) ??
      (await this.#parts.runner.run('filter', (signal) => this.#read(message, signal), [message.id]));
    this.#prepared.set(message, member);
    return member;
  }

  async deliver(messages: Message[]): Promise<Verdict[]> {
    const prepared: (Member | 'filtered')[] = [];
    for (const message of messages) prepared.push(this.#prepared.get(message) ?? (await this.prepare(message)));
    const members = prepared.filter((member) => member !== 'filtered');
    const ids = members.map(({ message }) => message.id);
    const verdicts =
      members.length > 0 ? await this.#parts.runner.run('put', (signal) => this.#send(members, signal), ids) : [];
    let next = 0;
    return prepared.map((member) => (member === 'filtered' ? { outcome: member } : (verdicts[next++] as Verdict)));
  }

  async #read(message: Message, signal: AbortSignal): Promise<Member | 'filtered'> {
    const body = await this.#parts.hooks.sift(message, signal);
    if (!body) return 'filtered';
    if (!this.#put.request && isJson(body))
      return { message, value: () => atOnce(readMessage(body))?.value ?? null, json: body };
    const reading = await inSlices(readMessage(body), signal);
    if (!reading) throw new Refusal('the message is not UTF-8 text, so it cannot join a batch');
    const { format, value, limit } = reading;
    if (limit) throw new Refusal(`the message cannot be read for a batch: ${limit}`);
    if (format === 'text' && /^\s*[[{<]/.test(String(value)))
      throw new Refusal('the message starts like JSON or XML but is not well-formed, so it cannot join a batch');
    return {
      message,
      value: () => value,
      get json(): Buffer {
        return Buffer.from(format === 'json' ? textOf(body).trimStart() : JSON.stringify(textOf(body)));
      },
    };
  }

  async #send(members: Member[], signal: AbortSignal): Promise<Verdict[]> {
    const { answer, items, refusals } = await confirmEach(this.#put, this.#occasion(members, signal), members.length);
    return members.map((_, place): Verdict => {
      const refusal = refusals[place];
      if (refusal) return { outcome: 'refused', refusal };
      if (items) return { outcome: 'delivered', answer: () => items[place] };
      return { outcome: 'delivered', answer: () => answer.value(), place };
    });
  }

  #occasion(members: Member[], signal: AbortSignal): Occasion {
    const ids = members.map(({ message }) => message.id);
    const id = `batch:${hash('sha256', JSON.stringify(ids), 'hex').slice(0, KEY_LENGTH)}`;
    const list = (): Buffer =>
      Buffer.concat([...members.flatMap(({ json }, place) => [place === 0 ? OPEN : COMMA, json]), CLOSE]);
    const scope = scopeOf(this.#parts.settings, () => members.map(({ value }) => value()), {
      id: () => id,
      ids: () => ids,
      text: () => list().toString(),
      headers: () => members.map(({ message }) => message.headers),
      base64: () => list().toString('base64'),
    });
    const classic: Occasion['classic'] = () => {
      const body = list();
      return ['data', body, body];
    };
    return { scope, signal, classic, message: { id, doubtful: members.some(({ message }) => message.doubtful) } };
  }
}

/** Only the strings of JSON hold more than ASCII, so its syntax can be checked without decoding it. */
function isJson(body: Buffer): boolean {
  try {
    JSON.parse(body.toString('latin1'));
    return isUtf8(body);
  } catch {
    return false;
  }
}
