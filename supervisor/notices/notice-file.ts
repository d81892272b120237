import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ChannelStatus } from '../../common/contracts/site-status.ts';
import { codeOf, fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { Told } from './rule/episodes.ts';
import type { News } from './rule/matter.ts';
import type { Watched } from './rule/site-watch.ts';

const FORMAT_VERSION = 1;
const FILE = 'notices.json';

/** What notices must know after a restart, so that nothing is told twice or never. */
export interface Kept extends Watched {
  told: [string, Told][];
  unsent: [ChannelStatus['channel'], News[]][];
}

const LISTS = ['told', 'unsent', 'silences', 'parks'] as const;

/** A full disk is itself something to tell, so a file that cannot be written is logged, and stops nothing. */
export class NoticeFile {
  readonly #path: string;
  readonly #log: Log;
  #written = '';
  #isFailing = false;

  constructor(folder: string, log: Log) {
    this.#path = join(folder, FILE);
    this.#log = log;
  }

  /** Undefined if there is no file, or a damaged one. Throws on a newer format. */
  read(): Kept | undefined {
    try {
      const stored: Kept & { format: number } = JSON.parse(readFileSync(this.#path, 'utf8'));
      if (stored.format > FORMAT_VERSION) {
        throw new FatalError(
          `${this.#path} has format ${stored.format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
        );
      }
      if (LISTS.every((name) => Array.isArray(stored[name]))) return stored;
      throw new Error('it is damaged');
    } catch (error) {
      if (error instanceof FatalError) throw error;
      if (codeOf(error) !== 'ENOENT') {
        this.#log.warn(`cannot read ${this.#path}: ${fileFailure(error)}. What is wrong now is told again.`);
      }
      return undefined;
    }
  }

  write(kept: Kept): void {
    const text = JSON.stringify({ format: FORMAT_VERSION, ...kept });
    if (text === this.#written) return;
    try {
      const draft = `${this.#path}.new`;
      writeFileSync(draft, text, { flush: true });
      renameSync(draft, this.#path);
      this.#written = text;
      this.#isFailing = false;
    } catch (error) {
      if (!this.#isFailing) {
        this.#log.warn(`cannot write ${this.#path}: ${fileFailure(error)}. A restart may repeat or lose a notice.`);
      }
      this.#isFailing = true;
    }
  }
}
