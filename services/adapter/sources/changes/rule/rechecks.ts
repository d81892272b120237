import type { Horizon } from './horizon.ts';
import type { Stamp } from './stamp.ts';
import type { Listed } from './steps.ts';

/** Most second changes under one stamp have happened after this long. */
const SOON = 1000;

/** With two phases, a second change under one stamp may show only in get's answer. This says when to get again. */
export class Rechecks {
  readonly #horizon: Horizon;
  readonly #overlap: number;
  /** When each record was first fetched as it is listed now, and when last. A restart fetches them all once more. */
  readonly #times = new Map<string, { first: number; last: number }>();
  #finalAt: { time: number; stamp: Stamp | undefined } | undefined;

  constructor(horizon: Horizon, overlap: number) {
    this.#horizon = horizon;
    this.#overlap = overlap;
  }

  fetched({ key }: Listed, isNews: boolean, time: number): void {
    const first = isNews ? time : (this.#times.get(key)?.first ?? time);
    this.#times.set(key, { first, last: time });
  }

  forget(key: string): void {
    this.#times.delete(key);
  }

  /** Of records that are listed as before: those to fetch now, and those that must be fetched later. */
  sort(records: Listed[], now: number, startedAt: number): { due: Listed[]; waiting: Listed[] } {
    const due: Listed[] = [];
    const waiting: Listed[] = [];
    const finalNow = this.#horizon.finalBefore(now, true);
    this.#finalAt = undefined;
    for (const record of records) {
      const stamp = record.stamp as Stamp;
      const times = this.#times.get(record.key);
      if (!times) {
        due.push(record);
        continue;
      }
      const patience = this.#horizon.patience(stamp);
      if (times.last >= times.first + patience || this.#wasFinal(stamp, times.last)) continue;
      const isPassed = (age: number): boolean => times.last < times.first + age && times.first + age <= now;
      const isFinal = finalNow !== undefined && stamp.at < finalNow.at;
      if (isFinal || [SOON, SOON + this.#overlap, patience].some(isPassed)) due.push(record);
      else if (times.last < startedAt) waiting.push(record);
    }
    return { due, waiting };
  }

  /** The records of a page were mostly fetched together, so the last answer is kept. */
  #wasFinal({ at }: Stamp, time: number): boolean {
    if (this.#finalAt?.time !== time) this.#finalAt = { time, stamp: this.#horizon.finalBefore(time, true) };
    return this.#finalAt.stamp !== undefined && at < this.#finalAt.stamp.at;
  }
}
