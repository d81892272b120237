import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';

/** The format of the supervisor's whole folder. Format 1 had files of log lines, which the history imports. */
const FORMAT_VERSION = 2;
const FILE = 'orders.json';

/** What an operator has asked of one endpoint. */
export interface Override {
  /** Wins over `AES_ENABLED`. */
  run?: boolean;
  paused?: boolean;
  stoppedBy?: string;
  pausedBy?: string;
}

interface Stored {
  format: number;
  /** By the endpoint's name. */
  orders: Record<string, Override>;
}

/** Keeps operators' starts, stops and pauses on disk, so that they outlast the supervisor. */
export class Overrides {
  readonly #file: string;
  #overrides = new Map<string, Override>();

  constructor(folder: string) {
    this.#file = join(folder, FILE);
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      const stored = existsSync(this.#file) ? this.#load() : undefined;
      this.#overrides = new Map(stored && Object.entries(stored.orders));
      if (stored?.format !== FORMAT_VERSION) this.#save(this.#overrides);
    } catch (error) {
      if (error instanceof FatalError) throw error;
      throw new FatalError(
        `cannot use ${this.#file}: ${fileFailure(error)}. Check AES_DATA_DIR, or remove the file to forget stops and pauses.`,
      );
    }
  }

  of(name: string): Override {
    return this.#overrides.get(name) ?? {};
  }

  /** The change is on disk when this returns. */
  change(name: string, change: Override): void {
    const changed = new Map(this.#overrides).set(name, { ...this.of(name), ...change });
    this.#save(changed);
    this.#overrides = changed;
  }

  #load(): Stored {
    const stored: Stored = JSON.parse(readFileSync(this.#file, 'utf8'));
    if (stored.format <= FORMAT_VERSION) return stored;
    throw new FatalError(
      `${this.#file} has format ${stored.format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
    );
  }

  #save(overrides: Map<string, Override>): void {
    const stored: Stored = { format: FORMAT_VERSION, orders: Object.fromEntries(overrides) };
    const draft = `${this.#file}.new`;
    writeFileSync(draft, JSON.stringify(stored), { flush: true });
    renameSync(draft, this.#file);
  }
}
