import { checkRounding, findRecentStamp, includesSince, isAscendingThroughout } from './checks.ts';
import { ANY_ZONE, Horizon, isAhead, MAX_SLACK } from './horizon.ts';
import { type Ledger, NoBody, type State } from './ledger.ts';
import {
  ignoredFilter,
  looseFilter,
  notAscending,
  otherKind,
  positionAhead,
  stampedAhead,
  tooLong,
} from './mistakes.ts';
import { type Plan, Reader, type RuleParts, type Stretch } from './reader.ts';
import { Rechecks } from './rechecks.ts';
import { isWrittenTime, type Stamp, spanOf } from './stamp.ts';
import { atOf, type Listed, type Page, type Steps } from './steps.ts';

/** A sweep of several pages is followed by this many cheap polls for each further page. */
const POLLS_PER_PAGE = 4;
/** Every so many sweeps make sure of the list's end, in case the source has shortened its pages. */
const THOROUGH_EVERY = 30;

export interface CursorParts extends RuleParts {
  /** In milliseconds. */
  overlap: number;
  /** Whether the request asks for the list in the order of the cursor. */
  asksForOrder: boolean;
}

/** A stretch that was read whole, and what the reading has found. */
interface Leg {
  startedAt: number;
  end: Stamp | undefined;
  /** The earliest record that get has yet to be asked about again. */
  unchecked?: Stamp;
  hasNews?: boolean;
  /** The record of its first page with the latest stamp. */
  sample?: Listed;
  /** The first record with its latest stamp, with which the next stretch must begin. */
  hinge?: Listed;
}

/**
 * Reads a list by its cursor. Every change before the floor is in the queue, and the ledger knows each record from the
 * floor on. A sweep reads the list from the floor and delivers what differs from the ledger. The floor then rises
 * over what was read whole, as far as the horizon says that nothing could still appear when it was read.
 */
export class CursorRule {
  readonly #parts: CursorParts;
  readonly #ledger: Ledger;
  readonly #state: State;
  readonly #reader: Reader;
  readonly #horizon: Horizon;
  readonly #rechecks: Rechecks;
  #filterIsChecked = false;
  #sweeps = 0;
  #cheapPolls = 0;
  /** When it last looked whether the floor can rise. */
  #lookedAt = Number.NEGATIVE_INFINITY;
  #isFull = false;
  #prunedAt: bigint | undefined;
  #sizeAfterPruning = 0;

  constructor(parts: CursorParts) {
    this.#parts = parts;
    this.#ledger = parts.ledger;
    this.#state = parts.ledger.state;
    this.#reader = new Reader(parts);
    this.#horizon = new Horizon(parts.overlap, this.#state.habits);
    this.#rechecks = new Rechecks(this.#horizon, parts.overlap);
  }

