import { statSync } from 'node:fs';
import { queueName } from '../../common/contracts/conventions.ts';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { fileFailure, messageOf } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { Database, isDamage } from '../../common/sqlite.ts';
import { APPLICATION_ID } from './data-folder.ts';
import { FORMAT_VERSION, hasMemories } from './schema.ts';
import { checksum, KEYS_PER_QUEUE } from './store.ts';
import { logOf, openWithLog } from './write-ahead-log.ts';

/** A message may have 16 MiB, so few are read at once. */
const MESSAGES_PER_READ = 8;

/** The SQL condition that a row of `messages` is in a row of `queues`. */
export const IN_QUEUE = `key > number * ${KEYS_PER_QUEUE} AND key <= last_key`;

export interface BackupContents {
  format: number;
  /** When it was given its newest message, delivered or not. Absent if it never had one. */
  newest: number | undefined;
  queues: { name: string; messages: number }[];
  /** The endpoints that have a memory in it. */
  memories: string[];
  warning?: string;
}

/**
 * Reads all of a backup, and gives it to `use` while it is open. Throws a FatalError unless the file is whole, ours and
 * of a known format. A store that was set aside with its log passes too.
 */
export function withCheckedBackup(file: string, use?: (backup: Database) => void): BackupContents {
  const { reader, warning } = explaining(file, () => openWithLog(file, open));
  try {
    const flaw = explaining(file, () => flawOf(reader, file));
    if (flaw) throw damaged(file, flaw);
    use?.(reader);
    return { ...contentsOf(reader), warning };
  } finally {
    reader.close();
  }
}

const damaged = (file: string, cause: string): FatalError =>
  new FatalError(`${file} is damaged or incomplete (${cause}). Use another copy, or an earlier backup.`);

const noBackup = (file: string): FatalError =>
  new FatalError(`${file} is not a backup of ours. Give a file as "aes backup" wrote it, not packed.`);

function explaining<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof FatalError) throw error;
    if (/not a database/.test(messageOf(error))) throw noBackup(file);
    if (isDamage(error)) throw damaged(file, messageOf(error));
    throw new FatalError(`cannot read ${file}: ${fileFailure(error)}.`);
  }
}

function open(file: string): Database {
  if (statSync(file).size === 0) throw damaged(file, 'it is empty');
  const database = new Database(file, 'ro');
  try {
    if (database.value('PRAGMA application_id') !== APPLICATION_ID) throw noBackup(file);
    const format = database.value<number>('PRAGMA user_version') ?? 0;
    if (format > FORMAT_VERSION) {
      throw new FatalError(
        `${file} has format ${format}, and this release reads up to ${FORMAT_VERSION}. Use the release that made it.`,
      );
    }
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

function flawOf(backup: Database, file: string): string | undefined {
  const verdict = backup.value<string>('PRAGMA integrity_check(1)') ?? '';
  if (verdict !== 'ok') return verdict.split('\n').at(-1);
  // SQLite reads the missing end of a last page as zeros.
  const size = backup.value<number>('SELECT page_count * page_size FROM pragma_page_count, pragma_page_size') ?? 0;
  const hasLog = Boolean(statSync(logOf(file), { throwIfNoEntry: false })?.size);
  if (!hasLog && statSync(file).size < size) return 'its end is missing';
  return flawInMessages(backup);
}

/** SQLite's own checks do not look into a row. */
export function flawInMessages(store: Database): string | undefined {
  const short = store.value<string>(
    `SELECT name FROM queues WHERE depth != (SELECT count(*) FROM messages WHERE ${IN_QUEUE})`,
  );
  if (short) return `the queue ${queueName(short)} does not have the messages that it counts`;
  for (let after = -1; ; ) {
    const rows = store.rows<[number, number, string, Buffer]>(
      `SELECT key, checksum, headers, body FROM messages WHERE key > ? ORDER BY key LIMIT ${MESSAGES_PER_READ}`,
      [after],
    );
    if (rows.length === 0) return undefined;
    for (const [key, expected, headers, body] of rows) {
      if (checksum({ headers, body }) !== expected) return `message ${key} fails its checksum`;
      after = key;
    }
  }
}

function contentsOf(backup: Database): BackupContents {
  const queues = backup.rows<[string, number]>('SELECT name, depth FROM queues WHERE name != ? ORDER BY name', [
    HISTORY_QUEUE,
  ]);
  const memories = hasMemories(backup) ? backup.rows<[string]>('SELECT DISTINCT endpoint FROM memories') : [];
  const newest = backup.value<number | null>(
    'SELECT max(stored_at) FROM (SELECT stored_at FROM messages UNION ALL SELECT stored_at FROM ids)',
  );
  return {
    format: backup.value<number>('PRAGMA user_version') ?? 0,
    newest: newest ?? undefined,
    queues: queues.map(([name, messages]) => ({ name: queueName(name), messages })),
    memories: memories.flat(),
  };
}
