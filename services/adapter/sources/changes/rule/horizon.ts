import type { State } from './ledger.ts';
import { type Stamp, spanOf, stampAt } from './stamp.ts';
import { atOf, type Listed } from './steps.ts';

const HOUR = 3_600_000;
/** No zone puts a stamp further than this from the true time. */
export const ANY_ZONE = 26 * HOUR;
/** Some sources round a filter down, by up to this. */
export const MAX_SLACK = 2000;
const MAX_WITNESSES = 10;
const MAX_SIGHTINGS = 64;
const SIGHTINGS_PER_PATIENCE = 16;

/** At `time` by our stopwatch, the source's clock had reached `stamp`. */
interface Sighting {
  time: number;
  stamp: Stamp;
  /** The records from this stamp on fill a page, so a quiet poll must ask from beyond it. */
  isCrowded: boolean;
}

/** Whether no zone can explain how far the stamp is ahead of `clock`. */
export const isAhead = (stamp: Stamp, clock: number): boolean =>
  stamp.pace !== undefined && stamp.at > spanOf(clock + ANY_ZONE, stamp);

/**
 * Knows before which stamp nothing can appear any more. It goes by the stamps that it has seen and the time that has
 * passed since, and so needs no two clocks to agree. A stamp counts only once several records have reached it.
 */
export class Horizon {
  /** How far before `$since` the source has been seen to begin. */
  slack = 0n;
  readonly #overlap: number;
  readonly #habits: State['habits'];
  /** The records with the latest stamps, the latest first. */
  #newest: Listed[] = [];
  readonly #sightings: Sighting[] = [];

  constructor(overlap: number, habits: State['habits']) {
    this.#overlap = overlap;
    this.#habits = habits;
  }

  /** From where one call finds what is new, leaving aside what is late. */
  get head(): Stamp | undefined {
    const last = this.#sightings.at(-1);
    return last && this.#reach(last);
  }

  get latest(): Stamp | undefined {
    return this.#newest[0]?.stamp;
  }

  /**
   * How long after a stamp was seen a change may still appear under it. The clock may be set back by the overlap, and
   * a change may then be late by as much. Without a zone, an hour comes twice.
   */
  patience({ form, tick, pace }: Stamp): number {
    const sameStamp = pace ? Number((tick + this.slack) / pace) : 0;
    return 2 * this.#overlap + sameStamp + (form === 'local' ? HOUR : 0);
  }

  /** Takes in records that the source had by `time`. */
  see(records: Listed[], time: number): void {
    const { pageSize } = this.#habits;
    const witnesses = Math.max(2, Math.min(MAX_WITNESSES, Math.floor(pageSize / 2)));
    const keys = new Set(records.map(({ key }) => key));
    this.#newest = [...records, ...this.#newest.filter(({ key }) => !keys.has(key))]
      .map(({ key, digest, stamp }) => ({ key, digest, stamp }))
      .sort((one, other) => Number(atOf(other) - atOf(one)))
      .slice(0, Math.max(pageSize, witnesses));

    const stamp = this.#newest[witnesses - 1]?.stamp;
    if (!stamp) return;
    const pageEnd = this.#newest[pageSize - 1];
    const isCrowded = pageEnd !== undefined && atOf(pageEnd) >= stamp.at - this.slack;
    const last = this.#sightings.at(-1);
    if (last && stamp.at === last.stamp.at) last.isCrowded = isCrowded;
    if (last && stamp.at <= last.stamp.at) return;

    const beforeLast = this.#sightings.at(-2);
    const isTooDense =
      last && beforeLast && last.time - beforeLast.time < this.patience(stamp) / SIGHTINGS_PER_PATIENCE;
    if (isTooDense) this.#sightings.pop();
    if (this.#sightings.length >= MAX_SIGHTINGS) this.#sightings.shift();
    this.#sightings.push({ time, stamp, isCrowded });
  }

  /**
   * A list that was asked for at `time` had every change before this stamp. Stamps far behind a sighting need no
   * waiting for; unless `isPressed`, that allows for a clock that jumps ahead.
   */
  finalBefore(time: number, isPressed: boolean): Stamp | undefined {
    let best: { at: bigint; like: Stamp } | undefined;
    for (const sighting of this.#sightings) {
      const { stamp } = sighting;
      const wait = sighting.time + this.patience(stamp) - time;
      if (wait > 0 && !stamp.pace) continue;
      const at = wait > 0 ? stamp.at - spanOf(wait + (isPressed ? 0 : ANY_ZONE), stamp) : this.#reach(sighting).at;
      if (at > (best?.at ?? 0n)) best = { at, like: stamp };
    }
    return best && stampAt(best.at, best.like);
  }

  #reach({ stamp, isCrowded }: Sighting): Stamp {
    return isCrowded ? stampAt(stamp.at + stamp.tick + this.slack, stamp) : stamp;
  }
}