  get #floor(): Stamp {
    return this.#state.floor as Stamp;
  }

  /** Returns whether it has come to the end of the list. */
  *poll(): Steps<boolean> {
    const state = this.#state;
    state.floor ??= yield* findRecentStamp(state.skipsBefore ?? 0);
    const isAtEnd = !state.floor || (yield* this.#read());
    if (isAtEnd) {
      state.loaded = undefined;
      state.skipsBefore = undefined;
    }
    yield* this.#ledger.save();
    return isAtEnd;
  }

  *#read(): Steps<boolean> {
    const canRise = this.#floorCanRise();
    if (this.#isFull && !canRise) return false;
    const { head } = this.#horizon;
    const furtherPages = Math.floor(this.#ledger.size / Math.max(1, this.#state.habits.pageSize + 1));
    const isCheap = !canRise && this.#cheapPolls < POLLS_PER_PAGE * furtherPages;
    if (isCheap && head && head.at > this.#floor.at) {
      this.#cheapPolls++;
      const plan = this.#plan(head, { startedAt: this.#parts.now(), end: undefined });
      const { end } = yield* this.#reader.read({ ...plan, needsProof: () => false });
      if (!end) return true;
    }
    // A sweep that fails, or is cut short, is followed by another.
    this.#cheapPolls = Number.POSITIVE_INFINITY;
    const isAtEnd = yield* this.#sweep(canRise || this.#sweeps % THOROUGH_EVERY === 0);
    this.#sweeps++;
    return isAtEnd;
  }

  #floorCanRise(): boolean {
    const { now, overlap } = this.#parts;
    if (now() - this.#lookedAt < overlap / 2) return false;
    const final = this.#finalBefore(now());
    if (!final || final.at <= this.#floor.at) return false;
    this.#lookedAt = now();
    return !this.#ledger.keysBelow(final.at).next().done;
  }

  #finalBefore(time: number): Stamp | undefined {
    return this.#horizon.finalBefore(time, this.#ledger.size > this.#parts.limits.pressed);
  }

  /** Reads the list from the floor on. Once it has proved to be ascending, each page is asked for by its stamp. */
  *#sweep(isThorough: boolean): Steps<boolean> {
    const { limits, now } = this.#parts;
    const start = this.#floor;
    const legs: Leg[] = [];
    let isUnbroken = true;
    let since = start;
    let stretch: Stretch;
    let hinge: Listed | undefined;
    this.#isFull = false;
    do {
      const leg: Leg = { startedAt: now(), end: undefined };
      const isOnward = since !== start;
      stretch = yield* this.#reader.read({
        ...this.#plan(since, leg),
        isThorough: isThorough || isOnward,
        endsAfter: isOnward ? 1 : limits.ascending,
        needsProof: (walk) => isThorough || isOnward || leg.hasNews === true || walk.repeatedKey !== undefined,
      });
      if (hinge?.stamp?.pace && atOf(hinge) === since.at && !stretch.walk.has(hinge.key)) yield* checkRounding(hinge);
      hinge = leg.hinge;
      leg.end = stretch.end;
      if (leg.end) this.#state.origin ??= start;
      if (leg.sample && !this.#filterIsChecked) yield* this.#checkFilter(leg.sample, since);
      isUnbroken &&= stretch.isWhole && this.#filterIsChecked;
      // The floor passes a leg only once the next has been seen to join on to it.
      if (isUnbroken && !leg.end) legs.push(leg);
      yield* this.#raiseFloor(legs, !leg.end);
      if (isUnbroken && leg.end) legs.push(leg);

      if (leg.end && leg.hasNews && this.#ledger.size > limits.remembered) return yield* this.#waitForRoom();
      since = leg.end ?? since;
    } while (stretch.end);

    if (!(yield* this.#orderHolds(stretch))) return false;
    if (isUnbroken || stretch.walk.calls > 1) this.#cheapPolls = 0;
    return true;
  }

  *#waitForRoom(): Steps<boolean> {
    this.#isFull = true;
    const text = `${this.#ledger.size} records are too recent to be forgotten, so reading goes on when twice AES_OVERLAP has passed`;
    yield* this.#reader.warn('full', text);
    return false;
  }

  *#checkFilter(sample: Listed, since: Stamp): Steps {
    const inspect = (records: Listed[]): Steps => this.#checkStamps(records, sample.stamp as Stamp);
    this.#filterIsChecked = yield* includesSince(sample, since, inspect);
  }

  /** After a sweep that has relied on the list's order. If that was a mistake, the floor goes back. */
  *#orderHolds({ walk }: Stretch): Steps<boolean> {
    const state = this.#state;
    const { origin, habits } = state;
    if (!origin) return true;
    const isTrusted = !habits.isPaged || (this.#parts.asksForOrder && walk.isAscending);
    const holds = isTrusted || (yield* isAscendingThroughout(origin));
    state.origin = undefined;
    if (holds) return true;
    state.floor = origin;
    habits.isUnsorted = true;
    yield { do: 'warn', text: notAscending(origin) };
    return false;
  }

  /** Takes from `legs` those that the floor has passed. */
  *#raiseFloor(legs: Leg[], isLast: boolean): Steps {
    for (let [leg] = legs; leg; [leg] = legs) {
      const final = this.#finalBefore(leg.startedAt);
      if (!final) break;
      const bounds = [leg.end, leg.unchecked].filter((bound) => bound !== undefined);
      const reach = bounds.reduce((least, bound) => (bound.at < least.at ? bound : least), final);
      if (reach.at > this.#floor.at) this.#state.floor = reach;
      if (reach.at !== leg.end?.at) break;
      legs.shift();
    }
    // The floor is stored first: a record that is forgotten must not be listed again.
    yield* this.#ledger.save();

    // Looking through the whole ledger after each page would make a load quadratic.
    const isWorthIt =
      this.#ledger.size > this.#sizeAfterPruning * 1.25 || this.#ledger.size > this.#parts.limits.remembered;
    if (this.#prunedAt === this.#floor.at || !(isLast || isWorthIt)) return;
    const passed = [...this.#ledger.keysBelow(this.#floor.at)];
    for (const key of passed) this.#rechecks.forget(key);
    yield* this.#ledger.forget(passed);
    this.#prunedAt = this.#floor.at;
    this.#sizeAfterPruning = this.#ledger.size;
  }

  #plan(since: Stamp, leg: Leg): Plan {
    return {
      since,
      isThorough: false,
      endsAfter: this.#parts.limits.ascending,
      take: (unmet, page) => this.#take(unmet, page, since, leg),
      needsProof: () => true,
    };
  }

  *#take(unmet: Listed[], page: Page, since: Stamp, leg: Leg): Steps {
    const { now, hasGet, limits } = this.#parts;
    const state = this.#state;
    yield* this.#checkStamps(unmet, since);
    const ahead = unmet.filter(({ stamp }) => isAhead(stamp as Stamp, page.clock));
    if (isAhead(this.#floor, page.clock)) yield* this.#reader.warn('position', positionAhead(this.#floor), 'doubt');
    if (ahead[0]) yield* this.#reader.warn('ahead', stampedAhead(ahead[0].stamp as Stamp));
    this.#horizon.see(ahead[0] ? unmet.filter((record) => !ahead.includes(record)) : unmet, now());

    const records = unmet.filter((record) => atOf(record) >= this.#floor.at);
    const asked = records.filter((record) => atOf(record) >= since.at);
    if (asked[0]) leg.sample ??= asked.reduce((latest, record) => (atOf(record) > atOf(latest) ? record : latest));
    for (const record of asked) if (!leg.hinge || atOf(record) > atOf(leg.hinge)) leg.hinge = record;
    if (state.skipsBefore !== undefined) yield* this.#passOverOld(records, state.skipsBefore, page.clock);

    const news = new Set(records.filter((record) => this.#ledger.isNews(record)));
    const due = new Set(
      hasGet
        ? this.#dueForGet(
            records.filter((record) => !news.has(record)),
            leg,
          )
        : [],
    );
    const wanted = records.filter((record) => news.has(record) || due.has(record));
    if (this.#ledger.size + news.size > limits.remembered + limits.walk) throw tooLong(limits.walk, true);
    const fetchedAt = now();
    if (wanted.length > 0) yield { do: 'deliver', records: [...wanted] };

    if (hasGet) for (const record of wanted) this.#rechecks.fetched(record, news.has(record), fetchedAt);
    leg.hasNews ||= news.size > 0;
    if (state.loaded !== undefined) state.loaded += news.size;
    state.position = this.#horizon.latest?.text ?? state.position;
  }

  #dueForGet(unchanged: Listed[], leg: Leg): Listed[] {
    const fetched = unchanged.filter(({ key }) => this.#ledger.entry(key)?.body !== NoBody.passedOver);
    const { due, waiting } = this.#rechecks.sort(fetched, this.#parts.now(), leg.startedAt);
    for (const record of waiting) if (!leg.unchecked || atOf(record) < leg.unchecked.at) leg.unchecked = record.stamp;
    return due;
  }

  /**
   * For a start from `now`. Only a stamp between the start and this moment shows that its record is not old. If the
   * reading comes late, as after an outage, a stamp in any zone does: an old record is better than a lost change.
   */
  #passOverOld(records: Listed[], start: number, clock: number): Steps {
    const margin = clock - start > this.#parts.overlap ? ANY_ZONE : 0;
    const from = start - margin;
    const to = clock + margin;
    const isNew = (stamp: Stamp): boolean =>
      stamp.pace !== undefined && stamp.at >= spanOf(from, stamp) && stamp.at <= spanOf(to, stamp);
    return this.#ledger.passOver(
      records.filter(({ key, stamp }) => !this.#ledger.entry(key) && !isNew(stamp as Stamp)),
    );
  }

  /** Notices a source that lists what it was not asked for. */
  *#checkStamps(records: Listed[], since: Stamp): Steps {
    for (const record of records) {
      const stamp = record.stamp as Stamp;
      if (isWrittenTime(stamp) !== isWrittenTime(since)) throw otherKind(since, stamp);
      const early = since.at - stamp.at;
      if (early <= 0n) continue;
      if (early > stamp.tick + spanOf(ANY_ZONE, stamp)) throw ignoredFilter(since, stamp);
      if (early > stamp.tick + spanOf(MAX_SLACK, stamp)) yield* this.#reader.warn('filter', looseFilter(since, stamp));
      else if (stamp.pace && early > this.#horizon.slack) this.#horizon.slack = early;
    }
  }
}
