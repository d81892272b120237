import {
  closeSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  statfsSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { fileFailure, messageOf } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { Database, isBusy, isDamage } from '../../common/sqlite.ts';
import { MiB } from '../../common/units.ts';
import { FORMAT_VERSION, migrate } from './schema.ts';
import { beginRun, logOf, openWithLog } from './write-ahead-log.ts';

export const STORE_FILE = 'queues.db';
export const RESERVE_FILE = 'reserve';
export const PAGE_SIZE = 8192;

/** "AESQ", which tells a store from any other SQLite file. */
export const APPLICATION_ID = 0x41455351;
/** A larger file would take too long to check at every start. Its damage shows when the part is read. */
const MAX_CHECKED_SIZE = 128 * MiB;

export class StoreDamaged extends FatalError {
  constructor(file: string, cause: string) {
    super(`${file} is damaged (${cause}). Go on from a backup with "aes restore", which keeps this file aside.`);
  }
}

export interface DataFolder {
  readonly file: string;
  readonly database: Database;
  /** Tells this opening of the store from any other. */
  readonly run: string;
  /** What an operator should know about the state in which it was found. */
  readonly warning: string | undefined;
  close(): void;
}

/** Takes the folder for this broker alone and opens its store. A store that is refused is left as it was. */
export function openDataFolder(folder: string): DataFolder {
  const file = join(folder, STORE_FILE);
  let unlock = (): void => {};
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    unlock = lockFolder(folder, `another broker is using ${folder}. Stop it, or set AES_DATA_DIR to another folder.`);
    // Opening needs a little space, and a full disk must not keep the broker from draining.
    if (statfsSync(folder).bavail < 64) rmSync(join(folder, RESERVE_FILE), { force: true });
    if (!existsSync(file)) create(file);
    const { reader, warning } = openWithLog(file, openForReading);
    try {
      if (statSync(file).size <= MAX_CHECKED_SIZE) checkIntegrity(reader, file);
    } finally {
      reader.close();
    }
    const database = new Database(file, 'rw');
    database.exec(`
      PRAGMA busy_timeout = 1000;
      PRAGMA journal_mode = WAL;
      PRAGMA synchronous = FULL;
      PRAGMA fullfsync = ON;
      PRAGMA journal_size_limit = ${24 * MiB};
      PRAGMA cache_size = -2048;`);
    migrate(database);
    return {
      file,
      database,
      run: beginRun(database, file),
      warning,
      close(): void {
        database.close();
        unlock();
      },
    };
  } catch (error) {
    unlock();
    if (error instanceof FatalError) throw error;
    if (isDamage(error)) throw new StoreDamaged(file, messageOf(error));
    throw new FatalError(`cannot keep queues in ${folder}: ${fileFailure(error)}. Check AES_DATA_DIR.`);
  }
}

/** Opens a store without the means to change it, and only if this release knows its format. */
export function openForReading(file: string): Database {
  // A store is made under another name, so an empty one has lost its content.
  if (statSync(file).size === 0) throw new StoreDamaged(file, 'it is empty');
  const database = new Database(file, 'ro');
  try {
    database.exec('PRAGMA busy_timeout = 5000');
    if (database.value('PRAGMA application_id') !== APPLICATION_ID) {
      throw new FatalError(`${file} is another program's database. Set AES_DATA_DIR to another folder.`);
    }
    const format = database.value<number>('PRAGMA user_version') ?? 0;
    if (format > FORMAT_VERSION) {
      throw new FatalError(
        `${file} has format ${format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
      );
    }
    return database;
  } catch (error) {
    database.close();
    throw isDamage(error) ? new StoreDamaged(file, messageOf(error)) : error;
  }
}

export function checkIntegrity(database: Database, file: string): void {
  const verdict = database.value<string>('PRAGMA quick_check(1)') ?? '';
  if (verdict !== 'ok') throw new StoreDamaged(file, verdict.split('\n').at(-1) ?? '');
}

/** Gives a finished file its name, so that a power cut leaves it whole or absent. */
export function publishFile(draft: string, file: string): void {
  sync(draft, 'r+');
  renameSync(draft, file);
  syncFolder(dirname(file));
}

export function syncFolder(folder: string): void {
  if (process.platform !== 'win32') sync(folder, 'r');
}

function sync(path: string, flags: string): void {
  const descriptor = openSync(path, flags);
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** SQLite's own file lock, which the system releases however the process ends. */
export function lockFolder(folder: string, refusal: string): () => void {
  const holder = new Database(join(folder, 'broker.lock'), 'rwc');
  try {
    holder.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  } catch (error) {
    holder.close();
    if (!isBusy(error)) throw error;
    throw new FatalError(refusal);
  }
  return () => {
    holder.exec('ROLLBACK');
    holder.close();
  };
}

function create(file: string): void {
  if (statSync(logOf(file), { throwIfNoEntry: false })?.size) throw new StoreDamaged(file, 'only its log is left');
  const draft = `${file}.new`;
  for (const leftover of [draft, `${draft}-journal`]) rmSync(leftover, { force: true });
  const database = new Database(draft, 'rwc');
  database.exec(`PRAGMA page_size = ${PAGE_SIZE}; PRAGMA application_id = ${APPLICATION_ID}`);
  migrate(database);
  database.close();
  publishFile(draft, file);
}
