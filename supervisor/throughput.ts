import type { EndpointStatus } from '../common/endpoint-status.ts';

export const SAMPLE_INTERVAL = 5000;
const SAMPLES = 120;
/** The rate is the mean of this many samples. */
const RECENT = 3;

/** An endpoint's messages a second over the last ten minutes, oldest first. */
export class Throughput {
  readonly samples: number[] = [];
  #total: number | undefined;

  get rate(): number {
    const recent = this.samples.slice(-RECENT);
    return recent.reduce((sum, rate) => sum + rate, 0) / (recent.length || 1);
  }

  sample(counts: EndpointStatus['counts'] | undefined): void {
    const total = counts && counts.published + counts.delivered;
    // A restarted endpoint counts from zero again.
    const added = total === undefined ? 0 : total - ((this.#total ?? total) > total ? 0 : (this.#total ?? total));
    this.#total = total ?? this.#total;
    if (this.samples.push((added * 1000) / SAMPLE_INTERVAL) > SAMPLES) this.samples.shift();
  }
}
