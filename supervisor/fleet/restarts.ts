import { backoff } from '../../common/backoff.ts';
import type { EndpointView } from '../../common/contracts/site-status.ts';
import type { Ending } from './trouble.ts';

const FIRST_DELAY = 250;
const MAX_DELAY = 30_000;
/** After a run this long, earlier failures are forgotten. */
export const STEADY_UPTIME = 10_000;

/** Counts an endpoint's restarts, and spaces out those that follow failures. */
export class Restarts {
  readonly counts: EndpointView['restarts'] = { exited: 0, hung: 0, changed: 0, operator: 0 };
  #failuresInARow = 0;

  get hasFailed(): boolean {
    return this.#failuresInARow > 0;
  }

  planned(cause: 'changed' | 'operator'): void {
    this.counts[cause]++;
  }

  crashed({ cause }: Ending, uptime: number): void {
    if (uptime > STEADY_UPTIME) this.forgetFailures();
    this.counts[cause]++;
  }

  /** Notes a failure, and returns how long to wait before the next attempt. */
  delayAfterFailure(): number {
    this.#failuresInARow++;
    return backoff(this.#failuresInARow, FIRST_DELAY, MAX_DELAY);
  }

  forgetFailures(): void {
    this.#failuresInARow = 0;
  }
}
