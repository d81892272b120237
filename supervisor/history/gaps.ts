import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Gap } from '../../common/contracts/history.ts';
import type { GapView } from '../../common/contracts/history-api.ts';
import type { Database } from '../../common/sqlite.ts';
import { iso, storable } from './events.ts';

const STOPPED_FILE = 'history.stopped';
const STOPPED_SIZE = 256;

/** A gap joins those of its endpoint and reason that it touches. */
export function writeGap(database: Database, { from, to, endpoint, reason }: Gap): void {
  const values = [from, to, endpoint === undefined ? null : storable(endpoint), storable(reason)];
  const touching = 'finish >= ?1 AND start <= ?2 AND endpoint IS ?3 AND reason = ?4';
  const [span = [from, to]] = database.rows<[number, number]>(
    `SELECT min(?1, coalesce(min(start), ?1)), max(?2, coalesce(max(finish), ?2)) FROM gaps WHERE ${touching}`,
    values,
  );
  database.run(`DELETE FROM gaps WHERE ${touching}`, values);
  database.run('INSERT INTO gaps VALUES (?, ?, ?, ?)', [...span, ...values.slice(2)]);
}

/** Those that end at or after `since`, newest first. */
export function readGaps(database: Database, since: number): Gap[] {
  return database
    .rows<[number, number, string | null, string]>(
      'SELECT start, finish, endpoint, reason FROM gaps WHERE finish >= ? ORDER BY finish DESC',
      [since],
    )
    .map(([from, to, endpoint, reason]) => ({ from, to, endpoint: endpoint ?? undefined, reason }));
}

export const gapView = (gap: Gap): GapView => ({ ...gap, from: iso(gap.from), to: iso(gap.to) });

/**
 * The gap of a history that cannot be written, until the history can hold it. It is kept in a file that never
 * changes its size, so that it outlasts a restart on a full disk.
 */
export class OpenGap {
  readonly #file: string;
  #gap: Omit<Gap, 'to'> | undefined;

  constructor(folder: string) {
    this.#file = join(folder, STOPPED_FILE);
    try {
      this.#gap = JSON.parse(readFileSync(this.#file, 'utf8')) ?? undefined;
    } catch {
      this.#save('w');
    }
  }

  get gap(): Gap | undefined {
    return this.#gap && { ...this.#gap, to: Date.now() };
  }

  /** Opens the gap, or moves its start back. */
  cover(from: number, reason: string): void {
    if (this.#gap && this.#gap.from <= from) return;
    this.#gap = { from, reason: reason.slice(0, STOPPED_SIZE / 2) };
    this.#save('r+');
  }

  close(): void {
    this.#gap = undefined;
    this.#save('r+');
  }

  #save(flag: string): void {
    try {
      writeFileSync(this.#file, JSON.stringify(this.#gap ?? null).padEnd(STOPPED_SIZE), { flag, flush: true });
    } catch {
      // The gap is still known while this supervisor runs.
    }
  }
}
