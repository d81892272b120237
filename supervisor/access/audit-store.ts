import { closeSync, openSync } from 'node:fs';
import type { AuditEntry, AuditKind, AuditPage, AuditQuery, Role } from '../../common/contracts/access.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { Database } from '../../common/sqlite.ts';

const FORMAT_VERSION = 1;

/** How many entries are kept of each kind. No kind takes another's room. */
export const CAPACITY: Record<AuditKind, number> = { change: 50_000, look: 50_000, refusal: 10_000 };

/** In characters, for `about` and `outcome`. */
const MAX_TEXT = 1000;

const SCHEMA = `
  CREATE TABLE entries (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    time TEXT NOT NULL, who TEXT, role TEXT, address TEXT,
    kind TEXT NOT NULL, act TEXT NOT NULL, about TEXT NOT NULL, outcome TEXT, times INTEGER NOT NULL
  );
  CREATE INDEX entries_by_person ON entries (kind, who);
  PRAGMA user_version = ${FORMAT_VERSION};`;

type Maybe<T> = T | null;
type Row = [
  number,
  string,
  Maybe<string>,
  Maybe<Role>,
  Maybe<string>,
  AuditKind,
  string,
  string,
  Maybe<string>,
  number,
];

export type NewEntry = Omit<AuditEntry, 'number' | 'outcome'>;

/** The driver ends a text at a NUL. */
export function fitted(text: string): string {
  const cut = text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
  return cut.toWellFormed().replaceAll('\0', '\uFFFD');
}

/** The audit's file. What a method writes is on disk when it returns. */
export class AuditStore {
  readonly #database: Database;
  readonly #capacity: typeof CAPACITY;

  /** Throws a FatalError only for a newer format. */
  constructor(file: string, capacity = CAPACITY) {
    closeSync(openSync(file, 'a', 0o600));
    this.#capacity = capacity;
    this.#database = new Database(file, 'rw');
    try {
      // A backup holds the file for a moment.
      this.#database.exec('PRAGMA busy_timeout = 250');
      const format = this.#database.value<number>('PRAGMA user_version') ?? 0;
      if (format > FORMAT_VERSION) {
        throw new FatalError(
          `${file} has format ${format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
        );
      }
      if (format === 0) this.#database.transaction(() => this.#database.exec(SCHEMA));
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Returns the number of the last. */
  add(entries: NewEntry[]): number {
    let number = 0;
    this.#database.transaction(() => {
      for (const { time, who = null, role = null, address = null, kind, act, about, times } of entries) {
        this.#makeRoom(kind);
        this.#database.run(
          'INSERT INTO entries (time, who, role, address, kind, act, about, times) VALUES (?, ?, ?, ?, ?, ?, ?, ?)',
          [time, who, role, address, kind, act, fitted(about), times],
        );
      }
      number = this.#database.value<number>('SELECT last_insert_rowid()') ?? 0;
    });
    return number;
  }

  setOutcome(number: number, outcome: string): void {
    this.#database.run('UPDATE entries SET outcome = ? WHERE number = ?', [fitted(outcome), number]);
  }

  page({ who, kind, text, since, until, before, limit }: AuditQuery): AuditPage {
    const rows = this.#database.rows<Row>(
      `SELECT number, time, who, role, address, kind, act, about, outcome, times FROM entries
       WHERE (?1 IS NULL OR who = ?1) AND (?2 IS NULL OR kind = ?2)
         AND (?3 IS NULL OR instr(lower(act || ' ' || about || ' ' || ifnull(outcome, '')), lower(?3)))
         AND (?4 IS NULL OR time >= ?4) AND (?5 IS NULL OR time <= ?5) AND number < ?6
       ORDER BY number DESC LIMIT ?7`,
      [
        who ?? null,
        kind ?? null,
        text ?? null,
        since ?? null,
        until ?? null,
        before ?? Number.MAX_SAFE_INTEGER,
        limit + 1,
      ],
    );
    const entries = rows.slice(0, limit).map(entryOf);
    return { entries, next: rows.length > limit ? entries.at(-1)?.number : undefined };
  }

  close(): void {
    this.#database.close();
  }

  /** Drops the oldest entries of whoever has the most, so that nobody can push out those of someone with fewer. */
  #makeRoom(kind: AuditKind): void {
    const capacity = this.#capacity[kind];
    const count = this.#database.value<number>('SELECT count(*) FROM entries WHERE kind = ?', [kind]) ?? 0;
    if (count < capacity) return;
    const [[who, most] = [null, 0]] = this.#database.rows<[Maybe<string>, number]>(
      'SELECT who, count(*) FROM entries WHERE kind = ? GROUP BY who ORDER BY 2 DESC LIMIT 1',
      [kind],
    );
    this.#database.run(
      'DELETE FROM entries WHERE number IN (SELECT number FROM entries WHERE kind = ? AND who IS ? ORDER BY number LIMIT ?)',
      [kind, who, Math.ceil(most / 100)],
    );
  }
}

function entryOf([number, time, who, role, address, kind, act, about, outcome, times]: Row): AuditEntry {
  return {
    number,
    time,
    who: who ?? undefined,
    role: role ?? undefined,
    address: address ?? undefined,
    kind,
    act,
    about,
    outcome: outcome ?? undefined,
    times,
  };
}
