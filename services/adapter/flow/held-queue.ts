import { randomUUID } from 'node:crypto';
import { copyHeaders } from '../../../common/contracts/parking.ts';
import { firstOf, sleep } from '../../../common/lifecycle.ts';
import type { Connection, Received } from '../../../common/stomp/connection.ts';
import type { Headers } from '../../../common/stomp/headers.ts';

/** A message's place among the held ones. */
const PLACE = 'aes-held-place';
/** Lets the sender recognise what it has sent. */
const TOKEN = 'aes-held-token';
/** On an empty message, which only shows where the queue ends. */
const END = 'aes-held-end';
/** What has not come back by then went to a second consumer. */
const RETURN_TIME = 10_000;
const ALL = 65_535;

export const heldOf = (queue: string): string => `${queue}.aes-held`;

const placeOf = ({ headers }: Received): number => Number(headers[PLACE]) || 0;

/**
 * Holds copies of a queue's first messages, which would lose their turn at the back of that queue.
 * The subscriber has all of them in hand, so their order comes from a header.
 */
export class HeldQueue {
  readonly #connection: Connection;
  readonly #destination: string;
  readonly #signal: AbortSignal;
  /** By token. */
  readonly #expected = new Map<string, (received: Received) => void>();
  #lastPlace = 0;

  constructor(connection: Connection, queue: string, signal: AbortSignal) {
    this.#connection = connection;
    this.#destination = heldOf(queue);
    this.#signal = signal;
  }

  /** Hands over each held message as it comes. */
  async subscribe(receive: (received: Received) => void): Promise<void> {
    const options = { prefetch: ALL, exclusive: false };
    await this.#connection.subscribe(this.#destination, options, (held) => this.#arrived(held, receive), this.#signal);
  }

  /** Hands over all that is held, in order, before it resolves. */
  async subscribeInOrder(receive: (received: Received) => void): Promise<void> {
    let found: Received[] | undefined = [];
    await this.subscribe((held) => (found ? found.push(held) : receive(held)));
    // A broker that takes no messages must still be drained, so then time has to show the end.
    await this.#sendAndReceive({ [END]: 'true' }, Buffer.alloc(0)).catch(() => this.#wait());
    this.#connection.lost.throwIfAborted();
    for (const held of found.sort((a, b) => placeOf(a) - placeOf(b))) receive(held);
    found = undefined;
  }

  /** Replaces a message by a held copy, and resolves to that unless a second consumer got it. */
  async renew(worn: Received): Promise<Received | undefined> {
    const wasHeld = worn.headers.destination === this.#destination;
    const place = wasHeld ? placeOf(worn) : ++this.#lastPlace;
    const copy = await this.#sendAndReceive({ ...copyHeaders(worn.headers), [PLACE]: String(place) }, worn.body);
    await worn.ack(this.#signal);
    return copy;
  }

  #arrived(held: Received, receive: (received: Received) => void): void {
    this.#lastPlace = Math.max(this.#lastPlace, placeOf(held));
    // The target may have seen the original.
    held.headers.redelivered = 'true';
    const expecting = this.#expected.get(held.headers[TOKEN] ?? '');
    const isEnd = held.headers[END] !== undefined;
    // A failure ends the connection, and shows there.
    if (isEnd) held.ack(this.#signal).catch(() => {});
    if (expecting) expecting(held);
    else if (!isEnd) receive(held);
  }

  #wait(...until: AbortSignal[]): Promise<void> {
    return sleep(RETURN_TIME, firstOf(this.#connection.lost, this.#signal, ...until));
  }

  async #sendAndReceive(headers: Headers, body: Buffer): Promise<Received | undefined> {
    const token = randomUUID();
    const back = new AbortController();
    let received: Received | undefined;
    this.#expected.set(token, (held) => {
      received = held;
      back.abort();
    });
    try {
      await this.#connection.send(this.#destination, { ...headers, [TOKEN]: token }, body, this.#signal);
      await this.#wait(back.signal);
      this.#connection.lost.throwIfAborted();
      return received;
    } finally {
      back.abort();
      this.#expected.delete(token);
    }
  }
}
