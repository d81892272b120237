import { Header } from '../common/contracts/conventions.ts';
import { type Frame, quoted, StompError, type Version } from '../common/stomp/frame.ts';
import { headerLine, translateLines } from '../common/stomp/headers.ts';
import { formatSize, MiB } from '../common/units.ts';
import type { Destinations } from './destinations.ts';
import type { Journal, Writer } from './journal.ts';
import { isTopic, readDestination } from './message.ts';
import type { Consumer, Queue } from './queue.ts';
import { type Content, type Held, sizeOf } from './storage/store.ts';
import type { Link } from './transport/link.ts';

const ACK_MODES = ['auto', 'client', 'client-individual'] as const;
const DEFAULT_PREFETCH = 1000;
const MAX_PREFETCH = 65_535;
/** A subscription gets no further message while this much is unacknowledged. */
const MAX_UNACKNOWLEDGED = 8 * MiB;
/** A queue delivers nothing to a connection that has this much left to read. */
const MAX_UNREAD = MiB;
/** A topic cannot wait, so it drops a connection that has this much left to read. */
const MAX_UNREAD_OF_TOPIC = 32 * MiB;

/** The connection that a subscription belongs to. */
export interface Subscriber extends Writer {
  readonly link: Link;
  readonly version: Version;
}

export class Subscription implements Consumer {
  readonly destination: string;
  readonly exclusive: boolean;
  /** Undefined for a topic. */
  readonly #queue: Queue | undefined;
  readonly #mode: (typeof ACK_MODES)[number];
  readonly #prefetch: number;
  readonly #subscriber: Subscriber;
  readonly #destinations: Destinations;
  readonly #journal: Journal;
  readonly #fixedHeaders: string;
  /** By message id, in the order of delivery. */
  readonly #unacknowledged = new Map<string, Held>();
  #unacknowledgedBytes = 0;
  #stopListening: (() => void) | undefined;

  /** Starts the subscription that a SUBSCRIBE frame asks for. */
  constructor(frame: Frame, subscriber: Subscriber, destinations: Destinations, journal: Journal) {
    const id = frame.headers.get('id');
    const asked = frame.headers.get('ack') ?? 'auto';
    const mode = ACK_MODES.find((known) => known === asked);
    if (!mode) throw new StompError(`ack must be one of ${ACK_MODES.join(', ')}, not ${quoted(asked)}`);
    this.destination = readDestination(frame);
    this.exclusive = [Header.exclusive, 'activemq.exclusive'].some((name) => frame.headers.get(name) === 'true');
    this.#mode = mode;
    this.#prefetch = readPrefetch(frame);
    this.#subscriber = subscriber;
    this.#destinations = destinations;
    this.#journal = journal;
    this.#fixedHeaders =
      headerLine('destination', this.destination, subscriber.version) +
      (id ? headerLine('subscription', id, subscriber.version) : '');

    if (isTopic(this.destination)) {
      this.#stopListening = destinations.listen(this.destination, (messageId, content) =>
        this.#relay(messageId, content),
      );
    } else {
      this.#queue = destinations.queue(this.destination);
      this.#queue.attach(this);
      this.wake();
    }
  }

  get hasRoom(): boolean {
    return (
      this.#unacknowledged.size < this.#prefetch &&
      this.#unacknowledgedBytes < MAX_UNACKNOWLEDGED &&
      this.#subscriber.link.buffered < MAX_UNREAD &&
      this.#subscriber.link.writable
    );
  }

  /** Whether the next commit removes all that its queue holds now. */
  get isDrained(): boolean {
    const queue = this.#queue;
    return queue !== undefined && queue.stored.depth === this.#journal.pending(queue)?.removals.length;
  }

  deliver(key: number, content: Content, redelivered: boolean): void {
    const messageId = this.#destinations.messageId(key);
    const message = { key, size: sizeOf(content) };
    this.#send(messageId, content, redelivered);
    if (this.#mode === 'auto') this.#remove(message);
    else {
      this.#unacknowledged.set(messageId, message);
      this.#unacknowledgedBytes += message.size;
    }
  }

  holds(messageId: string): boolean {
    return this.#unacknowledged.has(messageId);
  }

  /** Removes the message for good, or puts it back. In the mode `client`, those delivered before it go the same way. */
  settle(messageId: string, consumed: boolean): void {
    if (!this.holds(messageId)) return;
    for (const id of this.#mode === 'client' ? this.#unacknowledged.keys() : [messageId]) {
      const message = this.#unacknowledged.get(id) as Held;
      this.#unacknowledged.delete(id);
      this.#unacknowledgedBytes -= message.size;
      if (consumed) this.#remove(message);
      else this.#queue?.putBack([message]);
      if (id === messageId) break;
    }
    this.wake();
  }

  /** Call it when there may be room again. */
  wake(): void {
    if (this.#queue) this.#journal.wake(this.#queue);
  }

  /** Puts back whatever is unacknowledged. */
  end(): void {
    this.#stopListening?.();
    this.#stopListening = undefined;
    this.#queue?.putBack(this.#unacknowledged.values());
    this.#queue?.detach(this);
    this.#unacknowledged.clear();
    this.wake();
  }

  #remove(message: Held): void {
    if (this.#queue) this.#journal.remove(this.#subscriber, this.#queue, message);
  }

  #relay(messageId: string, content: Content): void {
    if (!this.#stopListening) return;
    if (this.#subscriber.link.buffered < MAX_UNREAD_OF_TOPIC) this.#send(messageId, content, false);
    else
      this.#subscriber.rejected(
        `the client is ${formatSize(MAX_UNREAD_OF_TOPIC)} behind on ${quoted(this.destination)}`,
      );
  }

  #send(messageId: string, { headers, body }: Content, redelivered: boolean): void {
    const { link, version } = this.#subscriber;
    const ack = version === '1.2' && this.#mode !== 'auto' ? `ack:${messageId}\n` : '';
    const ours = `${this.#fixedHeaders}message-id:${messageId}\n${ack}${redelivered ? 'redelivered:true\n' : ''}`;
    link.send(`MESSAGE\n${ours}content-length:${body.length}\n${translateLines(headers, version)}\n`, body);
  }
}

/** As on RabbitMQ, 0 means as many as possible. */
function readPrefetch({ headers }: Frame): number {
  const asked = headers.get('prefetch-count') ?? headers.get('activemq.prefetchSize');
  if (asked === undefined) return DEFAULT_PREFETCH;
  if (!/^ *\d+ *$/.test(asked)) throw new StompError(`the prefetch must be a whole number, not ${quoted(asked)}`);
  return Math.min(Number(asked) || MAX_PREFETCH, MAX_PREFETCH);
}
