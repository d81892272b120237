import { keyHeader, keyIn } from '../common/contracts/business-key.ts';
import { deadOf, Header, isDeadQueue, liveOf, MAX_MESSAGE_SIZE } from '../common/contracts/conventions.ts';
import { NOT_REPLAYABLE, parkingOf, replayHeaders } from '../common/contracts/parking.ts';
import {
  type Handled,
  MAX_PAGE,
  type MessagePage,
  type PageQuery,
  type Selection,
  type StoredMessageView,
} from '../common/contracts/queue-api.ts';
import { ApiError } from '../common/http/api-client.ts';
import { StompError } from '../common/stomp/frame.ts';
import { headerLine, headerLines, readLines } from '../common/stomp/headers.ts';
import { formatSize } from '../common/units.ts';
import type { Core } from './commands.ts';
import { isShown } from './destinations.ts';
import type { Writer } from './journal.ts';
import type { Queue } from './queue.ts';
import { type Content, type Glimpse, type Store, sizeOf } from './storage/store.ts';

/** Runs before a parked message is removed, and returns its new id if it gets one. A StompError leaves it parked. */
type Handler = (
  message: { id: string; headers: Record<string, string>; body: Buffer },
  writer: Writer,
) => string | undefined;

/** An operator's view of the queues: it reads without consuming, and replays or discards what is parked. */
export class QueueAdmin {
  readonly #core: Core;
  readonly #store: Store;

  constructor(core: Core, store: Store) {
    this.#core = core;
    this.#store = store;
  }

  page(name: string, { after, limit, id, businessKey }: PageQuery & { limit: number }): MessagePage {
    const queue = this.#core.destinations.queues.get(`/queue/${name}`);
    if (!queue || !isShown(queue)) return { messages: [], total: 0 };
    const from = Number(after ?? 0);
    const keyLine = businessKey && headerLine(Header.key, keyHeader(businessKey)[Header.key] ?? '', '1.2');
    const found =
      keyLine && !id
        ? this.#store.glimpse(queue.stored, from, limit + 1, keyLine)
        : this.#find(queue, from, limit + 1, id);
    const messages = found.map((glimpse) => this.#view(glimpse));
    return {
      messages: messages.slice(0, limit),
      total: queue.stored.depth,
      next: messages[limit] && messages[limit - 1]?.key,
    };
  }

  body(name: string, key: string): Buffer {
    const content = this.#content(this.#queue(name), Number(key));
    if (!content) throw new ApiError(404, `${name} has no message ${key}.`);
    return content.body;
  }

  /** Each message leaves the parked ones and joins its queue in one commit. */
  replay(name: string, selection: Selection): Handled {
    const edited = selection.body === undefined ? undefined : Buffer.from(selection.body);
    if (edited && edited.length > MAX_MESSAGE_SIZE)
      throw new ApiError(413, `A message may be ${formatSize(MAX_MESSAGE_SIZE)}.`);
    return this.#take(name, selection, ({ id, headers: stored, body }, writer) => {
      if (stored[Header.kind] === 'record') throw new StompError(NOT_REPLAYABLE);
      const headers = replayHeaders(stored, id, edited !== undefined && !edited.equals(body));
      const message = {
        destination: `/queue/${liveOf(name)}`,
        headers: headerLines(headers),
        body: edited ?? body,
        id: undefined,
        key: undefined,
      };
      this.#core.destinations.publish(writer, [message]);
      return headers[Header.id] === id ? undefined : headers[Header.id];
    });
  }

  discard(name: string, selection: Selection): Handled {
    return this.#take(name, selection, () => undefined);
  }

  #take(name: string, { keys, id, body }: Selection, handle: Handler): Handled {
    if (!isDeadQueue(name))
      throw new ApiError(400, `Only parked messages can be changed, such as those in ${deadOf(name)}.`);
    const queue = this.#queue(name);
    const chosen =
      keys?.map(Number) ?? (id === undefined ? [] : this.#find(queue, 0, MAX_PAGE, id).map(({ key }) => key));
    if (chosen.length === 0) throw new ApiError(404, `${name} has no such message.`);
    if (body !== undefined && chosen.length > 1) throw new ApiError(400, 'A new text needs exactly one message.');

    const handled: Handled = { done: [], skipped: [] };
    this.#core.journal.flush();
    for (const key of chosen) {
      const outcome = this.#takeOne(queue, key, handle);
      if ('reason' in outcome) handled.skipped.push(outcome);
      else handled.done.push(outcome);
    }
    return handled;
  }

  /** Each message has a commit of its own, so that memory holds only one body. */
  #takeOne(queue: Queue, key: number, handle: Handler): Handled['done' | 'skipped'][number] {
    const content = this.#content(queue, key);
    if (!content) return { id: String(key), reason: 'it is no longer there' };
    const headers = readLines(content.headers);
    const id = this.#idOf(key, headers);
    if (queue.isOut(key)) return { id, reason: 'a consumer of the parked messages holds it' };

    let failure: string | undefined;
    const writer: Writer = {
      rejected(reason): void {
        failure = reason;
      },
    };
    try {
      const newId = handle({ id, headers, body: content.body }, writer);
      queue.withdraw(key);
      this.#core.journal.remove(writer, queue, { key, size: sizeOf(content) });
      this.#core.journal.flush();
      return failure ? { id, reason: failure } : { id, newId };
    } catch (error) {
      if (error instanceof StompError) return { id, reason: error.message };
      throw error;
    }
  }

  #queue(name: string): Queue {
    const queue = this.#core.destinations.queues.get(`/queue/${name}`);
    if (!queue || !isShown(queue)) throw new ApiError(404, `There is no queue ${name}.`);
    return queue;
  }

  #content(queue: Queue, key: number): Content | undefined {
    return this.#store.glimpse(queue.stored, key - 1, 1)[0]?.key === key ? this.#store.content(key) : undefined;
  }

  #find(queue: Queue, after: number, count: number, id: string | undefined): Glimpse[] {
    const key = Number(id?.split('-').at(-1));
    if (id !== this.#core.destinations.messageId(key))
      return this.#store.glimpse(queue.stored, after, count, id && headerLine(Header.id, id, '1.2'));
    // A parked copy carries this id as its aes-id. Another program's message has only the broker's.
    const own = this.#store.glimpse(queue.stored, key - 1, 1).filter((found) => found.key === key);
    return own.length > 0 ? own : this.#store.glimpse(queue.stored, after, count, headerLine(Header.id, id, '1.2'));
  }

  #idOf(key: number, headers: Record<string, string>): string {
    return headers[Header.id] || this.#core.destinations.messageId(key);
  }

  #view({ key, storedAt, size, headers: lines, start }: Glimpse): StoredMessageView {
    const headers = readLines(lines);
    const stored = new Date(storedAt).toISOString();
    return {
      key: String(key),
      id: this.#idOf(key, headers),
      businessKey: keyIn(headers),
      storedAt: stored,
      size,
      headers,
      preview: start.toString(),
      parked: parkingOf(headers),
    };
  }
}
