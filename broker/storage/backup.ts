import { chmodSync, existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { Database } from '../../common/sqlite.ts';
import { checkIntegrity, openForReading, publishFile, STORE_FILE } from './data-folder.ts';
import { endRun, openWithLog } from './write-ahead-log.ts';

/** Copies the store as it is at one instant, also while a broker uses it. Returns the number of messages. */
export function backUp(folder: string, target: string): number {
  const file = join(folder, STORE_FILE);
  if (!existsSync(file))
    throw new FatalError(`there is no ${file}. Run this in the site's folder, or set AES_DATA_DIR.`);
  if (existsSync(target)) throw new FatalError(`${target} exists already. Choose another name.`);
  const { reader } = openWithLog(file, openForReading);
  try {
    return copyStore(reader, file, target);
  } catch (error) {
    throw error instanceof FatalError ? error : new FatalError(`cannot write ${target}: ${fileFailure(error)}.`);
  } finally {
    reader.close();
  }
}

/** Writes a checked copy that needs no log, or nothing. Returns the number of messages. */
export function copyStore(source: Database, file: string, target: string): number {
  const draft = `${target}.partial`;
  try {
    writeFileSync(draft, '');
    chmodSync(draft, 0o600);
    source.run('VACUUM INTO ?', [draft]);
    const copy = new Database(draft, 'rw');
    endRun(copy);
    checkIntegrity(copy, file);
    const messages = copy.value<number>('SELECT count(*) FROM messages') ?? 0;
    copy.close();
    publishFile(draft, target);
    return messages;
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
}
