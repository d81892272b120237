import { setImmediate } from 'node:timers/promises';
import type { Gap } from '../../common/contracts/history.ts';
import type { HistoryStatus, StoryEvent } from '../../common/contracts/history-api.ts';
import { fileFailure, messageOf } from '../../common/errors.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { FatalError, sleep } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import { type Database, isDamage, isFull } from '../../common/sqlite.ts';
import { eventView, iso, lastNumber, type NewEvent, readEvents, writeEvents } from './events.ts';
import { DAMAGED_FILE, fact, openHistoryFile, setAside, setFact, sizeOnDisk } from './file.ts';
import { withoutForgotten } from './forgotten.ts';
import { gapView, OpenGap, readGaps, writeGap } from './gaps.ts';
import { diskIsNearlyFull, type Limits, logSizeOf, Retention } from './retention.ts';

const SWEEP_INTERVAL = 5000;
const SHOWN_GAPS = 20;
const DISK_FULL = 'the disk is nearly full';
const DAMAGED = `the history was damaged, and is set aside as ${DAMAGED_FILE}`;

export type HistorySettings = Pick<SupervisorSettings, 'AES_HISTORY' | 'AES_HISTORY_SIZE' | 'AES_TRACE_SIZE'>;

/** What has happened to the site's messages. Messages matter more than it does: if it cannot be written, it has a gap. */
export class History {
  readonly folder: string;
  readonly limits: Limits;
  readonly #log: Log;
  readonly #openGap: OpenGap;
  readonly #listeners = new Set<(events: StoryEvent[]) => void>();
  /** The endpoints that have told events themselves since the start. */
  readonly #telling = new Set<string>();
  readonly #closing = new AbortController();
  #open: { database: Database; retention: Retention } | undefined;
  #problem: string | undefined;

  /** Throws a FatalError only for a file that is not for this release. */
  constructor(folder: string, settings: HistorySettings, log: Log) {
    const { AES_HISTORY: age, AES_HISTORY_SIZE, AES_TRACE_SIZE } = settings;
    this.folder = folder;
    this.limits = { age, size: age === undefined ? AES_TRACE_SIZE : AES_HISTORY_SIZE };
    this.#log = log;
    this.#openGap = new OpenGap(folder);
    try {
      this.#opened();
    } catch (error) {
      if (error instanceof FatalError) throw error;
      this.#failed(error);
    }
    void this.#sweep();
  }

  get keepsContents(): boolean {
    return this.limits.age !== undefined;
  }

  /** Why nothing is being recorded now. */
  get problem(): string | undefined {
    return this.#problem;
  }

