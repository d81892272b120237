import { isRepeat } from '../common/contracts/conventions.ts';
import {
  type Append,
  type Content,
  type Held,
  keyBefore,
  MAX_WAITING_BODY,
  type Store,
  type StoredMessage,
  type StoredQueue,
  sizeOf,
} from './storage/store.ts';

/** How many messages wait in memory for a queue that has consumers. The rest stay on disk. */
const WINDOW = 256;

export interface Consumer {
  readonly exclusive: boolean;
  readonly hasRoom: boolean;
  deliver(key: number, content: Content, redelivered: boolean): void;
}

/** Hands a stored queue's messages to its consumers, oldest first. */
export class Queue {
  readonly stored: StoredQueue;
  readonly consumers: Consumer[] = [];
  /** Since the broker started. */
  readonly counts = { stored: 0, duplicate: 0, delivered: 0, redelivered: 0, acknowledged: 0 };
  readonly #store: Store;
  /** The newest message that has been handed out. */
  #cursor: number;
  /** The messages that follow the cursor, with none left out. */
  #window: StoredMessage[] = [];
  /** Keys that came back from a consumer, oldest last. They go before the window. */
  #returned: number[] = [];
  #returnedInOrder = true;
  #turn = 0;

  constructor(store: Store, stored: StoredQueue) {
    this.#store = store;
    this.stored = stored;
    this.#cursor = stored.depth === 0 ? stored.lastKey : keyBefore(stored);
  }

  /** No message after this key has ever been delivered. */
  get deliveredTo(): number {
    return Math.max(this.#cursor, this.stored.deliveredTo);
  }

  attach(consumer: Consumer): void {
    this.consumers.push(consumer);
  }

  detach(consumer: Consumer): void {
    this.consumers.splice(this.consumers.indexOf(consumer), 1);
    if (this.consumers.length === 0) this.#window = [];
  }

  /** Takes note of committed appends, and saves reading them back if consumers are waiting for them. */
  appended(appends: Append[]): void {
    for (const append of appends) {
      const { key, notStored } = append;
      if (notStored) {
        if (isRepeat(notStored)) this.counts.duplicate++;
        continue;
      }
      this.counts.stored++;
      const isNext = key === (this.#window.at(-1)?.key ?? this.#cursor) + 1;
      if (isNext && this.consumers.length > 0 && this.#window.length < WINDOW) {
        this.#window.push({ key, content: append.body.length <= MAX_WAITING_BODY ? append : undefined });
      }
    }
  }

  /** Puts delivered messages back in their places. */
  putBack(messages: Iterable<Held>): void {
    for (const { key } of messages) if (key <= this.#cursor) this.#returned.push(key);
    this.#returnedInOrder = false;
  }

  /** Whether a consumer has this stored message. */
  isOut(key: number): boolean {
    return key <= this.#cursor && !this.#returned.includes(key);
  }

  /** Forgets a waiting message, which the caller removes before the next dispatch. */
  withdraw(key: number): void {
    this.#returned = this.#returned.filter((returned) => returned !== key);
    this.#window = [];
  }

  /** Gives up the oldest message that no consumer has, which the caller removes. */
  shed(): Held | undefined {
    const message = this.#nextMessage();
    return message && { key: message.key, size: sizeOf(message.content ?? this.#store.content(message.key)) };
  }

  /** Delivers until the messages or the consumers' room run out. */
  dispatch(): void {
    for (let consumer = this.#nextConsumer(); consumer; consumer = this.#nextConsumer()) {
      const handedOut = this.deliveredTo;
      const message = this.#nextMessage();
      if (!message) return;
      const redelivered = message.key <= handedOut;
      this.#turn = this.consumers.indexOf(consumer) + 1;
      this.counts[redelivered ? 'redelivered' : 'delivered']++;
      consumer.deliver(message.key, message.content ?? this.#store.content(message.key), redelivered);
    }
  }

  /** The oldest exclusive consumer if there is one, and otherwise each in turn. */
  #nextConsumer(): Consumer | undefined {
    const { consumers } = this;
    const exclusive = consumers.find((consumer) => consumer.exclusive);
    if (exclusive) return exclusive.hasRoom ? exclusive : undefined;
    for (let step = 0; step < consumers.length; step++) {
      const consumer = consumers[(this.#turn + step) % consumers.length];
      if (consumer?.hasRoom) return consumer;
    }
    return undefined;
  }

  #nextMessage(): StoredMessage | undefined {
    if (!this.#returnedInOrder) this.#returned.sort((a, b) => b - a);
    this.#returnedInOrder = true;
    const returned = this.#returned.pop();
    if (returned !== undefined) return { key: returned, content: undefined };

    if (this.#window.length === 0 && this.#cursor < this.stored.lastKey) {
      this.#window = this.#store.read(this.stored, this.#cursor, WINDOW);
    }
    const message = this.#window.shift();
    this.#cursor = message?.key ?? this.stored.lastKey;
    return message;
  }
}
