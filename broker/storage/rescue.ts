import {
  closeSync,
  existsSync,
  fstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { FatalError } from '../../common/lifecycle.ts';
import { copyStore } from './backup.ts';
import { type DataFolder, PAGE_SIZE, StoreDamaged } from './data-folder.ts';
import { logOf } from './write-ahead-log.ts';

const RESCUED = /^rescued-.*\.db$/;

/** The stores in a folder that were saved when another took their place. */
export const rescuedIn = (folder: string): string[] => readdirSync(folder).filter((name) => RESCUED.test(name));

function isAt(descriptor: number, path: string): boolean {
  const open = fstatSync(descriptor, { bigint: true });
  const named = statSync(path, { bigint: true, throwIfNoEntry: false });
  return named?.ino === open.ino && named.dev === open.dev;
}

/**
 * Notices when an open store's files are deleted, moved or replaced. SQLite goes on using them, so
 * all is well until the broker ends, and all can be saved until then.
 */
export class Rescue {
  readonly #folder: DataFolder;
  readonly #store: number;
  readonly #log: number;
  /** False if a full disk or a reader kept the run's id in the log. */
  readonly #runWasWritten: boolean;

  constructor(folder: DataFolder) {
    this.#folder = folder;
    this.#store = openSync(folder.file, 'r');
    this.#log = openSync(logOf(folder.file), 'r');
    this.#runWasWritten = this.#hasRun();
  }

  /** What has happened to the files, if anything. */
  mishap(): string | undefined {
    const { file } = this.#folder;
    if (!isAt(this.#store, file)) return `${file} was ${existsSync(file) ? 'replaced' : 'deleted or moved'}`;
    if (this.#isOverwritten()) return `${file} was overwritten`;
    return isAt(this.#log, logOf(file)) ? undefined : `${logOf(file)} was deleted or replaced`;
  }

  /** Saves what can be saved, and returns the error to stop with. The store must not change afterwards. */
  save(mishap: string): FatalError {
    const { file, database } = this.#folder;
    const rescued = join(dirname(file), `rescued-${new Date().toISOString().replace(/\W/g, '')}.db`);
    if (this.#isOverwritten()) {
      if (isAt(this.#log, logOf(file))) renameSync(logOf(file), logOf(rescued));
      return new StoreDamaged(file, 'it was overwritten while the broker ran');
    }
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    const messages = copyStore(database, file, rescued);
    const saved = `${mishap} while the broker ran. Its ${messages} messages are saved`;

    const placeIsFree = !existsSync(file) || isAt(this.#store, file);
    // Beside any other file, this store's log would damage it.
    if (placeIsFree || isAt(this.#log, logOf(file))) {
      for (const leftover of [logOf(file), `${file}-shm`]) rmSync(leftover, { force: true });
    }
    if (!placeIsFree)
      return new FatalError(`${saved} in ${rescued}. To go on with them, give that file to "aes restore".`);
    renameSync(rescued, file);
    return new FatalError(`${saved} in a new ${file}. Start the broker again.`);
  }

  /** Only after the store is closed: closing any descriptor of a file ends the process's locks on it. */
  close(): void {
    closeSync(this.#store);
    closeSync(this.#log);
  }

  #isOverwritten(): boolean {
    return this.#runWasWritten && !this.#hasRun();
  }

  /** The second page holds the table `store`, which does not change during a run. */
  #hasRun(): boolean {
    const page = Buffer.alloc(PAGE_SIZE);
    readSync(this.#store, page, 0, PAGE_SIZE, PAGE_SIZE);
    return page.includes(this.#folder.run);
  }
}
