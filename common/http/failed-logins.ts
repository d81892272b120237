import { setTimeout } from 'node:timers/promises';

const FREE_FAILURES = 5;
const FIRST_DELAY = 125;
/** An address that has not failed for this long starts afresh. */
const MEMORY = 600_000;
const MAX_ADDRESSES = 10_000;
const MAX_HELD = 256;
const MAX_HELD_PER_ADDRESS = 16;

export const TOO_MANY_FAILURES = 'Too many wrong tokens were sent. The right one still works.';

interface Failures {
  count: number;
  lastAt: number;
  held: number;
}

/** Slows the answers to wrong tokens. A right token never comes here, so nobody can lock it out. */
export class FailedLogins {
  readonly #maxDelay: number;
  /** By address, with the latest to fail last. */
  readonly #failures = new Map<string, Failures>();
  #held = 0;

  constructor(maxDelay: number) {
    this.#maxDelay = maxDelay;
  }

  /** Counts a failure, and resolves when it may be answered. If too many wait already, that is at once and false. */
  async hold(address = ''): Promise<boolean> {
    const failures = this.#count(address);
    const excess = failures.count - FREE_FAILURES;
    if (excess <= 0) return true;
    if (this.#held >= MAX_HELD || failures.held >= MAX_HELD_PER_ADDRESS) return false;
    this.#held++;
    failures.held++;
    await setTimeout(Math.min(FIRST_DELAY * 2 ** (excess - 1), this.#maxDelay), undefined, { ref: false });
    this.#held--;
    failures.held--;
    return true;
  }

  #count(address: string): Failures {
    const now = performance.now();
    const failures = this.#failures.get(address) ?? { count: 0, lastAt: now, held: 0 };
    failures.count = now - failures.lastAt > MEMORY ? 1 : failures.count + 1;
    failures.lastAt = now;
    this.#failures.delete(address);
    this.#failures.set(address, failures);
    if (this.#failures.size > MAX_ADDRESSES) {
      const [oldest = address] = this.#failures.keys();
      this.#failures.delete(oldest);
    }
    return failures;
  }
}
