import { DAY, MiB } from '../units.ts';
import type { Content, EndpointEventKind, Exchange, HistoryEvent } from './history.ts';

/** How long an endpoint gathers events for one frame. */
export const GATHER_TIME = 200;
/** An endpoint that has had no event for this long says so. */
export const REST_AFTER = 5000;
/** What may wait in the broker for the supervisor. Beyond it, the oldest frames are dropped. */
export const MAX_BACKLOG = 64 * MiB;
/** Where endpoints have to do that dropping, they also drop frames of this age. */
export const MAX_BACKLOG_AGE = 7 * DAY;

/** How RabbitMQ is to make the queue. All clients must agree on it, so `AES_QUEUE_TYPE` has no say. */
export const HISTORY_QUEUE_OPTIONS = { queueType: 'classic', queueBytes: MAX_BACKLOG };

/** An event as its endpoint tells it. Who that is, a header says, which the built-in broker vouches for. */
export type ToldEvent = Omit<HistoryEvent, 'kind' | 'endpoint' | 'by' | 'from'> & { kind: EndpointEventKind };

/** A frame's place among those of one run of an endpoint, from which the reader knows what is missing. */
export interface Envelope {
  run: string;
  startedAt: number;
  /** From 1, with none left out. */
  number: number;
  /** When the frame was begun and ended. */
  from: number;
  to: number;
  /** If so, another frame follows within `REST_AFTER`. If not, one goes out ahead of the next publish or put. */
  busy: boolean;
  /** Whether other runs of the endpoint may work beside this one. */
  shared: boolean;
}

/** A content whose bytes follow the frame's JSON. */
export type Span = [start: number, length: number, size: number];

export interface PackedExchange extends Omit<Exchange, 'request' | 'answer'> {
  request: Omit<Exchange['request'], 'body'> & { body?: Span };
  answer?: Omit<NonNullable<Exchange['answer']>, 'body'> & { body?: Span };
}

export interface PackedEvent extends Omit<ToldEvent, 'message' | 'exchanges'> {
  message?: { headers: Record<string, string>; body: Span };
  /** Places in the frame's list. */
  exchanges?: number[];
}

/** A frame's body is this as JSON on one line, and then the bytes of its contents. */
export interface PackedFrame extends Envelope {
  format: 1;
  events: PackedEvent[];
  exchanges: PackedExchange[];
}

/** About what an event or an exchange takes besides its contents. */
const OVERHEAD = 256;

/** Gathers events into the body of one frame. An exchange that several of them share is in it once. */
export class FramePacker {
  readonly from = Date.now();
  readonly #events: PackedEvent[] = [];
  readonly #exchanges: PackedExchange[] = [];
  readonly #places = new Map<Exchange, number>();
  readonly #contents: Uint8Array[] = [];
  #contentSize = 0;

  /** Roughly, in bytes. */
  get size(): number {
    return this.#contentSize + OVERHEAD * (this.#events.length + this.#exchanges.length);
  }

  add({ message, exchanges, ...event }: ToldEvent): void {
    const packed: PackedEvent = event;
    if (message) packed.message = { headers: message.headers, body: this.#span(message.body) };
    if (exchanges?.length) packed.exchanges = exchanges.map((exchange) => this.#placeOf(exchange));
    this.#events.push(packed);
  }

  pack(envelope: Envelope): Buffer {
    const frame: PackedFrame = { format: 1, ...envelope, events: this.#events, exchanges: this.#exchanges };
    return Buffer.concat([Buffer.from(`${JSON.stringify(frame)}\n`), ...this.#contents]);
  }

  #placeOf(exchange: Exchange): number {
    const known = this.#places.get(exchange);
    if (known !== undefined) return known;
    const { request, answer } = exchange;
    this.#places.set(exchange, this.#exchanges.length);
    this.#exchanges.push({
      ...exchange,
      request: { ...request, body: request.body && this.#span(request.body) },
      answer: answer && { ...answer, body: answer.body && this.#span(answer.body) },
    });
    return this.#exchanges.length - 1;
  }

  #span({ bytes, size }: Content): Span {
    const start = this.#contentSize;
    this.#contents.push(bytes);
    this.#contentSize += bytes.length;
    return [start, bytes.length, size];
  }
}
