import { randomBytes } from 'node:crypto';
import { isDeadQueue } from '../common/contracts/conventions.ts';
import { MAX_BACKLOG } from '../common/contracts/event-frames.ts';
import { HISTORY_QUEUE } from '../common/contracts/history.ts';
import type { BrokerSettings } from '../common/settings/broker.ts';
import { quoted, StompError } from '../common/stomp/frame.ts';
import { formatSize } from '../common/units.ts';
import { DISK_FULL, type Journal, type Writer } from './journal.ts';
import { isTopic, type Message } from './message.ts';
import { Queue } from './queue.ts';
import type { DiskGuard } from './storage/disk-guard.ts';
import { type Content, MAX_QUEUES, type Store, type StoredQueue, sizeOf } from './storage/store.ts';

export type TopicListener = (messageId: string, content: Content) => void;

/** The history's backlog takes at most this part of the disk. */
const HISTORY_SHARE = 1 / 16;
/** Nobody waits to hear that a frame of the history could not be dropped. */
const NOBODY: Writer = { rejected: () => {} };

/** The history's queue is no queue to the operator. */
export const isShown = ({ stored }: Queue): boolean => stored.name !== HISTORY_QUEUE;

/** All queues and topics, by destination. Queues are made on first use. */
export class Destinations {
  readonly queues = new Map<string, Queue>();
  readonly #topics = new Map<string, Set<TopicListener>>();
  readonly #topicIdPrefix = `topic-${randomBytes(6).toString('hex')}-`;
  readonly #store: Store;
  readonly #journal: Journal;
  readonly #guard: DiskGuard;
  readonly #settings: BrokerSettings;
  #topicMessages = 0;
  /** Queue numbers that have never been used, lowest last. */
  readonly #freeNumbers: number[] = [];

  constructor(store: Store, journal: Journal, guard: DiskGuard, settings: BrokerSettings) {
    this.#guard = guard;
    this.#store = store;
    this.#journal = journal;
    this.#settings = settings;
    for (const stored of store.queues) this.queues.set(stored.name, new Queue(store, stored));
    const taken = new Set(store.queues.map(({ number }) => number));
    for (let number = MAX_QUEUES; number > 0; number--) if (!taken.has(number)) this.#freeNumbers.push(number);
  }

  queue(destination: string, spared: Iterable<Queue> = []): Queue {
    let queue = this.queues.get(destination);
    if (!queue) {
      queue = new Queue(this.#store, this.#vacancy(destination, new Set(spared)));
      this.queues.set(destination, queue);
    }
    return queue;
  }

  /** Returns the function that ends the listening. */
  listen(topic: string, listener: TopicListener): () => void {
    const listeners = this.#topics.get(topic) ?? new Set();
    this.#topics.set(topic, listeners.add(listener));
    return () => {
      listeners.delete(listener);
      if (listeners.size === 0) this.#topics.delete(topic);
    };
  }

  messageId(key: number): string {
    return `${this.#store.id}-${key}`;
  }

  isTopicMessage(messageId: string): boolean {
    return messageId.startsWith(this.#topicIdPrefix);
  }

  /** Puts all the messages into the next commit, or throws a StompError and takes none. */
  publish(writer: Writer, messages: Message[]): void {
    const added = new Map<Queue, { count: number; bytes: number }>();
    for (const message of messages) {
      if (isTopic(message.destination)) continue;
      const queue = this.queue(message.destination, added.keys());
      const sum = added.get(queue) ?? { count: 0, bytes: 0 };
      added.set(queue, { count: sum.count + 1, bytes: sum.bytes + sizeOf(message) });
    }
    for (const [queue, { count, bytes }] of added) {
      if (isShown(queue)) this.#checkRoom(queue, count, bytes);
      else this.#makeRoomInHistory(bytes);
    }

    for (const message of messages) {
      if (isTopic(message.destination)) this.#fanOut(message);
      else this.#journal.append(writer, this.queue(message.destination), message);
    }
  }

  #checkRoom(queue: Queue, count: number, bytes: number): void {
    const { AES_MAX_QUEUE_LENGTH: maxLength, AES_MAX_QUEUE_SIZE: maxSize } = this.#settings;
    const pending = this.#journal.pending(queue);
    const { stored } = queue;
    if (stored.depth + (pending?.appends.length ?? 0) + count > maxLength) {
      throw new StompError(`${quoted(stored.name)} is full: AES_MAX_QUEUE_LENGTH is ${maxLength}`);
    }
    if (stored.bytes + (pending?.appendedBytes ?? 0) + bytes > maxSize) {
      throw new StompError(`${quoted(stored.name)} is full: AES_MAX_QUEUE_SIZE is ${formatSize(maxSize)}`);
    }
    // A park makes way for acknowledgements, so it may use the reserve.
    if (isDeadQueue(stored.name)) return;
    if (this.#guard.refusal) throw new StompError(this.#guard.refusal);
    if (this.#guard.admits(bytes, this.#journal.pendingBytes)) return;
    // The sender's next attempt finds the room that this makes.
    this.#trimHistory(0);
    throw new StompError(DISK_FULL);
  }

  #makeRoomInHistory(bytes: number): void {
    if (!this.#guard.canSpare(bytes + this.#journal.pendingBytes))
      throw new StompError("the broker's disk has no room to spare for the history");
    this.#trimHistory(Math.min(MAX_BACKLOG, HISTORY_SHARE * this.#guard.disk().size) - bytes);
  }

  /** Drops the history's oldest frames, until the next commit leaves at most this much of them. */
  #trimHistory(limit: number): void {
    const queue = this.queues.get(HISTORY_QUEUE);
    if (!queue) return;
    const { appendedBytes = 0, removals = [] } = this.#journal.pending(queue) ?? {};
    let left = removals.reduce((sum, { size }) => sum - size, queue.stored.bytes + appendedBytes);
    while (left > limit) {
      const frame = queue.shed();
      if (!frame) return;
      this.#journal.remove(NOBODY, queue, frame);
      left -= frame.size;
    }
  }

  /** Waits for the commit, so that a transaction that fails reaches no topic either. */
  #fanOut(message: Message): void {
    const messageId = this.#topicIdPrefix + ++this.#topicMessages;
    const listeners = [...(this.#topics.get(message.destination) ?? [])];
    this.#journal.afterCommit((failure) => {
      if (!failure) for (const listener of listeners) listener(messageId, message);
    });
  }

  /** A place for a new queue: a free number, or else that of a queue that holds nothing and that nobody uses. */
  #vacancy(name: string, spared: Set<Queue>): StoredQueue {
    const number = this.#freeNumbers.pop();
    if (number) return this.#store.newQueue(number, name);

    for (const queue of this.queues.values()) {
      const { stored } = queue;
      if (stored.depth || stored.idCount || queue.consumers.length || this.#journal.pending(queue) || spared.has(queue))
        continue;
      this.queues.delete(stored.name);
      this.#store.rename(stored, name);
      return stored;
    }
    throw new StompError(`the broker has its limit of ${MAX_QUEUES} queues, and all are in use`);
  }
}
