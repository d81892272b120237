import type { Paused } from './activity.ts';

/** How long a request to park waits for the flow to take it up, and to carry it out. */
const PARK_PATIENCE = 15_000;

interface ParkRequest {
  id: string | undefined;
  by: string;
  /** Tells the operator that the thing with this id is parked. */
  done(id: string): void;
}

/** What an operator can ask of a running flow. */
export class Controls {
  readonly #sleepers = new Set<() => void>();
  readonly #pauseChanged: (paused: Paused) => void;
  #paused: Paused = false;
  #wakes = 0;
  #park: ParkRequest | undefined;

  constructor(pauseChanged: (paused: Paused) => void) {
    this.#pauseChanged = pauseChanged;
  }

  /** Holds the work back until `setPaused` decides. After `ms`, which may be infinite, it gives up and goes on. */
  awaitDecision(ms: number, gaveUp: () => void): void {
    this.setPaused('undecided');
    if (!Number.isFinite(ms)) return;
    setTimeout(() => {
      if (this.#paused !== 'undecided') return;
      gaveUp();
      this.setPaused(false);
    }, ms).unref();
  }

  get paused(): Paused {
    return this.#paused;
  }

  /** Changes with every wake, so that one which came during a call is not missed. */
  get wakes(): number {
    return this.#wakes;
  }

  setPaused(paused: Paused): void {
    this.#paused = paused;
    this.#pauseChanged(paused);
    if (!paused) this.wake();
  }

  /** Ends every wait for the next poll or attempt. */
  wake(): void {
    this.#wakes++;
    for (const sleeper of [...this.#sleepers]) sleeper();
  }

  /** Resolves to the id of what was parked, or to undefined if nothing was in time. */
  requestPark(id: string | undefined, by: string): Promise<string | undefined> {
    return new Promise((resolve) => {
      const request = { id, by, done: resolve };
      setTimeout(() => {
        if (this.#park === request) this.#park = undefined;
        resolve(undefined);
      }, PARK_PATIENCE).unref();
      this.#park = request;
      this.wake();
    });
  }

  /** Resolves after `ms`, on a wake since `wakes` was read, or when the signal aborts. */
  sleep(ms: number, signal: AbortSignal, wakes = this.#wakes): Promise<void> {
    return new Promise((resolve) => {
      if (signal.aborted || wakes !== this.#wakes) return resolve();
      const end = (): void => {
        clearTimeout(timer);
        this.#sleepers.delete(end);
        signal.removeEventListener('abort', end);
        resolve();
      };
      const timer = Number.isFinite(ms) ? setTimeout(end, ms) : undefined;
      this.#sleepers.add(end);
      signal.addEventListener('abort', end);
    });
  }

  /** Resolves when there is reason to look for work: no pause, or a request to park. */
  async released(signal: AbortSignal): Promise<void> {
    while (this.#paused && !this.#park && !signal.aborted) await this.sleep(Number.POSITIVE_INFINITY, signal);
    signal.throwIfAborted();
  }

  /** Takes up a request to park, if it means this: something that keeps failing, or the next in line while paused. */
  claimPark(id: string, failing: boolean): ParkRequest | undefined {
    const request = this.#park;
    if (!request || (request.id ?? id) !== id || !(failing || this.#paused)) return undefined;
    this.#park = undefined;
    return request;
  }
}
