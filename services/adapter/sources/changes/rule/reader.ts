import type { Ledger, State } from './ledger.ts';
import { cutList, mayBeCut, miscounted, repeating, shortOfTotal, shuffled, tooLong } from './mistakes.ts';
import { type Stamp, stampAt } from './stamp.ts';
import { atOf, type Limits, type Listed, list, type Page, type Steps } from './steps.ts';
import { type Verdict, Walk } from './walk.ts';

/** The walks that one stretch may take. If the source is still too busy then, a later poll tries again. */
const MAX_WALKS = 4;
/** Pages in a row that bring no record, after which the source is taken to go round in circles. */
const MAX_STALE_PAGES = 3;

export interface RuleParts {
  ledger: Ledger;
  limits: Limits;
  /** Milliseconds, on a clock that is never set. */
  now(): number;
  /** Whether a message comes from a get, and so may change while the list stays the same. */
  hasGet: boolean;
  /** Whether the settings say how to ask for a further page. */
  hasPaging: boolean;
  /** Whether the first page is asked for by a number, which the source may count in another way. */
  countsPages?: boolean;
}

/** How to read a stretch of the list. */
export interface Plan {
  since?: Stamp;
  /** Whether to make sure of the list's end. Otherwise, a page that is shorter than another is taken for the last. */
  isThorough: boolean;
  /** The stretch ends after this many records in ascending order. */
  endsAfter: number;
  /** Deals with a page. `unmet` are the records that this walk meets for the first time. */
  take(unmet: Listed[], page: Page): Steps;
  /** Whether it is worth another walk to know that this one has missed nothing. */
  needsProof(walk: Walk): boolean;
}

/** What has been read. */
export interface Stretch {
  walk: Walk;
  /** The later walk that has shown it to be whole. */
  proof?: Walk;
  /** Where the list goes on, if it does. The records with this stamp belong to the next stretch. */
  end?: Stamp;
  /** Whether every record that stood still in the stretch was met. */
  isWhole: boolean;
  /** The source may have ended the list early. */
  mayBeCut?: boolean;
}

/** Reads a list whose pages may shift, and knows when it has missed nothing. */
export class Reader {
  readonly #parts: RuleParts;
  readonly #habits: State['habits'];
  readonly #warned = new Set<string>();
  #shuffles = 0;
  #countIsChecked = false;

  constructor(parts: RuleParts) {
    this.#parts = parts;
    this.#habits = parts.ledger.state.habits;
  }

