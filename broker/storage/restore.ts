import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { queueName } from '../../common/contracts/conventions.ts';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { RESTORED, Sections } from '../../common/contracts/memory.ts';
import { fileFailure, messageOf } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import { Database } from '../../common/sqlite.ts';
import { copyStore, timeInName } from './backup.ts';
import { type BackupContents, IN_QUEUE, withCheckedBackup } from './backup-check.ts';
import { lockFolder, openForReading, publishFile, STORE_FILE, syncFolder } from './data-folder.ts';
import { hasMemories } from './schema.ts';
import { logOf } from './write-ahead-log.ts';

// A restore makes the folder replaced-<time>, and prepares the new store in it. Once that has the name incoming.db, the
// restore is certain: the old store moves into the folder and the new one out of it, if need be at the next start.

const ASIDE = 'replaced-';
const INCOMING = 'incoming.db';
const DRAFT = 'draft.db';
export const STAGED_FILE = 'restore-at-next-start.db';
/** A staged backup that was forgotten must not turn the queues back at some later restart. */
export const STAGED_LIFETIME = 3_600_000;

export interface Restored {
  contents: BackupContents;
  /** Where the replaced store is, if there was one. */
  aside: string | undefined;
  /** The endpoints whose OAuth tokens were taken over from it. */
  keptTokens: string[];
}

/** Makes a backup the store of a folder that no broker uses. A backup that is refused changes nothing. */
export function restore(folder: string, file: string): Restored {
  return whileLocked(folder, () => {
    finishBegun(folder);
    const restored = replaceStore(folder, file);
    rmSync(join(folder, STAGED_FILE), { force: true });
    syncFolder(folder);
    return restored;
  });
}

/** Leaves a checked copy of a backup for the broker's next start. The broker may be running. */
export function stageRestore(folder: string, file: string): BackupContents {
  return inFolder(folder, () =>
    withCheckedBackup(file, (backup) => copyStore(backup, file, join(folder, STAGED_FILE))),
  );
}

/** Before a broker opens its store: ends a restore that a crash has interrupted, and carries out a staged one. */
export function restoreAtStart(folder: string, log: Log): void {
  if (unfinishedIn(folder).length > 0 && whileLocked(folder, () => finishBegun(folder)))
    log.warn('finished a restore that was interrupted');
  const staged = join(folder, STAGED_FILE);
  if (!existsSync(staged)) return;
  if (Date.now() - statSync(staged).mtimeMs > STAGED_LIFETIME) {
    log.error(`${staged} is not restored, since it was staged over an hour ago. Stage it again, or delete it`);
    return;
  }
  try {
    const { aside } = restore(folder, staged);
    log.warn(`restored the backup that was staged${aside ? `. The store that it replaced is in ${aside}` : ''}`);
  } catch (error) {
    throw new FatalError(`${messageOf(error)} To start without this restore, delete ${staged}.`);
  }
}

/** By queue, how many of the folder's messages are newer than a backup. Undefined if its store cannot be read. */
export function messagesSince(folder: string, { newest = 0 }: BackupContents): Map<string, number> | undefined {
  return readPresent(folder, (store) => {
    const rows = store.rows<[string, number]>(
      `SELECT name, count(*) FROM queues JOIN messages ON ${IN_QUEUE} WHERE stored_at > ? AND name != ? GROUP BY name`,
      [newest, HISTORY_QUEUE],
    );
    return new Map(rows.map(([name, count]) => [queueName(name), count]));
  });
}

function replaceStore(folder: string, file: string): Restored {
  const aside = mkdtempSync(join(folder, `${ASIDE}${timeInName(new Date())}-`));
  const draft = join(aside, DRAFT);
  let contents: BackupContents;
  let keptTokens: string[];
  try {
    contents = withCheckedBackup(file, (backup) => copyStore(backup, file, draft));
    keptTokens = adapt(draft, folder);
    syncFolder(folder);
    publishFile(draft, join(aside, INCOMING));
  } catch (error) {
    rmSync(aside, { recursive: true, force: true });
    throw error;
  }
  swap(folder, aside);
  return { contents, keptTokens, aside: existsSync(aside) ? aside : undefined };
}

