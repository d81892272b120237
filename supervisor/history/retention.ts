import { statfsSync } from 'node:fs';
import type { Database } from '../../common/sqlite.ts';
import { DAY, MiB } from '../../common/units.ts';
import { deleteContents } from './contents.ts';
import { deleteEvents } from './events.ts';
import { fact, PAGE_SIZE, setFact } from './file.ts';

/** The events that one step deletes at most, and the bytes of their contents. */
const STEP = 500;
const STEP_SIZE = 4 * MiB;
/** Left to the broker, whose queues are often on the same disk and matter more. */
const DISK_RESERVE = 256 * MiB;

/** For so long, events that were on their way when their key was forgotten are turned away. */
const FORGOTTEN_FOR = 30 * DAY;

export interface Limits {
  /** Of the file and its log together, in bytes. */
  size: number;
  /** In milliseconds. Without it, no new contents are kept. */
  age?: number;
}

/** The share of the size that is left to SQLite's log. */
export const logSizeOf = ({ size }: Limits): number => Math.min(Math.floor(size / 8), 16 * MiB);

export function diskIsNearlyFull(folder: string): boolean {
  const { blocks, bavail, bsize } = statfsSync(folder);
  return bavail * bsize < Math.min(DISK_RESERVE, (blocks * bsize) / 4);
}

/** Keeps a history within its limits, in steps so short that the supervisor goes on answering. */
export class Retention {
  readonly #database: Database;
  readonly #limits: Limits;
  readonly #maxPages: number;

  constructor(database: Database, limits: Limits) {
    this.#database = database;
    this.#limits = limits;
    this.#maxPages = Math.floor((limits.size - logSizeOf(limits)) / PAGE_SIZE);
  }

  /** Commits what `write` writes, and drops as much of the oldest as it takes for the file not to outgrow its size. */
  within<T>(write: () => T): T {
    let result!: T;
    this.#database.transaction(() => {
      const allowed = Math.max(this.#maxPages, this.#usedPages());
      result = write();
      while (this.#usedPages() > allowed && this.#dropOldest(allowed));
      this.#shrinkTo(allowed);
    });
    return result;
  }

  /** Takes one step towards the limits. Returns whether there is more to do. */
  step(): boolean {
    let more = false;
    this.#database.transaction(() => {
      more = this.#usedPages() > this.#maxPages ? this.#dropOldest(this.#maxPages) : this.#dropExpired();
      // Free pages are used again, so a few may stay.
      const wanted = Math.min(this.#maxPages, Math.ceil(this.#usedPages() * 1.1));
      more = this.#shrinkTo(wanted) || more;
    });
    return more;
  }

  #dropOldest(allowed: number): boolean {
    const excess = (this.#usedPages() - allowed) * PAGE_SIZE;
    return this.#drop(this.#oldest('1 ORDER BY number', [], excess));
  }

  #dropExpired(): boolean {
    const { age } = this.#limits;
    this.#database.run('DELETE FROM forgotten WHERE time < ?', [Date.now() - FORGOTTEN_FOR]);
    const lastAge = fact(this.#database, 'age');
    if (age === undefined) return lastAge !== undefined && this.#dropContents(Date.now() - lastAge);
    if (age !== lastAge) setFact(this.#database, 'age', age);
    this.#database.run('DELETE FROM gaps WHERE finish < ?', [Date.now() - age]);
    return this.#drop(this.#oldest('time < ? ORDER BY time', [Date.now() - age], STEP_SIZE));
  }

  /** What was kept while `AES_HISTORY` was set still expires after it is unset. */
  #dropContents(before: number): boolean {
    const rows = this.#database.rows<[number, number]>(
      'SELECT number, time FROM contents CROSS JOIN events USING (number) ORDER BY contents.number LIMIT 50',
    );
    const firstKept = rows.findIndex(([, time]) => time >= before);
    const numbers = (firstKept < 0 ? rows : rows.slice(0, firstKept)).map(([number]) => number);
    if (numbers.length === 0) return false;
    deleteContents(this.#database, numbers, 'last');
    return true;
  }

  /** The numbers and times of the first events that take about `size` bytes. */
  #oldest(whereAndOrder: string, values: number[], size: number): [number, number][] {
    const rows = this.#database.rows<[number, number, number]>(
      `SELECT number, time, 200 + coalesce(length(bytes), 0) FROM events LEFT JOIN contents USING (number)
       WHERE ${whereAndOrder} LIMIT ${STEP}`,
      values,
    );
    const chosen: [number, number][] = [];
    let left = Math.min(size, STEP_SIZE);
    for (const [number, time, bytes] of rows) {
      if (left <= 0) break;
      chosen.push([number, time]);
      left -= bytes;
    }
    return chosen;
  }

  #drop(events: [number, number][]): boolean {
    if (events.length === 0) return false;
    const numbers = events.map(([number]) => number);
    deleteContents(this.#database, numbers, 'last');
    deleteEvents(this.#database, numbers);
    // An endpoint's clock may be far ahead.
    const latest = Math.min(Date.now(), Math.max(...events.map(([, time]) => time)));
    if (latest > (fact(this.#database, 'droppedTo') ?? 0)) setFact(this.#database, 'droppedTo', latest);
    this.#database.run('DELETE FROM gaps WHERE finish < ?', [latest]);
    return true;
  }

  /** Gives free pages back to the disk. Returns whether any were. */
  #shrinkTo(pages: number): boolean {
    const surplus = Math.min(this.#pragma('page_count') - pages, this.#pragma('freelist_count'), STEP_SIZE / PAGE_SIZE);
    if (surplus <= 0) return false;
    const before = this.#pragma('page_count');
    this.#database.rows(`PRAGMA incremental_vacuum(${surplus})`);
    return this.#pragma('page_count') < before;
  }

  #usedPages(): number {
    return this.#pragma('page_count') - this.#pragma('freelist_count');
  }

  #pragma(name: string): number {
    return this.#database.value<number>(`PRAGMA ${name}`) ?? 0;
  }
}
