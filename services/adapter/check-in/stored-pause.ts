import { backoff } from '../../../common/backoff.ts';
import { pauseMemoryOf } from '../../../common/contracts/memory.ts';
import { sleep } from '../../../common/lifecycle.ts';
import { Hold, type HoldSettings } from '../memory/hold.ts';
import type { Section } from '../memory/memory.ts';

const SECTION = 'pause';
const KEY = 'paused';
const RETRY = { first: 100, max: 10_000 };
/** Replicas take turns, and the broker may be starting, so the first failures are no news. */
const QUIET_FAILURES = 8;

/**
 * What the endpoint was last told about its pause, kept in the broker for a successor that finds no supervisor.
 * It is a memory of its own and is held only for a moment, since replicas share it.
 */
export class StoredPause {
  readonly #settings: HoldSettings;
  readonly #signal: AbortSignal;
  readonly #complain: (error: unknown) => void;
  #wanted: boolean | undefined;
  #stored: boolean | undefined;
  #storing: Promise<void> | undefined;

  constructor(settings: HoldSettings, signal: AbortSignal, complain: (error: unknown) => void) {
    this.#settings = { ...settings, AES_NAME: pauseMemoryOf(settings.AES_NAME) };
    this.#signal = signal;
    this.#complain = complain;
  }

  /** Undefined if nothing was ever stored. */
  read(): Promise<boolean | undefined> {
    return this.#holding(async ({ entries }) => (entries.has(KEY) ? entries.get(KEY) === 'true' : undefined));
  }

  /** Keeps trying, and resolves once the latest value is stored or the signal aborts. */
  store(paused: boolean): Promise<void> {
    this.#wanted = paused;
    this.#storing ??= this.#catchUp().finally(() => {
      this.#storing = undefined;
    });
    return this.#storing;
  }

  async #catchUp(): Promise<void> {
    for (let failures = 0; this.#stored !== this.#wanted && !this.#signal.aborted; ) {
      const paused = this.#wanted;
      // A write that fails may have stored all the same.
      this.#stored = undefined;
      try {
        await this.#holding((section) => section.write([[KEY, String(paused)]], this.#signal));
        this.#stored = paused;
      } catch (error) {
        if (++failures === QUIET_FAILURES) this.#complain(error);
        await sleep(backoff(failures, RETRY.first, RETRY.max), this.#signal);
      }
    }
  }

  async #holding<T>(use: (section: Section) => Promise<T>): Promise<T> {
    const hold = await Hold.take(this.#settings, 'load', this.#signal);
    try {
      return await use(hold.section(SECTION));
    } finally {
      hold.release();
    }
  }
}
