import { MiB } from '../../../../common/units.ts';
import { type Evaluation, Expression } from '../../calls/expressions/expression.ts';
import { checkContent, checkSpelling, unmatched } from '../../calls/mistakes.ts';
import { readDocument, writeDocument } from '../../data/document.ts';
import type { Json, JsonObject } from '../../data/json.ts';
import type { SourceRecord } from '../../data/message.ts';
import { Failure, Refusal } from '../../failures.ts';
import { Mask } from '../../masking.ts';
import { Fetcher } from '../fetcher.ts';
import type { Outgoing, SourceParts } from '../source.ts';
import type { Format, Sent } from './format.ts';
import { asId, type Identity, Ids, partOf, USUAL_IDS } from './ids.ts';
import type { Outcomes } from './outcomes.ts';
import type { Answer } from './port.ts';

const MAX_MESSAGES = 10_000;
/** With their headers, so many messages still fit the built-in broker's usual `AES_MAX_TRANSACTION_SIZE`. */
const MAX_TOTAL_SIZE = 48 * MiB;
const HEADERS_SIZE = 512;
const GITHUB_FORM = 'payload=';
const CREDENTIALS = ['authorization', 'proxy-authorization', 'cookie'];

/** One authentic request. */
export interface Delivery extends Sent {
  /** Why it cannot be read, where that is known before trying. */
  flaw?: string;
  /** The body as expressions see it, once one has asked. */
  value?: Promise<Json>;
}

/** A piece of a delivery that becomes one message. */
interface Piece extends Identity {
  content: Buffer;
}

/** Makes a delivery into messages and an answer, by `AES_PUSH_RESULT`, `AES_PUSH_ID`, `AES_PUSH_REPLY` and the hooks. */
export class Deliveries {
  readonly #parts: SourceParts;
  readonly #format: Format;
  readonly #outcomes: Outcomes;
  readonly #fetcher: Fetcher;
  readonly #ids: Ids;
  readonly #mask: Mask;
  readonly #result: Expression | undefined;
  readonly #id: Expression | undefined;
  readonly #reply: Expression | undefined;

  constructor(parts: SourceParts, format: Format, outcomes: Outcomes) {
    const { settings } = parts;
    this.#parts = parts;
    this.#format = format;
    this.#outcomes = outcomes;
    this.#fetcher = new Fetcher(parts);
    this.#ids = new Ids(settings.AES_NAME);
    this.#mask = new Mask(settings);
    this.#result = Expression.from(settings, 'AES_PUSH_RESULT');
    this.#id = settings.AES_DEDUPLICATE ? Expression.from(settings, 'AES_PUSH_ID') : undefined;
    this.#reply = Expression.from(settings, 'AES_PUSH_REPLY');
  }