  /** The events are on disk, in one commit with the bookmark, or covered by a gap, when this returns. It never throws. */
  add(events: NewEvent[], bookmark?: string): void {
    if (this.limits.size === 0 || (events.length === 0 && bookmark === undefined)) return;
    const earliest = events.reduce((time, event) => Math.min(time, event.time), Date.now());
    const added = this.write((database) => {
      if (bookmark !== undefined) setFact(database, 'bookmark', bookmark);
      return writeEvents(database, withoutForgotten(database, events), this.keepsContents);
    }, earliest);
    for (const { endpoint, line } of events) if (line === undefined) this.#telling.add(endpoint);
    if (!added?.length || this.#listeners.size === 0) return;
    // A log line may be stored a moment before its endpoint tells the same event, and a listener would hear it twice.
    const views = added
      .filter(({ endpoint, line }) => line === undefined || !this.#telling.has(endpoint))
      .map(eventView);
    for (const listener of this.#listeners) listener(views);
  }

  /** The last one that was added. */
  bookmark(): string | undefined {
    return this.quietly((database) => fact(database, 'bookmark'));
  }

  addGap(gap: Gap): void {
    if (this.limits.size > 0) this.write((database) => writeGap(database, gap), gap.from);
  }

  /** Calls back with the events that are added from now on. Returns the means to stop. */
  listen(listener: (events: StoryEvent[]) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** The number of the event that was added last, even if it has been erased since, or 0. */
  get latest(): number {
    return this.quietly(lastNumber) ?? 0;
  }

  /** The number of the first event that is still kept. */
  get oldest(): number {
    return this.quietly((database) => database.value<number>('SELECT min(number) FROM events')) ?? this.latest + 1;
  }

  /** The events that were added after the one with this number. */
  after(number: number, limit: number): StoryEvent[] {
    return this.use((database) =>
      readEvents(database, 'number > ?', [number, limit], 'ORDER BY number LIMIT ?').map(eventView),
    );
  }

  /** Those that end at or after `since`, newest first. */
  gaps(since = 0): Gap[] {
    const stored = this.quietly((database) => readGaps(database, since)) ?? [];
    const { gap } = this.#openGap;
    return gap ? [gap, ...stored] : stored;
  }

  /** The time of the latest event that retention has dropped. */
  get droppedTo(): number | undefined {
    return this.quietly((database) => fact(database, 'droppedTo'));
  }

  status(): HistoryStatus {
    const { droppedTo } = this;
    return {
      contents: this.keepsContents,
      size: sizeOnDisk(this.folder),
      limit: this.limits.size,
      since: droppedTo === undefined ? undefined : iso(droppedTo),
      problem: this.#problem,
      gaps: this.gaps().slice(0, SHOWN_GAPS).map(gapView),
    };
  }

  /** Lends the database for a moment's work. Throws an ApiError if it cannot be used. */
  use<T>(work: (database: Database) => T): T {
    try {
      return work(this.#opened().database);
    } catch (error) {
      if (error instanceof ApiError) throw error;
      if (isDamage(error)) this.#failed(error);
      throw new ApiError(503, `The history cannot be used: ${fileFailure(error)}.`);
    }
  }

  /** Like `use`, but returns undefined where that throws. */
  quietly<T>(work: (database: Database) => T): T | undefined {
    try {
      return this.use(work);
    } catch {
      return undefined;
    }
  }

  /** Commits what `work` writes. If that fails it returns undefined, and has a gap from `lostFrom` on. */
  write<T>(work: (database: Database) => T, lostFrom?: number): T | undefined {
    if (this.#closing.signal.aborted) return undefined;
    try {
      if (diskIsNearlyFull(this.folder)) throw new Error(DISK_FULL);
      const { database, retention } = this.#opened();
      const { gap } = this.#openGap;
      const result = retention.within(() => {
        if (gap) writeGap(database, gap);
        return work(database);
      });
      if (gap) this.#openGap.close();
      if (this.#problem) this.#log.info('the history is being written again');
      this.#problem = undefined;
      return result;
    } catch (error) {
      const reason = this.#failed(error);
      if (lostFrom !== undefined) this.#openGap.cover(lostFrom, reason);
      return undefined;
    }
  }

  close(): void {
    this.quietly((database) => database.exec('PRAGMA wal_checkpoint(TRUNCATE)'));
    this.#closing.abort();
    this.#open?.database.close();
    this.#open = undefined;
  }

  #opened(): { database: Database; retention: Retention } {
    this.#closing.signal.throwIfAborted();
    if (this.#open) return this.#open;
    const database = openHistoryFile(this.folder, logSizeOf(this.limits));
    this.#open = { database, retention: new Retention(database, this.limits) };
    return this.#open;
  }

  /** Returns the reason, in words. */
  #failed(error: unknown): string {
    if (isDamage(error) && this.#startAnew(error)) return DAMAGED;
    const reason = isFull(error) ? DISK_FULL : fileFailure(error);
    if (reason !== this.#problem) this.#log.warn(`the history is not being written, since ${reason}. Messages flow on`);
    this.#problem = reason;
    return reason;
  }

  #startAnew(damage: unknown): boolean {
    this.#open?.database.close();
    this.#open = undefined;
    this.#openGap.cover(0, DAMAGED);
    try {
      setAside(this.folder);
    } catch {
      return false;
    }
    this.#log.error(`${DAMAGED} in ${this.folder} (${messageOf(damage)}). A new one begins`);
    return true;
  }

  async #sweep(): Promise<void> {
    const { signal } = this.#closing;
    while (!signal.aborted) {
      if (this.#problem || this.#openGap.gap) this.write(() => {});
      while (this.quietly(() => this.#opened().retention.step())) await setImmediate();
      // The file shrinks, and what has expired leaves the log, only at a checkpoint.
      this.quietly((database) => database.exec('PRAGMA wal_checkpoint(TRUNCATE)'));
      await sleep(SWEEP_INTERVAL, signal);
    }
  }
}
