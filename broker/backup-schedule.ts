import { execFile } from 'node:child_process';
import { mkdir, readdir, rm, stat, statfs } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { BackupStatus } from '../common/contracts/queue-api.ts';
import { fileFailure } from '../common/errors.ts';
import { FatalError, sleep, within } from '../common/lifecycle.ts';
import type { Log } from '../common/logging/log.ts';
import { packageRoot } from '../common/package.ts';
import type { BrokerSettings } from '../common/settings/broker.ts';
import { formatSize } from '../common/units.ts';
import { timeInName } from './storage/backup.ts';
import type { Store } from './storage/store.ts';

/** The longest wait before another try, and between two looks at the clock and the folder. */
const LOOK_INTERVAL = 300_000;
/** A backup that takes longer is shown as a problem: its folder may hang. */
const PATIENCE = 3_600_000;
const STOP_TIMEOUT = 2000;

interface Saved {
  name: string;
  time: number;
}

/**
 * Backs the store up at a period, and keeps the newest copies. The folder is its only state: a file's name has the time
 * and the store's id. So a new, empty store never deletes the backups of the one that was lost, nor one site another's.
 */
export class BackupSchedule {
  readonly #settings: BrokerSettings;
  readonly #period: number;
  readonly #store: Store;
  readonly #log: Log;
  readonly #folder: string;
  readonly #ownName: RegExp;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  #last: Saved | undefined;
  #problem: string | undefined;
  #busySince: number | undefined;

  constructor(settings: BrokerSettings, period: number, store: Store, log: Log) {
    const { AES_SITE = '.', AES_BACKUP_DIR, AES_DATA_DIR } = settings;
    this.#settings = settings;
    this.#period = period;
    this.#store = store;
    this.#log = log;
    this.#folder = AES_BACKUP_DIR ? resolve(AES_SITE, AES_BACKUP_DIR) : resolve(AES_DATA_DIR, 'backups');
    this.#ownName = new RegExp(`^queues-(\\d{4})(\\d\\d)(\\d\\dT\\d\\d)(\\d\\d)(\\d\\d)Z-${store.id}\\.db$`);
    this.#running = this.#run();
  }

  status(): BackupStatus {
    const hangs = this.#busySince !== undefined && performance.now() - this.#busySince > PATIENCE;
    return {
      folder: this.#folder,
      lastAt: this.#last && new Date(this.#last.time).toISOString(),
      problem: hangs ? `writing to ${this.#folder} has not ended for an hour` : this.#problem,
    };
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await within(this.#running, STOP_TIMEOUT);
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      let wait = this.#period;
      this.#busySince = performance.now();
      try {
        wait = await this.#backUpIfDue();
        this.#problem = undefined;
      } catch (error) {
        if (signal.aborted) return;
        const problem =
          error instanceof FatalError ? error.message : `cannot use ${this.#folder}: ${fileFailure(error)}`;
        if (problem !== this.#problem) this.#log.error(`the scheduled backup failed, and is tried again: ${problem}`);
        this.#problem = problem;
      }
      this.#busySince = undefined;
      await sleep(Math.min(wait, LOOK_INTERVAL), signal);
    }
  }

  /** Resolves to the time until the next one. */
  async #backUpIfDue(): Promise<number> {
    // A folder that was named and is missing may be a share that is not mounted.
    if (!this.#settings.AES_BACKUP_DIR) await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    const names = await readdir(this.#folder);
    const now = Date.now();
    // A time that lies ahead, as after the clock was set back, must not put the next backup off.
    const saved = this.#ownAmong(names).filter(({ time }) => time <= now);
    this.#last = saved[0];
    if (!this.#last || now - this.#last.time >= this.#period) {
      const drafts = names.filter((name) => name.includes(`-${this.#store.id}.db.partial`));
      for (const name of drafts) await rm(join(this.#folder, name));
      this.#last = await this.#backUp();
      saved.unshift(this.#last);
    }
    for (const { name } of saved.slice(this.#settings.AES_BACKUP_KEEP)) await rm(join(this.#folder, name));
    return Math.max(0, this.#last.time + this.#period - Date.now());
  }

  /** The newest first. */
  #ownAmong(names: string[]): Saved[] {
    return names
      .filter((name) => this.#ownName.test(name))
      .map((name) => ({ name, time: Date.parse(name.replace(this.#ownName, '$1-$2-$3:$4:$5Z')) }))
      .sort((a, b) => b.time - a.time);
  }

  async #backUp(): Promise<Saved> {
    await this.#checkRoom();
    const time = new Date().setMilliseconds(0);
    const name = `queues-${timeInName(new Date(time))}-${this.#store.id}.db`;
    const report = await runBackup(this.#settings.AES_DATA_DIR, join(this.#folder, name), this.#stopping.signal);
    this.#log.info(report);
    return { name, time };
  }

  /** On the store's own disk, a backup must leave the room that keeps the broker taking messages. */
  async #checkRoom(): Promise<void> {
    const [folder, store, disk] = await Promise.all([stat(this.#folder), stat(this.#store.file), statfs(this.#folder)]);
    const size = Math.max(0, this.#store.size() - this.#store.spareBytes());
    const needed = folder.dev === store.dev ? 2 * size + this.#settings.AES_DISK_RESERVE : 0;
    if (disk.bavail * disk.bsize >= needed) return;
    throw new FatalError(
      `${this.#folder} shares the broker's disk, which has too little room for a backup of ${formatSize(size)}. ` +
        'Free some space, or set AES_BACKUP_DIR to another disk',
    );
  }
}

/** In a process of its own, a slow or hanging disk holds up no message, and the broker keeps its locks on the store. */
function runBackup(data: string, file: string, signal: AbortSignal): Promise<string> {
  const args = [join(packageRoot, 'dist/cli/aes.js'), 'backup', file];
  return new Promise((done, fail) => {
    execFile(process.execPath, args, { cwd: data, env: { AES_DATA_DIR: '.' }, signal }, (error, stdout, stderr) => {
      if (error)
        fail(new FatalError(stderr.trim().replace(/\.$/, '') || `it ended with ${error.signal ?? error.code}`));
      else done(stdout.trim());
    });
  });
}
