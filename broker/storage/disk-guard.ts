import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, openSync, rmSync, statfsSync, statSync, writeSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { KiB, MiB } from '../../common/units.ts';
import { RESERVE_FILE } from './data-folder.ts';
import type { Store } from './store.ts';

const LOOK_INTERVAL = 1000;
/** The disk is looked at again after this much. */
const MAX_ALLOWANCE = 16 * MiB;
/** About what a message takes besides its content. */
const OVERHEAD = 256;

/**
 * Stops sends before the disk is full. Half of the reserve stays free. The other half is held as a
 * file, which other programs cannot take, and is released when a commit finds no room.
 */
export class DiskGuard {
  /** Whether the last send, or the last look, found no room. */
  full = false;
  /** Why sends are refused whatever the room. */
  refusal: string | undefined;
  readonly #store: Store;
  readonly #file: string;
  readonly #half: number;
  readonly #changed: (full: boolean) => void;
  readonly #timer: NodeJS.Timeout;
  #held: boolean;
  #allowance = 0;
  /** What the last refused send needed. */
  #wanted = 0;

  constructor(store: Store, reserve: number, changed: (full: boolean) => void) {
    this.#store = store;
    this.#changed = changed;
    this.#file = join(dirname(store.file), RESERVE_FILE);
    this.#half = Math.floor(Math.min(reserve, this.disk().size / 8) / 2);
    this.#held = statSync(this.#file, { throwIfNoEntry: false })?.size === this.#half;
    if (!this.#held) rmSync(this.#file, { force: true });
    store.checkpointEvery(Math.max(256 * KiB, this.#half / 2));
    this.#look(0, 0);
    this.#timer = setInterval(() => this.#look(this.#wanted, 0), LOOK_INTERVAL).unref();
  }

  disk(): { size: number; free: number } {
    const { blocks, bavail, bsize } = statfsSync(dirname(this.#store.file));
    return { size: blocks * bsize, free: bavail * bsize };
  }

  /** Whether there is room for a message, besides the `pending` bytes of the next commit. */
  admits(size: number, pending: number): boolean {
    // It is written to the log and to the file.
    const needed = 2 * (size + OVERHEAD);
    if (needed > this.#allowance) this.#look(needed, 2 * pending);
    if (needed > this.#allowance) return false;
    this.#allowance -= needed;
    return true;
  }

  /** Whether this much, of what may be lost, still leaves the reserve's worth of room for messages. */
  canSpare(size: number): boolean {
    if (this.full || this.refusal || !existsSync(this.#store.file)) return false;
    return this.disk().free + this.#store.spareBytes() - 2 * size > 3 * this.#half;
  }

  /** Gives the file's space back. False if it was gone already. */
  release(): boolean {
    const held = this.#held;
    rmSync(this.#file, { force: true });
    this.#held = false;
    this.#allowance = 0;
    this.#report(true);
    return held;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #look(needed: number, pending: number): void {
    // A store without its file says nothing about the disk. It is about to be saved, with what is admitted now.
    if (!existsSync(this.#store.file)) {
      this.#allowance = needed;
      return;
    }
    let room = 0;
    try {
      if (!this.#held && this.disk().free >= 1.5 * this.#half) this.#hold();
      const { free } = this.disk();
      // Freed pages are used again, but the log still needs some real space.
      if (this.#held && free >= this.#half / 4) room = free + this.#store.spareBytes() - this.#half - pending;
    } catch {
      // A store that cannot be read shows at the next commit.
    }
    this.#allowance = room >= needed ? Math.min(room, MAX_ALLOWANCE + needed) : 0;
    this.#wanted = room >= needed ? 0 : needed;
    this.#report(room < Math.max(1, needed));
  }

  #hold(): void {
    // Random, or a file system that compresses would not set the space aside.
    const block = randomBytes(MiB);
    const descriptor = openSync(this.#file, 'w', 0o600);
    try {
      for (let left = this.#half; left > 0; ) left -= writeSync(descriptor, block, 0, Math.min(left, block.length));
      this.#held = true;
    } finally {
      closeSync(descriptor);
      if (!this.#held) rmSync(this.#file);
    }
  }

  #report(full: boolean): void {
    if (full !== this.full) this.#changed(full);
    this.full = full;
  }
}
