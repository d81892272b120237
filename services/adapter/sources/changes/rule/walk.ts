import { atOf, type Listed } from './steps.ts';

interface Met {
  place: number;
  digest: string;
  at: bigint;
}

/**
 * How a walk compares with the next. `whole`: it has missed nothing. `shifted`: records moved under it, so it may have.
 * `shuffled`: records that did not change came in another order. `repeating`: both met the same records twice.
 */
export type Verdict = 'whole' | 'shifted' | 'shuffled' | 'repeating';

/** One reading of a list, page after page. */
export class Walk {
  readonly startedAt: number;
  first: Listed | undefined;
  last: Listed | undefined;
  /** The calls that it took. What one call has read cannot have shifted. */
  calls = 0;
  isAscending = true;
  /** It ended on a page that it had read before. Records that arrive can make a page in the middle look like that. */
  endedOnRepeat = false;
  /** The first key that it met twice, and how often that happened. */
  repeatedKey: string | undefined;
  #repeats = 0;
  #changedUnderway = false;
  #isDescending = true;
  readonly #met = new Map<string, Met>();

  constructor(startedAt: number) {
    this.startedAt = startedAt;
  }

  get size(): number {
    return this.#met.size;
  }

  has(key: string): boolean {
    return this.#met.has(key);
  }

  /** Whether a page only says again how the list ends, as some sources do past their last page. */
  endsWith(records: Listed[]): boolean {
    const lastKey = records.at(-1)?.key;
    return lastKey !== undefined && lastKey === this.last?.key && records.every(({ key }) => this.has(key));
  }

  /** Takes in a page, and returns the records that it has not met before. */
  add(records: Listed[]): Listed[] {
    const unmet: Listed[] = [];
    for (const record of records) {
      const { key, digest } = record;
      const met = this.#met.get(key);
      if (met) {
        this.#repeats++;
        this.repeatedKey ??= key;
        this.#changedUnderway ||= met.digest !== digest;
        continue;
      }
      const at = atOf(record);
      if (this.last && at < atOf(this.last)) this.isAscending = false;
      if (this.last && at > atOf(this.last)) this.#isDescending = false;
      this.#met.set(key, { place: this.size, digest, at });
      this.first ??= record;
      this.last = record;
      unmet.push(record);
    }
    return unmet;
  }

  /**
   * A walk misses a record only if another leaves the pages behind it, and the rest move up. That one is then gone from
   * the next walk, or in another place. Only the records before `end` are compared.
   */
  judgeBy(next: Walk, end: bigint | undefined): Verdict {
    const counts = ({ at }: Met): boolean => end === undefined || at < end;
    // In a descending list, a record that changes goes to the front, and none moves up.
    const isDescending = this.#isDescending && next.#isDescending && !this.isAscending;
    let found = 0;
    let arrivals = 0;
    let hasChanges = false;
    let isShuffled = false;
    let hasMoved = false;
    let lastPlace = -1;
    let lastUnchangedPlace = -1;
    for (const [key, now] of next.#met) {
      const before = this.#met.get(key);
      const isUnchanged = before?.digest === now.digest;
      if (!isUnchanged) arrivals++;
      if (!before || !counts(before)) continue;
      found++;
      hasChanges ||= !isUnchanged;
      isShuffled ||= isUnchanged && before.place < lastUnchangedPlace;
      if (isUnchanged) lastUnchangedPlace = before.place;
      if (isDescending && now.at > before.at) continue;
      hasMoved ||= before.place < lastPlace || !counts(now);
      lastPlace = before.place;
    }

    if (isShuffled) return hasChanges ? 'shifted' : 'shuffled';
    let expected = 0;
    for (const met of this.#met.values()) if (counts(met)) expected++;
    const mayHaveEndedEarly = this.endedOnRepeat && next.last?.key !== this.last?.key;
    if (found < expected || hasMoved || mayHaveEndedEarly) return 'shifted';
    if (arrivals === 0 && this.#repeats > 0 && next.repeatedKey === this.repeatedKey) return 'repeating';
    // A record that arrives pushes another onto the next page, where it is met again.
    return this.#changedUnderway || this.#repeats > arrivals ? 'shifted' : 'whole';
  }
}