  /** A delivery that is to blame for a failure gives one message, which parks it whole. Other failures reject. */
  async messagesOf(sent: Delivery): Promise<Outgoing[]> {
    const delivery = this.#unwrapped(sent);
    try {
      return await this.#messages(delivery);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const identity = this.#ids.of(asId(await this.#senderId(delivery)), delivery.body);
      const park = { reason: this.#mask.describe(error), cause: 'unfit' as const, attempts: 1 };
      return [{ ...identity, recordText: delivery.body, body: undefined, park }];
    }
  }

  /** The answer for a delivery that is stored. Nothing may turn that into a failure, or the sender would repeat it. */
  async answerTo(sent: Delivery): Promise<Answer> {
    const { headers } = sent;
    if (!this.#reply) return this.#format.success(undefined, headers);
    const delivery = this.#unwrapped(sent);
    try {
      const input = await this.#valueOf(delivery).catch(() => undefined);
      const { value } = await this.#evaluate(this.#reply, input, delivery);
      if (value === undefined) this.#outcomes.say('warn', 'AES_PUSH_REPLY gives nothing, so the answer is empty');
      return this.#format.success(value, headers);
    } catch (error) {
      const why = error instanceof Failure ? 'does not fit a delivery' : 'failed';
      this.#outcomes.say('warn', `AES_PUSH_REPLY ${why}, so the answer is empty. "aes try" shows why`);
      this.#parts.log.debug(this.#mask.describe(error));
      return this.#format.success(undefined, headers);
    }
  }

  /** Unless it is told otherwise, GitHub sends its JSON as the only field of a form. */
  #unwrapped(sent: Delivery): Delivery {
    const isGithub = this.#parts.settings.AES_PUSH_AUTH === 'github';
    if (!isGithub || sent.body.toString('latin1', 0, GITHUB_FORM.length) !== GITHUB_FORM) return sent;
    return { ...sent, body: Buffer.from(new URLSearchParams(sent.body.toString()).get('payload') ?? '') };
  }

  async #messages(delivery: Delivery): Promise<Outgoing[]> {
    if (delivery.flaw) throw new Refusal(delivery.flaw);
    if (this.#format.readsAlways) await this.#valueOf(delivery);
    const pieces = this.#result ? await this.#split(delivery, this.#result) : [await this.#whole(delivery)];
    const messages: Outgoing[] = [];
    let size = 0;
    for (const piece of pieces) {
      const { id, recordId, content } = piece;
      const body = await this.#fetcher.fetch(new PushedRecord(piece, delivery), id);
      size += ((body?.length ?? 0) + HEADERS_SIZE) * this.#parts.settings.AES_QUEUE.length;
      if (size > MAX_TOTAL_SIZE) throw new Refusal('its messages for all queues add up to more than 48 MiB');
      messages.push({ id, recordId, recordText: content, body });
    }
    return messages;
  }

  async #whole(delivery: Delivery): Promise<Piece> {
    const { body } = delivery;
    return { ...this.#identity(await this.#senderId(delivery), body), content: body };
  }

  async #split(delivery: Delivery, result: Expression): Promise<Piece[]> {
    const evaluation = await this.#evaluate(result, await this.#valueOf(delivery), delivery);
    const items = itemsOf(evaluation);
    this.#parts.caller.watchMapping(evaluation);
    if (items.length === 0) return [];
    const contents = items.map(writeDocument);
    const senderId = await this.#senderId(delivery);
    const own = await this.#ownIds(items, senderId, delivery);
    if (own) return contents.map((content, index) => ({ ...this.#identity(own[index], content), content }));
    const identity = this.#identity(senderId, delivery.body);
    return contents.map((content, index) => ({ ...partOf(identity, index), content }));
  }

  /** The id of each message, if `AES_PUSH_ID` names those. Such a message is a repeat in any company. */
  async #ownIds(items: Json[], found: Json | undefined, delivery: Delivery): Promise<(Json | undefined)[] | undefined> {
    const id = this.#id;
    if (!id) return undefined;
    if (Array.isArray(found)) return found.length === items.length ? found : undefined;
    // For a list of one, a path gives the bare value.
    const goesOnFromResult = id.source.startsWith(`${this.#result?.source}.`);
    if (found !== undefined) return goesOnFromResult && items.length === 1 ? [found] : undefined;
    const ids: (Json | undefined)[] = [];
    for (const item of items) ids.push(await this.#idIn(id, item, delivery));
    return ids;
  }

  async #senderId(delivery: Delivery): Promise<Json | undefined> {
    const { AES_PUSH_AUTH: kind = 'none', AES_DEDUPLICATE } = this.#parts.settings;
    if (!this.#id) return AES_DEDUPLICATE ? USUAL_IDS[kind]?.(delivery) : undefined;
    return this.#idIn(this.#id, await this.#valueOf(delivery).catch(() => undefined), delivery);
  }

  /** A message without an id is still a message, so a failure only gives none. */
  async #idIn(id: Expression, input: Json | undefined, delivery: Delivery): Promise<Json | undefined> {
    const evaluation = await this.#evaluate(id, input, delivery).catch(() => undefined);
    return evaluation?.value;
  }

  #identity(found: Json | undefined, content: Buffer): Identity {
    const senderId = asId(found);
    if (this.#id && !senderId)
      this.#outcomes.say('warn', 'AES_PUSH_ID gives no text or number, so a repeat would be queued again. Check it');
    return this.#ids.of(senderId, content);
  }

  #valueOf(delivery: Delivery): Promise<Json> {
    delivery.value ??= this.#format.read(delivery);
    return delivery.value;
  }

  #evaluate(expression: Expression, input: Json | undefined, sent: Sent): Promise<Evaluation> {
    const variables = { headers: (): JsonObject => headersOf(sent), text: () => sent.body.toString() };
    return expression.trace(input, variables, { size: sent.body.length });
  }
}

/** Throws a Refusal unless the result is messages. Only a list that is there and empty means that there are none. */
function itemsOf(evaluation: Evaluation): Json[] {
  const { value } = evaluation;
  checkSpelling(evaluation);
  if (value === undefined || value === null || value === '' || typeof value === 'boolean')
    throw new Refusal(`AES_PUSH_RESULT gives no messages here${unmatched(evaluation)}`);
  checkContent(evaluation);
  const items = Array.isArray(value) ? value : [value];
  if (items.length > MAX_MESSAGES) throw new Refusal(`it has ${items.length} messages, more than ${MAX_MESSAGES}`);
  return items;
}

/** What expressions and hooks see of a request's headers. */
function headersOf({ headers }: Sent): Record<string, string> {
  const shown: Record<string, string> = {};
  for (const name in headers) if (!CREDENTIALS.includes(name)) shown[name] = String(headers[name]);
  return shown;
}

/** Most deliveries pass as they are, so nothing is read until a hook or a get asks for it. */
class PushedRecord implements SourceRecord {
  readonly id: string;
  readonly document: Buffer;
  readonly params = undefined;
  readonly #sent: Sent;

  constructor({ recordId, content }: Piece, sent: Sent) {
    this.id = recordId;
    this.document = content;
    this.#sent = sent;
  }

  get text(): string {
    return this.document.toString();
  }

  get value(): Json {
    return readDocument(this.text);
  }

  get headers(): Record<string, string> {
    return headersOf(this.#sent);
  }
}
