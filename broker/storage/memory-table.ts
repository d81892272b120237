import type { MemoryEntry, MemorySummary } from '../../common/contracts/memory.ts';
import type { Database } from '../../common/sqlite.ts';
import { MiB } from '../../common/units.ts';

const PAGE_ENTRIES = 1000;
const PAGE_SIZE = MiB;

export interface MemoryWrite {
  endpoint: string;
  entries: MemoryEntry[];
}

/** A section and a key, as they are stored. */
export type Place = [section: string, key: string];

export const BEFORE_ALL: Place = ['', ''];

/** The endpoints' memories on disk. Texts are stored as JSON, in which a NUL or half a surrogate pair survives. */
export class MemoryTable {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Call it inside a transaction. */
  write({ endpoint, entries }: MemoryWrite): void {
    for (const [section, key, value] of entries) {
      const place = [endpoint, JSON.stringify(section), JSON.stringify(key)];
      if (value === null)
        this.#database.run('DELETE FROM memories WHERE endpoint = ? AND section = ? AND key = ?', place);
      else this.#database.run('REPLACE INTO memories VALUES (?, ?, ?, ?)', [...place, JSON.stringify(value)]);
    }
  }

  /** The next entries as a JSON list, and the place of the last. Past the end, the list is empty and has no last. */
  page(endpoint: string, after: Place): { json: string; last: Place | undefined } {
    const rows = this.#database.rows<[...Place, value: string]>(
      `SELECT section, key, value FROM memories
         WHERE endpoint = ? AND (section, key) > (?, ?) ORDER BY section, key LIMIT ${PAGE_ENTRIES}`,
      [endpoint, ...after],
    );
    const entries: string[] = [];
    let last: Place | undefined;
    let size = 0;
    for (const [section, key, value] of rows) {
      entries.push(`[${section},${key},${value}]`);
      last = [section, key];
      size += key.length + value.length;
      if (size > PAGE_SIZE) break;
    }
    return { json: `[${entries.join()}]`, last };
  }

  summaries(): Omit<MemorySummary, 'held'>[] {
    return this.#database
      .rows<[string, number, number]>(
        `SELECT endpoint, count(*), sum(length(CAST(key || value AS BLOB))) FROM memories
           GROUP BY endpoint ORDER BY endpoint`,
      )
      .map(([endpoint, entries, bytes]) => ({ endpoint, entries, bytes }));
  }
}
