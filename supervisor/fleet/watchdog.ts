import { messageOf } from '../../common/errors.ts';
import { firstOf, sleep } from '../../common/lifecycle.ts';
import type { Remote } from '../clients/endpoint-client.ts';

const CHECK_INTERVAL = 2000;
const CHECK_PATIENCE = 1500;
const MISSES = 3;
/** Until an endpoint first answers, it is asked more often and given longer. */
const STARTING_INTERVAL = 100;
const STARTING_LIMIT = 60_000;

export type Ending = { cause: 'exited'; code: number } | { cause: 'hung'; reason: string };

export function describeEnding(ending: Ending): string {
  return ending.cause === 'exited' ? `ended with code ${ending.code}` : `missed three checks (${ending.reason})`;
}

/** Checks one instance until it exits or hangs. */
export class Watchdog {
  readonly #remote: Remote;
  readonly #exited = new AbortController();
  readonly #startedAt = performance.now();
  #answered: boolean;
  #misses = 0;

  /** An instance that was adopted has had its time to start. */
  constructor(remote: Remote, adopted: boolean) {
    this.#remote = remote;
    this.#answered = adopted;
    void remote.instance.exited.then((code) => this.#exited.abort({ cause: 'exited', code }));
  }

  get uptime(): number {
    return performance.now() - this.#startedAt;
  }

  /** Calls `healthy` after each good check. Resolves to undefined when the signal aborts, and can then be called again. */
  async watch(signal: AbortSignal, healthy: () => unknown): Promise<Ending | undefined> {
    const done = new AbortController();
    const over = firstOf(signal, this.#exited.signal, done.signal);
    try {
      while (!over.aborted) {
        const began = performance.now();
        const reason = await this.#check(over);
        if (over.aborted) break;
        if (reason === undefined) {
          this.#answered = true;
          this.#misses = 0;
          void healthy();
        } else if ((this.#answered || this.uptime > STARTING_LIMIT) && ++this.#misses >= MISSES)
          return { cause: 'hung', reason };
        const starting = !this.#answered && this.uptime < STARTING_LIMIT;
        await sleep((starting ? STARTING_INTERVAL : CHECK_INTERVAL) - (performance.now() - began), over);
      }
      return this.#exited.signal.reason;
    } finally {
      done.abort();
    }
  }

  /** Resolves to the reason if the check fails. A dead container's address does not answer, so an exit ends the wait. */
  #check(over: AbortSignal): Promise<string | undefined> {
    return new Promise((resolve) => {
      const end = (reason?: unknown): void => {
        clearTimeout(timer);
        over.removeEventListener('abort', end);
        resolve(reason === undefined ? undefined : messageOf(reason));
      };
      over.addEventListener('abort', end);
      const timer = setTimeout(end, CHECK_PATIENCE, 'it does not answer');
      this.#remote.check(MISSES * CHECK_INTERVAL).then(() => {
        // A late answer shows an endpoint that is busy, not one that hangs.
        this.#misses = 0;
        end();
      }, end);
    });
  }
}
