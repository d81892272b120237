export const SAMPLE_INTERVAL = 5000;
const SAMPLES = 120;
/** The rate is the mean of this many samples. */
const RECENT = 3;

/** An endpoint's messages a second over the last ten minutes, oldest first. */
export class Throughput {
  readonly samples: number[] = [];
  #moved = new Map<string, number>();
  #added = 0;

  get rate(): number {
    const recent = this.samples.slice(-RECENT);
    return recent.reduce((sum, rate) => sum + rate, 0) / (recent.length || 1);
  }

  /** Takes each replica's count. The count of a replica that is new, or was silent, is only a starting point. */
  note(moved: Map<string, number>): void {
    const earlier = this.#moved;
    this.#moved = new Map();
    for (const [replica, count] of moved) {
      const before = earlier.get(replica) ?? count;
      // Answers can overtake each other.
      const now = Math.max(before, count);
      this.#added += now - before;
      this.#moved.set(replica, now);
    }
  }

  /** Ends a step of the chart. */
  sample(): void {
    this.samples.push((this.#added * 1000) / SAMPLE_INTERVAL);
    if (this.samples.length > SAMPLES) this.samples.shift();
    this.#added = 0;
  }
}
