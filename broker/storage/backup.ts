import { chmodSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { Database } from '../../common/sqlite.ts';
import { flawInMessages } from './backup-check.ts';
import { checkIntegrity, openForReading, publishFile, STORE_FILE, StoreDamaged } from './data-folder.ts';
import { endRun, openWithLog } from './write-ahead-log.ts';

/** Such as 20240131T020000Z. */
export const timeInName = (time: Date): string => time.toISOString().replace(/[-:]|\.\d+/g, '');

/** Copies the store as it is at one instant, also while a broker uses it. Returns the number of messages. */
export function backUp(folder: string, target: string): number {
  const file = join(folder, STORE_FILE);
  if (!existsSync(file))
    throw new FatalError(`there is no ${file}. Run this in the site's folder, or set AES_DATA_DIR.`);
  if (existsSync(target)) throw new FatalError(`${target} exists already. Choose another name.`);
  const { reader } = openWithLog(file, openForReading);
  try {
    return copyStore(reader, file, target, (copy) => {
      // A backup that a restore would refuse must not pass for one.
      const flaw = flawInMessages(copy);
      if (flaw) throw new StoreDamaged(file, flaw);
    });
  } catch (error) {
    throw error instanceof FatalError ? error : new FatalError(`cannot write ${target}: ${fileFailure(error)}.`);
  } finally {
    reader.close();
  }
}

/** Writes a checked copy that needs no log, or nothing. Returns the number of messages. */
export function copyStore(source: Database, file: string, target: string, check?: (copy: Database) => void): number {
  const draft = `${target}.partial`;
  try {
    writeFileSync(draft, '');
    chmodSync(draft, 0o600);
    source.run('VACUUM INTO ?', [draft]);
    const copy = new Database(draft, 'rw');
    endRun(copy);
    checkIntegrity(copy, file);
    check?.(copy);
    const messages = copy.value<number>('SELECT sum(depth) FROM queues WHERE name != ?', [HISTORY_QUEUE]) ?? 0;
    copy.close();
    publishFile(draft, target);
    return messages;
  } catch (error) {
    for (const leftover of [draft, `${draft}-journal`]) rmSync(leftover, { force: true });
    throw error;
  }
}
