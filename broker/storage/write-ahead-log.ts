import { randomUUID } from 'node:crypto';
import { closeSync, existsSync, openSync, readSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { FatalError } from '../../common/lifecycle.ts';
import { type Database, isFull } from '../../common/sqlite.ts';

/** An operator makes this file to go on without a lost log. */
const CONSENT_FILE = 'accept-lost-log';
/** Where SQLite's header says whether a file has ever had a log. A backup has not. */
const JOURNAL_MODE_BYTE = 18;
const WITHOUT_LOG = 1;

/** The newest commits are only in this file. */
export const logOf = (file: string): string => `${file}-wal`;

const logSize = (file: string): number | undefined => statSync(logOf(file), { throwIfNoEntry: false })?.size;

/**
 * Writes the id of this run into the store's own file. Until `endRun`, that says that the file is not whole without
 * its log, and the log is never empty.
 */
export function beginRun(database: Database, file: string): string {
  const run = randomUUID();
  try {
    database.run('UPDATE store SET run = ?', [run]);
    database.exec('PRAGMA wal_checkpoint(FULL)');
  } catch (error) {
    // A full disk must not keep the broker from draining.
    if (!isFull(error)) throw error;
  }
  rmSync(join(dirname(file), CONSENT_FILE), { force: true });
  return run;
}

/** For a store whose log is about to be moved into it, and for a copy that has no log. */
export function endRun(database: Database): void {
  if (recordsRuns(database)) database.run('UPDATE store SET run = NULL');
}

const recordsRuns = (database: Database): boolean => (database.value<number>('PRAGMA user_version') ?? 0) >= 2;

/**
 * Opens a store with `open`, unless it has the wrong log or lacks its own. Where a log may be
 * missing, or an operator has accepted that it is, the result has a warning.
 */
export function openWithLog(file: string, open: (file: string) => Database): { reader: Database; warning?: string } {
  // Opening makes an empty log.
  const size = logSize(file);
  const isBackup = journalMode(file) === WITHOUT_LOG;
  if (size && isBackup) {
    throw new FatalError(`${logOf(file)} belongs to an earlier store than ${file}. Move it out of the folder.`);
  }
  const reader = open(file);
  try {
    const warning = size || isBackup ? undefined : judgeWithoutLog(reader, file, size === undefined);
    return { reader, warning };
  } catch (error) {
    reader.close();
    throw error;
  }
}

function judgeWithoutLog(reader: Database, file: string, absent: boolean): string | undefined {
  const log = logOf(file);
  if (!recordsRuns(reader)) {
    // Format 1 leaves an empty log at a clean stop, and notes there how far each queue was delivered.
    const crashed = reader.value('SELECT 1 FROM queues WHERE delivered_to IS NULL') !== undefined;
    if (!absent && !crashed) return undefined;
    return `${log} is missing. Unless the last broker stopped cleanly, the newest messages were in it and are lost`;
  }
  const wasRunning = reader.value('SELECT 1 FROM store WHERE run NOT NULL') !== undefined;
  // A broker that has started since the first look has a log again.
  if (!wasRunning || logSize(file)) return undefined;
  const consent = join(dirname(file), CONSENT_FILE);
  if (existsSync(consent)) return `going on without ${log}: the newest messages are lost, and others may come again`;
  throw new FatalError(
    `${log} is missing or empty. The last broker did not stop cleanly, or was running when ${file} was copied, so the ` +
      `newest messages are in that log. Put it back. To go on without them, make the empty file ${consent}.`,
  );
}

function journalMode(file: string): number | undefined {
  const descriptor = openSync(file, 'r');
  try {
    const header = Buffer.alloc(JOURNAL_MODE_BYTE + 1);
    readSync(descriptor, header);
    return header[JOURNAL_MODE_BYTE];
  } finally {
    closeSync(descriptor);
  }
}
