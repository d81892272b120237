import { isFull } from '../common/sqlite.ts';
import type { Queue } from './queue.ts';
import type { MemoryWrite } from './storage/memory-table.ts';
import { type Append, type Change, type Held, type Store, sizeOf } from './storage/store.ts';

/** How long a removal that nobody waits for may wait for a commit to share. */
const REMOVAL_DELAY = 10;

export const DISK_FULL = "the broker's disk is full";

export interface Writer {
  /** What it wrote since the last commit was not stored. */
  rejected(reason: string): void;
}

/** Called after the next commit; with a reason if that stored nothing. */
export type Waiter = (failure: string | undefined) => void;

export interface JournalEvents {
  committed(seconds: number): void;
  /** Returns whether it has made room. */
  diskFull(): boolean;
  /** The store can no longer be trusted. The journal confirms nothing after this. */
  failed(error: unknown): void;
}

interface PendingChange extends Change {
  appendedBytes: number;
}

/**
 * Gathers what arrives in one turn of the event loop into one synced commit. Only then does it call
 * those who wait, in their order, and let the queues deliver.
 */
export class Journal {
  readonly #store: Store;
  readonly #events: JournalEvents;
  readonly #woken = new Set<Queue>();
  #changes = new Map<Queue, PendingChange>();
  #memoryWrites: MemoryWrite[] = [];
  #writers = new Set<Writer>();
  #waiters: Waiter[] = [];
  #pendingBytes = 0;
  #commitDue = false;
  #turn: NodeJS.Immediate | undefined;
  #delay: NodeJS.Timeout | undefined;
  #failure: string | undefined;

  constructor(store: Store, events: JournalEvents) {
    this.#store = store;
    this.#events = events;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** What the next commit will add to a queue. */
  pending(queue: Queue): Readonly<PendingChange> | undefined {
    return this.#changes.get(queue);
  }

  /** What the next commit will add to all queues. */
  get pendingBytes(): number {
    return this.#pendingBytes;
  }

  append(writer: Writer, queue: Queue, append: Append): void {
    const change = this.#change(writer, queue);
    change.appends.push(append);
    change.appendedBytes += sizeOf(append);
    this.#pendingBytes += sizeOf(append);
    this.#commitSoon();
  }

  remove(writer: Writer, queue: Queue, message: Held): void {
    this.#change(writer, queue).removals.push(message);
    this.#delay ??= setTimeout(() => this.#commitSoon(), REMOVAL_DELAY);
  }

  marked(writer: Writer, queue: Queue, endpoint: string): void {
    this.#change(writer, queue).markedBy.push(endpoint);
    this.#commitSoon();
  }

  remember(writer: Writer, write: MemoryWrite): void {
    this.#writers.add(writer);
    this.#memoryWrites.push(write);
    this.#commitSoon();
  }

  /** A `patient` waiter lets a removal wait for a commit to share, as one that nobody waits for does. */
  afterCommit(waiter: Waiter, patient = false): void {
    this.#waiters.push(waiter);
    if (!patient || !this.#delay) this.#commitSoon();
  }

  /** Lets the queue deliver at the end of this turn. */
  wake(queue: Queue): void {
    this.#woken.add(queue);
    this.#turn ??= setImmediate(() => this.#run());
  }

  /** Commits now what would otherwise wait. */
  flush(): void {
    clearImmediate(this.#turn);
    this.#commitDue = true;
    this.#run();
  }

  /** For an error of the store that was met outside a commit. */
  fail(error: unknown): void {
    if (this.failed) return;
    this.#failure = 'the broker cannot use its store, and is stopping';
    this.#events.failed(error);
  }

  #change(writer: Writer, queue: Queue): PendingChange {
    this.#writers.add(writer);
    let change = this.#changes.get(queue);
    if (!change) {
      change = { queue: queue.stored, appends: [], removals: [], markedBy: [], appendedBytes: 0 };
      this.#changes.set(queue, change);
    }
    return change;
  }

  #commitSoon(): void {
    this.#commitDue = true;
    this.#turn ??= setImmediate(() => this.#run());
  }

  #run(): void {
    this.#turn = undefined;
    if (this.#commitDue) this.#commit();
    const woken = [...this.#woken];
    this.#woken.clear();
    try {
      if (!this.failed) for (const queue of woken) queue.dispatch();
    } catch (error) {
      this.fail(error);
    }
  }

  #commit(): void {
    const changes = this.#changes;
    const memoryWrites = this.#memoryWrites;
    const writers = this.#writers;
    const waiters = this.#waiters;
    this.#changes = new Map();
    this.#memoryWrites = [];
    this.#writers = new Set();
    this.#waiters = [];
    clearTimeout(this.#delay);
    this.#delay = undefined;
    this.#commitDue = false;
    this.#pendingBytes = 0;

    const failure = this.#failure ?? this.#write([...changes.values()], memoryWrites);
    for (const [queue, { appends, removals }] of changes) {
      if (failure) queue.putBack(removals);
      else {
        queue.appended(appends);
        queue.counts.acknowledged += removals.length;
      }
      this.#woken.add(queue);
    }
    for (const waiter of waiters) waiter(failure);
    if (failure) for (const writer of writers) writer.rejected(failure);
  }

  /** Returns the reason if nothing was stored. */
  #write(changes: Change[], memoryWrites: MemoryWrite[]): string | undefined {
    if (changes.length === 0 && memoryWrites.length === 0) return undefined;
    const started = performance.now();
    try {
      this.#store.commit(changes, Date.now(), memoryWrites);
      this.#events.committed((performance.now() - started) / 1000);
      return undefined;
    } catch (error) {
      if (!isFull(error)) {
        // After a failed sync the system may have dropped data that it would later report as written.
        this.fail(error);
        return this.#failure;
      }
      return this.#events.diskFull() ? this.#write(changes, memoryWrites) : DISK_FULL;
    }
  }
}
