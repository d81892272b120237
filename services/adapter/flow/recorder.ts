import { keyIn } from '../../../common/contracts/business-key.ts';
import { Header, publishedAtIn, queueName } from '../../../common/contracts/conventions.ts';
import type { ToldEvent } from '../../../common/contracts/event-frames.ts';
import { type Exchange, MAX_KEPT_MESSAGE } from '../../../common/contracts/history.ts';
import { ownHeaders } from '../../../common/contracts/parking.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { HttpCall } from '../data/http-call.ts';
import type { Message } from '../data/message.ts';
import type { Outgoing, Park, Subject, Witness } from '../sources/source.ts';

/** After this many failed attempts, only the 8th, the 16th, the 32nd and so on are told. */
const ATTEMPTS_TOLD = 5;
/** A message that has waited longer is told again, since the history may drop its first copy much earlier. */
const KEPT_FOR = 600_000;

export interface EventSink {
  add(event: ToldEvent): void;
  /** An event is about to come, of something that cannot be taken back. */
  expect(): void;
  /** The endpoint stops without knowing all that it has done, so the history is to show a gap. */
  endsInDoubt(): void;
}

/** The calls that no event has told yet. Outbound their subject is a record's id, and inbound a message's. */
export interface KeptCalls {
  keep(subjects: string[], call: HttpCall): void;
  take(subject: string): Exchange[];
  lastPop(): Exchange[];
}

/** A message that every queue has taken, or that goes into none. */
export interface Stored extends Message {
  message: Outgoing;
  outcome: 'published' | 'duplicate' | 'filtered' | 'parked';
  park?: Park;
}

type Details = Pick<ToldEvent, 'attempt' | 'reason'>;

const isTold = (attempt: number): boolean => attempt <= ATTEMPTS_TOLD || Number.isInteger(Math.log2(attempt));

/** Tells the history what becomes of each message. Without `calls` it tells no contents. */
export class Recorder implements Witness {
  readonly #sink: EventSink;
  readonly #calls: KeptCalls | undefined;
  readonly #queues: [string, ...string[]];
  readonly #marks: boolean;
  /** By the id that the source knows, what the history knows a message by, until its record is marked. */
  readonly #unmarked = new Map<string, Pick<ToldEvent, 'id' | 'key'>>();
  readonly #told = new WeakSet<Message>();

  constructor(settings: EndpointSettings, sink: EventSink, calls: KeptCalls | undefined) {
    this.#sink = sink;
    this.#calls = calls;
    this.#queues = settings.AES_QUEUE.map(queueName) as [string, ...string[]];
    this.#marks = settings.AES_SOURCE === 'outbox';
  }

  /** Outbound: tells that a record was read, and what became of it. */
  stored(stored: Stored): void {
    const { id, headers, outcome, park, message } = stored;
    const calls = this.#calls;
    const time = Date.now();
    const key = keyIn(headers) ?? message.key;
    const publishedAt = publishedAtIn(headers);
    const exchanges = calls && [...calls.lastPop(), ...calls.take(message.recordId)];
    this.#sink.add({ kind: 'read', time: publishedAt ?? time, id, key, exchanges });
    if (this.#marks) this.#unmarked.set(message.id, { id, key });

    const [queue] = this.#queues;
    if (outcome === 'filtered') {
      this.#sink.add({ kind: outcome, time, id, key });
      return;
    }
    const content = calls && contentOf({ [Header.id]: id, ...headers }, stored.body);
    if (outcome === 'parked') {
      const details = { attempt: park?.attempts, reason: park?.reason };
      this.#sink.add({ kind: outcome, time, id, key, queue, ...details, message: content });
      return;
    }
    const kind = outcome === 'published' ? 'queued' : 'repeat';
    for (const each of this.#queues)
      this.#sink.add({ kind, time, id, key, queue: each, publishedAt, message: each === queue ? content : undefined });
  }

  /** Outbound: a record could not be fetched, published or marked. */
  failed({ id, recordId = id }: Subject, attempt: number, reason: string): void {
    const exchanges = this.#calls?.take(recordId);
    if (!isTold(attempt)) return;
    this.#sink.add({ kind: 'attempted', time: Date.now(), id, ...this.#unmarked.get(id), attempt, reason, exchanges });
  }

  marked({ id, recordId = id }: Subject): void {
    const known = this.#unmarked.get(id);
    this.#unmarked.delete(id);
    if (!this.#calls) return;
    this.#sink.add({ kind: 'marked', time: Date.now(), id, ...known, exchanges: this.#calls.take(recordId) });
  }

  answered(messages: Outgoing[], call: () => HttpCall): void {
    const calls = this.#calls;
    if (!calls) return;
    const subjects = messages.map(({ id }) => id);
    calls.keep(subjects, call());
    for (const { id, key } of messages)
      this.#sink.add({ kind: 'answered', time: Date.now(), id, key, exchanges: calls.take(id) });
  }

  /** Call it before a publish, a put or a park, so that a kill after that shows as a gap. */
  expect(): void {
    this.#sink.expect();
  }

  endsInDoubt(): void {
    this.#sink.endsInDoubt();
  }

  /** Inbound: tells how an attempt has ended, or that the message is parked. */
  handled(kind: 'attempted' | 'delivered' | 'filtered' | 'parked', message: Message, details: Details): void {
    const { id, headers, body } = message;
    const exchanges = this.#calls?.take(id);
    if (kind === 'attempted' && !isTold(details.attempt ?? 1)) return;
    const time = Date.now();
    const publishedAt = publishedAtIn(headers);
    const event: ToldEvent = { kind, time, id, key: keyIn(headers), queue: this.#queues[0], publishedAt, ...details };
    if (exchanges) {
      event.exchanges = exchanges;
      const isKept = headers[Header.kept] === id && time - (publishedAt ?? 0) < KEPT_FOR && kind !== 'parked';
      if (!isKept && !this.#told.has(message)) {
        this.#told.add(message);
        event.message = contentOf(headers, body);
      }
    }
    this.#sink.add(event);
  }
}

function contentOf(given: Message['headers'], body: Buffer): ToldEvent['message'] {
  const { [Header.kept]: _, ...headers } = ownHeaders(given);
  return { headers, body: { bytes: body.subarray(0, MAX_KEPT_MESSAGE), size: body.length } };
}