  *read(plan: Plan): Steps<Stretch> {
    let stretch = yield* this.#walk(plan);
    if (this.#parts.countsPages && !this.#countIsChecked && plan.isThorough) yield* this.#checkCount(plan, stretch);
    if (!stretch.isWhole || stretch.walk.calls === 1) return stretch;
    if (!plan.needsProof(stretch.walk)) return { ...stretch, isWhole: false };

    for (let walks = 1; walks < MAX_WALKS; walks++) {
      const next = yield* this.#walk({ ...plan, isThorough: true });
      if (next.walk.calls === 1) return next;
      const end = earlier(stretch.end, next.end);
      const verdict = stretch.walk.judgeBy(next.walk, end?.at);
      this.#checkOrder(verdict, next.walk);
      const isWhole = stretch.isWhole && next.isWhole;
      const isInDoubt = stretch.mayBeCut || next.mayBeCut;
      if (verdict === 'whole') return { walk: stretch.walk, proof: next.walk, end, isWhole, mayBeCut: isInDoubt };
      stretch = next;
    }
    return { ...stretch, isWhole: false };
  }

  /** Warns once for each topic. */
  *warn(topic: string, text: string, kind: 'warn' | 'doubt' = 'warn'): Steps {
    if (this.#warned.has(topic)) return;
    this.#warned.add(topic);
    yield { do: kind, text };
  }

  /** Blocks if a page that no walk asks for has a record, before and after a second walk, that both have missed. */
  *#checkCount(plan: Plan, stretch: Stretch): Steps {
    const { since } = plan;
    const isMissedBy = ({ walk, end }: Stretch, record: Listed): boolean =>
      !walk.has(record.key) && (!since || atOf(record) >= since.at) && (!end || atOf(record) < end.at);
    const nearby = (yield { do: 'peek', since })?.records ?? [];
    const missed = nearby.filter((record) => isMissedBy(stretch, record));
    if (missed.length === 0) {
      this.#countIsChecked = stretch.walk.size > 0;
      return;
    }
    const second = yield* this.#walk(plan);
    const verdict = stretch.walk.judgeBy(second.walk, earlier(stretch.end, second.end)?.at);
    const stillNearby = new Set((yield { do: 'peek', since })?.records.map(({ digest }) => digest));
    const lost = missed.find((record) => isMissedBy(second, record) && stillNearby.has(record.digest));
    if (lost && verdict === 'whole') throw miscounted(lost.key);
  }

  #checkOrder(verdict: Verdict, walk: Walk): void {
    if (verdict === 'repeating') throw repeating(walk.repeatedKey ?? '');
    if (verdict === 'whole') this.#shuffles = 0;
    if (verdict === 'shuffled') this.#shuffles++;
    if (verdict === 'shuffled' && this.#shuffles >= MAX_WALKS - 1) throw shuffled();
  }

  /** One walk. It calls itself whole if it has come to a true end, though its pages may have shifted. */
  *#walk(plan: Plan): Steps<Stretch> {
    const { limits, now } = this.#parts;
    const habits = this.#habits;
    const walk = new Walk(now());
    let previous: Page | undefined;
    let stalePages = 0;
    let taken = 0;
    for (;;) {
      const page = yield* list(plan.since, walk.calls === 0);
      const { records } = page;
      walk.calls++;
      walk.endedOnRepeat = walk.endsWith(records);
      if (previous && walk.endedOnRepeat)
        return habits.isPaged ? { walk, isWhole: true } : yield* this.#endOnlyPage(plan, walk, previous);

      const unmet = walk.add(records);
      if (walk.size > limits.walk) throw tooLong(limits.walk, plan.since !== undefined);
      habits.pageSize = Math.max(habits.pageSize, records.length);
      if (page.more === 'yes' || (previous && unmet.length >= Math.max(1, records.length / 2))) habits.isPaged = true;
      yield* plan.take(unmet, page);

      if (page.more === 'no' && walk.calls === 1) return yield* this.#endOnlyPage(plan, walk, page);
      if (page.more === 'no' || (records.length === 0 && page.more === 'maybe')) {
        const isShort = page.isIncomplete && previous?.isIncomplete;
        if (isShort) yield* this.warn('total', shortOfTotal, 'doubt');
        return { walk, isWhole: true, mayBeCut: isShort };
      }
      if (page.more === 'maybe' && !plan.isThorough && walk.calls === 1 && this.#isShort(page))
        return { walk, isWhole: false };

      taken += unmet.filter((record) => !plan.since || atOf(record) >= plan.since.at).length;
      const end = taken >= plan.endsAfter ? this.#onwardStamp(plan, walk) : undefined;
      if (end) return { walk, end, isWhole: true };
      stalePages = unmet.length === 0 && records.length > 0 ? stalePages + 1 : 0;
      walk.endedOnRepeat = stalePages >= MAX_STALE_PAGES;
      if (walk.endedOnRepeat) return { walk, isWhole: true };
      previous = page;
    }
  }

  #isShort({ records, isIncomplete }: Page): boolean {
    const { pageSize, isPaged } = this.#habits;
    return !isIncomplete && records.length < Math.max(pageSize, isPaged ? 1 : 2);
  }

  /** The stamp from which the list can be asked for anew, if that gets us further. */
  #onwardStamp({ since }: Plan, { first, last, isAscending }: Walk): Stamp | undefined {
    if (!since || !first || !last || !isAscending || this.#habits.isUnsorted) return undefined;
    return atOf(last) > atOf(first) && atOf(last) > since.at ? last.stamp : undefined;
  }

  /** The source gives one page and no other. That is the whole list, or else paging is missing or ignored. */
  *#endOnlyPage(plan: Plan, walk: Walk, page: Page): Steps<Stretch> {
    const habits = this.#habits;
    const { length } = page.records;
    const whole = { walk, isWhole: true };
    if (length === 0 || (!page.isIncomplete && (habits.isPaged || length < habits.pageSize))) return whole;
    if (!plan.isThorough && this.#isShort(page)) return { walk, isWhole: false };

    const end = this.#onwardStamp(plan, walk);
    if (habits.cutsAt !== length && (yield* this.#hidesLater(plan, walk, end))) habits.cutsAt = length;
    const isCut = page.isIncomplete || habits.cutsAt === length;
    if (isCut && end) return { ...whole, end };
    if (isCut || (!end && page.fills === 'limit' && !this.#parts.hasPaging)) throw cutList(length);
    if (end || !page.fills) return whole;
    yield* this.warn('cut', mayBeCut(length), 'doubt');
    return { walk, isWhole: page.fills === 'usual', mayBeCut: true };
  }

  /** Whether a later `$since` brings a record that the list should have had, and still lacks. */
  *#hidesLater({ since }: Plan, walk: Walk, end: Stamp | undefined): Steps<boolean> {
    const last = walk.last?.stamp;
    if (!since || !last) return false;
    const later = yield* list(end ?? stampAt(last.at + last.tick, last));
    const stranger = later.records.find((record) => !walk.has(record.key) && atOf(record) >= since.at);
    if (!stranger) return false;
    const again = yield* list(since);
    const isSame = again.records.length === walk.size && again.records.every(({ key }) => walk.has(key));
    return isSame && again.more !== 'yes';
  }
}

function earlier(one: Stamp | undefined, other: Stamp | undefined): Stamp | undefined {
  if (!one || !other) return one ?? other;
  return one.at <= other.at ? one : other;
}
