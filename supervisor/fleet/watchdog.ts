import { messageOf } from '../../common/errors.ts';
import { firstOf, sleep } from '../../common/lifecycle.ts';
import type { EndpointClient } from '../clients/endpoint-client.ts';
import type { Ending } from './trouble.ts';

const CHECK_INTERVAL = 2000;
const CHECK_PATIENCE = 1500;
const MISSES = 3;
/** Until an endpoint first answers, it is asked more often and given longer. */
const STARTING_INTERVAL = 100;
const STARTING_LIMIT = 60_000;

/** Checks one instance until it exits or hangs. */
export class Watchdog {
  readonly #client: EndpointClient;
  readonly #exited = new AbortController();
  readonly #startedAt = performance.now();
  #answered: boolean;
  #misses = 0;

  /** An instance that `hasStarted` gets no extra time for its first answer. */
  constructor(client: EndpointClient, { hasStarted }: { hasStarted: boolean }) {
    this.#client = client;
    this.#answered = hasStarted;
    void client.instance.exited.then((code) => this.#exited.abort({ cause: 'exited', code }));
  }

  get uptime(): number {
    return performance.now() - this.#startedAt;
  }

  get #isStarting(): boolean {
    return !this.#answered && this.uptime < STARTING_LIMIT;
  }

  /** Calls `healthy` after each good check. Resolves to undefined when the signal aborts, and can then be called again. */
  async watch(signal: AbortSignal, healthy: () => unknown): Promise<Ending | undefined> {
    const done = new AbortController();
    const over = firstOf(signal, this.#exited.signal, done.signal);
    try {
      while (!over.aborted) {
        const began = performance.now();
        const failure = await this.#check(over);
        if (over.aborted) break;
        if (failure === undefined) {
          this.#answered = true;
          this.#misses = 0;
          void healthy();
        } else if (!this.#isStarting) {
          this.#misses++;
          if (this.#misses >= MISSES) return { cause: 'hung', detail: failure };
        }
        const interval = this.#isStarting ? STARTING_INTERVAL : CHECK_INTERVAL;
        await sleep(interval - (performance.now() - began), over);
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
      this.#client.check(MISSES * CHECK_INTERVAL).then(() => {
        // A late answer shows an endpoint that is busy, not one that hangs.
        this.#misses = 0;
        end();
      }, end);
    });
  }
}
