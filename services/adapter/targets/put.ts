import { Call, type Occasion } from '../calls/call.ts';
import { Expression } from '../calls/expressions/expression.ts';
import { messageScope } from '../calls/scope.ts';
import { confirm } from '../calls/verdict.ts';
import { type Reading, readMessage } from '../data/document.ts';
import { type Json, stringifyJson } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import { inSlices } from '../data/slices.ts';
import { withTrueDeclaration } from '../data/xml/declared-encoding.ts';
import { Refusal } from '../failures.ts';
import type { Finder } from './find/find.ts';
import type { Target, TargetParts, Verdict } from './target.ts';

/** A target that gets each message in a put of its own, or after a find in an update. */
export class PutTarget implements Target {
  readonly orderKey: Target['orderKey'];
  readonly #parts: TargetParts;
  readonly #put: Call<'PUT'>;
  readonly #finder: Finder | undefined;

  constructor(parts: TargetParts, finder?: Finder) {
    const { settings, caller } = parts;
    const order = settings.AES_CONCURRENCY > 1 ? Expression.from(settings, 'AES_ORDER_KEY') : undefined;
    this.#parts = parts;
    this.#put = new Call('PUT', caller);
    this.#finder = finder;
    this.orderKey = order && ((message) => this.#keyOf(message, order));
  }

  async deliver(messages: Message[]): Promise<Verdict[]> {
    const verdicts: Verdict[] = [];
    for (const message of messages)
      verdicts.push(await this.#parts.runner.run('put', (signal) => this.#deliverOne(message, signal), [message.id]));
    return verdicts;
  }

  async #deliverOne(received: Message, signal: AbortSignal): Promise<Verdict> {
    const { hooks } = this.#parts;
    const body = await hooks.sift(received, signal);
    if (!body) return { outcome: 'filtered' };
    const message = { ...received, body };
    const put = (known?: Occasion): Promise<() => Json | undefined> =>
      hooks.put(message, signal, async () => confirm(this.#put, known ?? (await this.#occasion(message, signal))));
    if (!this.#finder) return { outcome: 'delivered', answer: await put() };
    const occasion = await this.#occasion(message, signal);
    const answer = await this.#finder.deliver(occasion, () => put(occasion));
    return { outcome: 'delivered', answer };
  }

  async #occasion(message: Message, signal: AbortSignal): Promise<Occasion> {
    const { settings } = this.#parts;
    const { request, result, hasPlaceholder } = this.#put;
    const isRead = request || result?.uses('message') || settings.AES_SOAP_HEADERS || hasPlaceholder || this.#finder;
    const reading = isRead ? await inSlices(readMessage(message.body), signal) : undefined;
    if (request && reading) checkReadable(reading, request);
    const classic: Occasion['classic'] = () => {
      const body = withTrueDeclaration(message.body);
      return ['data', body, body];
    };
    return { scope: messageScope(settings, message, reading), signal, classic, message };
  }

  async #keyOf(message: Message, order: Expression): Promise<string> {
    const scope = messageScope(this.#parts.settings, message, await inSlices(readMessage(message.body)));
    const key = await order.evaluate(scope.subject(), scope.variables);
    return typeof key === 'string' ? key : stringifyJson(key, true);
  }
}

/** As plain text a message has no fields, and the request would go out without them. */
function checkReadable({ format, value, limit }: Reading, request: Expression): void {
  if (format !== 'text' || request.uses('text') || request.uses('base64')) return;
  if (limit) throw new Refusal(`${request.setting} cannot read the message: ${limit}`);
  if (/^\s*[[{<]/.test(String(value)))
    throw new Refusal(
      `the message starts like JSON or XML but is not well-formed, so ${request.setting} cannot read it`,
    );
}