/** Allows for what has happened since the backup. The format stays, so an earlier release can use its own backup. */
function adapt(draft: string, folder: string): string[] {
  const store = new Database(draft, 'rw');
  try {
    // The keys go back, and a target would take a new message under an old id for a repeat.
    store.exec('UPDATE store SET id = lower(hex(randomblob(6))); UPDATE queues SET delivered_to = NULL');
    // The history has had these events, and may have been told to forget some.
    store.run(
      `DELETE FROM messages WHERE key IN (SELECT key FROM queues JOIN messages ON ${IN_QUEUE} WHERE name = ?)`,
      [HISTORY_QUEUE],
    );
    store.run('UPDATE queues SET depth = 0, bytes = 0 WHERE name = ?', [HISTORY_QUEUE]);
    if (!hasMemories(store)) return [];
    store.run(
      'REPLACE INTO memories SELECT DISTINCT endpoint, ?, ?, json_quote((SELECT id FROM store)) FROM memories WHERE section = ?',
      [Sections.restore, RESTORED, Sections.changes].map((name) => JSON.stringify(name)),
    );
    return keepTokens(store, folder);
  } finally {
    store.close();
  }
}

/** A refresh token that rotates works once, so the backup's is spent. */
function keepTokens(store: Database, folder: string): string[] {
  const read = (present: Database): string[][] =>
    present.rows('SELECT endpoint, section, key, value FROM memories WHERE section = ?', [
      JSON.stringify(Sections.oauth),
    ]);
  const rows = readPresent(folder, read) ?? [];
  for (const row of rows) store.run('REPLACE INTO memories VALUES (?, ?, ?, ?)', row);
  return [...new Set(rows.flatMap(([endpoint]) => endpoint ?? []))];
}

/** The store that is replaced may well be missing or damaged. */
function readPresent<T>(folder: string, read: (store: Database) => T): T | undefined {
  let store: Database | undefined;
  try {
    store = openForReading(join(folder, STORE_FILE));
    return read(store);
  } catch {
    return undefined;
  } finally {
    store?.close();
  }
}

/** May be cut short anywhere, and done again. */
function swap(folder: string, aside: string): void {
  for (const name of [STORE_FILE, logOf(STORE_FILE), `${STORE_FILE}-shm`]) {
    if (existsSync(join(folder, name))) renameSync(join(folder, name), join(aside, name));
  }
  syncFolder(aside);
  syncFolder(folder);
  publishFile(join(aside, INCOMING), join(folder, STORE_FILE));
  syncFolder(aside);
  if (readdirSync(aside).length === 0) rmSync(aside, { recursive: true });
}

/** Returns whether a restore was certain. One that was not is dropped. */
function finishBegun(folder: string): boolean {
  const begun = unfinishedIn(folder);
  const certain = begun.filter((aside) => existsSync(join(aside, INCOMING)));
  for (const aside of begun) {
    if (certain.includes(aside)) swap(folder, aside);
    else if (namesIn(aside).every((name) => name.startsWith(DRAFT))) rmSync(aside, { recursive: true });
  }
  return certain.length > 0;
}

function unfinishedIn(folder: string): string[] {
  return namesIn(folder)
    .filter((name) => name.startsWith(ASIDE))
    .map((name) => join(folder, name))
    .filter((aside) => namesIn(aside).some((name) => name === INCOMING || name.startsWith(DRAFT)));
}

/** What cannot be listed holds no restore of ours. */
function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

function whileLocked<T>(folder: string, work: () => T): T {
  return inFolder(folder, () => {
    const unlock = lockFolder(folder, `a broker is using ${folder}. Stop it, or restore with --at-next-start.`);
    try {
      return work();
    } finally {
      unlock();
    }
  });
}

function inFolder<T>(folder: string, work: () => T): T {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    return work();
  } catch (error) {
    throw error instanceof FatalError ? error : new FatalError(`cannot restore in ${folder}: ${fileFailure(error)}.`);
  }
}
