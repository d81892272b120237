import { existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { FatalError } from '../../common/lifecycle.ts';
import { Database } from '../../common/sqlite.ts';

export const HISTORY_FILE = 'history.db';
export const DAMAGED_FILE = 'history.damaged.db';
export const PAGE_SIZE = 4096;

const FORMAT_VERSION = 1;
/** "AESH", which tells a history from any other SQLite file. */
const APPLICATION_ID = 0x41455348;

const FORMAT_1 = `
  CREATE TABLE events (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,
    kind TEXT NOT NULL,
    endpoint TEXT NOT NULL,
    id TEXT NOT NULL,
    key TEXT,
    queue TEXT,
    published_at INTEGER,
    attempt INTEGER,
    reason TEXT,
    operator TEXT,
    from_id TEXT,
    line TEXT, -- the words of an event that is known only from an endpoint's log
    tail TEXT AS (substr(id, instr(id, ':') + 1)) -- begins with the fifo_id, so one index finds that and the id
  );
  CREATE INDEX events_by_tail ON events (tail, time);
  CREATE INDEX events_by_key ON events (key) WHERE key IS NOT NULL;
  CREATE INDEX events_by_time ON events (time);
  CREATE TABLE contents (
    number INTEGER PRIMARY KEY, -- the event's
    shared TEXT, -- JSON: for each exchange its number in shared_calls, or null if it is in this row
    outline TEXT NOT NULL, -- JSON: the message and the exchanges, with each body as its place in the bytes
    bytes BLOB NOT NULL
  );
  CREATE TABLE shared_calls ( -- an exchange that carried several messages
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    events TEXT NOT NULL, -- JSON: their numbers
    outline TEXT NOT NULL,
    bytes BLOB NOT NULL
  );
  CREATE TABLE forgotten (digest TEXT PRIMARY KEY, time INTEGER NOT NULL) WITHOUT ROWID;
  CREATE INDEX forgotten_by_time ON forgotten (time);
  CREATE TABLE gaps (start INTEGER NOT NULL, finish INTEGER NOT NULL, endpoint TEXT, reason TEXT NOT NULL);
  CREATE TABLE facts (name TEXT PRIMARY KEY, value NOT NULL);
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${FORMAT_VERSION};`;

/** Opens or makes the history. Throws a FatalError, with the file left as it was, if it is not for this release. */
export function openHistoryFile(folder: string, logSize: number): Database {
  const file = join(folder, HISTORY_FILE);
  if (!existsSync(file)) {
    removeLog(file);
    writeFileSync(file, '', { mode: 0o600 });
  }
  const isNew = checkFormat(file) === 0;
  const database = new Database(file, 'rw');
  try {
    if (isNew) database.exec(`PRAGMA page_size = ${PAGE_SIZE}; PRAGMA auto_vacuum = INCREMENTAL`);
    // Whatever is deleted is overwritten, or a key that is forgotten later could linger in a free page.
    database.exec(`
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = FULL;
      PRAGMA secure_delete = ON;
      PRAGMA temp_store = MEMORY;
      PRAGMA cache_size = -4096;
      PRAGMA wal_autocheckpoint = ${Math.ceil(logSize / 2 / PAGE_SIZE)};
      PRAGMA journal_size_limit = ${logSize};`);
    if (isNew) database.transaction(() => database.exec(FORMAT_1));
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

/** Returns 0 for an empty database. */
function checkFormat(file: string): number {
  // Only a connection that may write can undo a crash in the first moment of a new file.
  const reader = new Database(file, existsSync(`${file}-journal`) ? 'rw' : 'ro');
  try {
    const format = reader.value<number>('PRAGMA user_version') ?? 0;
    const isEmpty = reader.value('SELECT count(*) FROM sqlite_schema') === 0;
    if (!isEmpty && reader.value('PRAGMA application_id') !== APPLICATION_ID) {
      throw new FatalError(`${file} is another program's database. Move it away.`);
    }
    if (format <= FORMAT_VERSION) return format;
    throw new FatalError(
      `${file} has format ${format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
    );
  } finally {
    reader.close();
  }
}

/** Makes way for a new history. The damaged one takes the place of any before it. */
export function setAside(folder: string): void {
  const file = join(folder, HISTORY_FILE);
  renameSync(file, join(folder, DAMAGED_FILE));
  removeLog(file);
}

function removeLog(file: string): void {
  for (const ending of ['-wal', '-shm', '-journal']) rmSync(file + ending, { force: true });
}

/** Of the file and its log. */
export function sizeOnDisk(folder: string): number {
  const sizeOf = (name: string): number => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
  return sizeOf(HISTORY_FILE) + sizeOf(`${HISTORY_FILE}-wal`);
}

/**
 * Writes the history as it is at one instant into one new file, also while a supervisor uses it. The work is done
 * off the event loop. Resolves to false if there is no history.
 */
export async function copyHistory(folder: string, target: string): Promise<boolean> {
  const file = join(folder, HISTORY_FILE);
  if (!existsSync(file)) return false;
  const { default: Driver } = await import('libsql/promise');
  const reader = new Driver(`${pathToFileURL(file).href}?mode=ro`, {});
  try {
    writeFileSync(target, '', { mode: 0o600 });
    await reader.exec(`PRAGMA busy_timeout = 5000; VACUUM INTO '${target.replaceAll("'", "''")}'`);
    return true;
  } catch (error) {
    rmSync(target, { force: true });
    throw error;
  } finally {
    reader.close();
  }
}

/** What the history keeps about itself. */
interface Facts {
  /** The time of the latest event that retention has dropped. */
  droppedTo: number;
  /** The last `AES_HISTORY`, which goes on applying to what was kept under it. */
  age: number;
  /** The intake's note of what it has taken. */
  bookmark: string;
  /** How many bytes of a file of the format 1 trace are imported. */
  [name: `imported ${string}`]: number;
}

export function fact<Name extends keyof Facts>(database: Database, name: Name): Facts[Name] | undefined {
  return database.value<Facts[Name]>('SELECT value FROM facts WHERE name = ?', [name]);
}

export function setFact<Name extends keyof Facts>(database: Database, name: Name, value: Facts[Name]): void {
  database.run('REPLACE INTO facts VALUES (?, ?)', [name, value]);
}
