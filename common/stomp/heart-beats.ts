/** A peer is dropped after this many half-intervals of silence: between 2 and 2.5 intervals. */
const PATIENCE = 5;

export interface Beating {
  sendEvery: number;
  expectEvery: number;
  beat(): void;
  silent(): void;
}

/** Counts ticks, not clock time, so that a stall of this process is not blamed on the peer. */
export class HeartBeats {
  readonly #timers: NodeJS.Timeout[] = [];
  #silentTicks = 0;

  constructor({ sendEvery, expectEvery, beat, silent }: Beating) {
    // Early, because some peers allow no margin.
    if (sendEvery) this.#timers.push(setInterval(beat, sendEvery * 0.8));
    if (expectEvery) {
      this.#timers.push(
        setInterval(() => {
          if (++this.#silentTicks >= PATIENCE) silent();
        }, expectEvery / 2),
      );
    }
  }

  heard(): void {
    this.#silentTicks = 0;
  }

  stop(): void {
    for (const timer of this.#timers) clearInterval(timer);
  }
}
