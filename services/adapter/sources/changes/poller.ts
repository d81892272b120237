import { Failure, Obstacle, Outage, Refusal } from '../../failures.ts';
import type { Section } from '../../memory/memory.ts';
import type { Attempt, SourceParts } from '../source.ts';
import type { Messages, Prepared } from './messages.ts';
import { firstPage, type ListedPage, type Pages } from './pages.ts';
import type { ChangedRecord } from './records.ts';
import { CursorRule } from './rule/cursor-rule.ts';
import { Ledger, type State } from './rule/ledger.ts';
import type { Stamp } from './rule/stamp.ts';
import { type Change, LIMITS, type Step, type Steps } from './rule/steps.ts';
import { WholeListRule } from './rule/whole-list-rule.ts';

/** After so many failures of one step the poll begins anew: its token may have run out, or its record be gone. */
const TRIES_PER_STEP = 3;
const BUSY = [429, 502, 503, 504];

export interface PollerParts extends SourceParts {
  pages: Pages;
  messages: Messages;
  section: Section;
  /** Names the last restore of the broker's store, as of reading the section. */
  restore: string | undefined;
  /** Aborts when the position has been set, after which this poller stores nothing. */
  replaced: AbortSignal;
}

/** Carries out the rule's steps, for as long as one hold on the memory lasts. */
export class Poller {
  readonly ledger: Ledger;
  readonly restore: string | undefined;
  /** When the last poll began that came to the end of the list. */
  caughtUpAt: number | undefined;
  readonly #parts: PollerParts;
  readonly #rule: CursorRule | WholeListRule;
  #poll: { steps: Steps<boolean>; startedAt: number } | undefined;
  /** The step in hand, and what it has yet to deal with. */
  #step: Step | undefined;
  #failures = 0;
  #isTidy = false;
  #page: ListedPage | undefined;

  constructor(state: State, parts: PollerParts) {
    const { settings, hooks, pages, section } = parts;
    this.#parts = parts;
    this.ledger = new Ledger(section.entries, state);
    this.restore = parts.restore;
    this.ledger.mayLag = state.restore !== parts.restore;
    const shared = {
      ledger: this.ledger,
      limits: LIMITS,
      now: () => performance.now(),
      hasGet: settings.AES_PHASES > 1 || hooks.has('get') || hooks.has('phases'),
      hasPaging: pages.hasPaging,
      countsPages: pages.nearFirst(undefined).length > 0,
    };
    const { AES_CURSOR: cursor, AES_OVERLAP: overlap } = settings;
    this.#rule = cursor
      ? new CursorRule({ ...shared, overlap, asksForOrder: asksForOrder(pages.request, cursor) })
      : new WholeListRule({
          ...shared,
          sendsDeletions: settings.AES_DELETIONS,
          maxDeletions: settings.AES_MAX_DELETIONS,
        });
  }

  /** The next messages, which the memory has as in doubt. Undefined at the end of a poll. */
  async next(attempt: Attempt): Promise<Prepared[] | undefined> {
    const { stopping, replaced } = this.#parts;
    this.#poll ??= { steps: this.#steps(), startedAt: performance.now() };
    const { steps, startedAt } = this.#poll;
    let answer: ListedPage | undefined;
    try {
      while (!replaced.aborted) {
        stopping.throwIfAborted();
        if (!this.#step) {
          const next = steps.next(answer);
          if (next.done && next.value) this.caughtUpAt = startedAt;
          if (next.done) break;
          this.#step = next.value;
        }
        const step = this.#step;
        if (step.do === 'deliver' || step.do === 'delete') {
          const prepared = await this.#prepare(step, attempt);
          if (prepared.length > 0 && !replaced.aborted) return prepared;
        } else {
          answer = await this.#carryOut(step);
          this.#step = undefined;
        }
        this.#failures = 0;
      }
    } catch (error) {
      const isOnlyBusy = error instanceof Outage && error.details.reply?.status === 429;
      if (!isOnlyBusy) this.#failures++;
      if (!this.#step || error instanceof Obstacle || this.#failures >= TRIES_PER_STEP) this.#endPoll();
      throw error;
    }
    this.#endPoll();
    return undefined;
  }

  *#steps(): Steps<boolean> {
    yield* this.ledger.save();
    if (!this.#isTidy) yield* this.ledger.forgetOtherGenerations();
    this.#isTidy = true;
    const isAtEnd = yield* this.#rule.poll();
    if (isAtEnd) {
      this.ledger.mayLag = false;
      this.ledger.state.restore = this.restore;
    }
    return isAtEnd;
  }

  #endPoll(): void {
    this.#poll = undefined;
    this.#step = undefined;
    this.#page = undefined;
    this.#failures = 0;
  }

  async #carryOut(step: Step): Promise<ListedPage | undefined> {
    if (step.do === 'list') return this.#list(step.since, step.isFirst);
    if (step.do === 'sound') return this.#list(step.since, true).catch(ignoreRefusedRequest);
    if (step.do === 'peek') return this.#peek(step.since);
    if (step.do === 'store') await this.#store(step.changes);
    if (step.do === 'warn') this.#parts.log.warn(step.text);
    if (step.do === 'doubt') this.#parts.pages.doubts.raise(step.text);
    return undefined;
  }

  async #list(since: Stamp | undefined, isFirst: boolean): Promise<ListedPage> {
    const place = (!isFirst && this.#page?.following) || firstPage(since);
    this.#page = await this.#parts.pages.read(place);
    const { state } = this.ledger;
    if (state.loaded === 0) state.total = this.#page.total;
    return this.#page;
  }

  /** A source may refuse these pages in any way that it likes, but one that is only busy is asked again. */
  async #peek(since: Stamp | undefined): Promise<ListedPage> {
    const { pages } = this.#parts;
    const records: ChangedRecord[] = [];
    for (const place of pages.nearFirst(since)) {
      const page = await pages.read(place).catch((error) => {
        if (!(error instanceof Failure) || BUSY.includes(error.details.reply?.status ?? 0)) throw error;
      });
      for (const record of page?.records ?? []) records.push(record);
    }
    return { records, more: 'no', clock: Date.now() };
  }

  /** Takes the next records off the step, and ends it with the last. */
  async #prepare(step: Extract<Step, { do: 'deliver' | 'delete' }>, attempt: Attempt): Promise<Prepared[]> {
    const { messages } = this.#parts;
    const prepared =
      step.do === 'deliver'
        ? await messages.ofRecords(step.records as ChangedRecord[], this.ledger, attempt)
        : messages.ofDeletions(step.keys, this.ledger);
    const changes = prepared.map(({ doubt, done }) => doubt ?? done);
    await this.#store(changes.filter(([key, value]) => this.#parts.section.entries.get(key) !== value));

    const left = step.do === 'deliver' ? step.records : step.keys;
    left.splice(0, prepared.length);
    if (left.length === 0) this.#step = undefined;
    return prepared.filter(({ doubt }) => doubt);
  }

  async #store(changes: Change[]): Promise<void> {
    const { section, replaced } = this.#parts;
    if (!replaced.aborted) await section.write(changes, UNTIL_CLOSED);
  }
}

/** Aborting a write would lose the hold, and a stopping endpoint still has its last batch to settle. */
export const UNTIL_CLOSED: AbortSignal = new AbortController().signal;

/** Whether the request names the cursor's field where it says how to sort. */
function asksForOrder(request: string, cursor: string): boolean {
  const field = /\w+(?=\W*$)/.exec(cursor)?.[0];
  return field !== undefined && new RegExp(`(sort|order)[^&]{0,40}?\\b${field}\\b(?!\\W*desc)`, 'i').test(request);
}

/** A source may say with any status, or a fault, that it cannot read a request. One that does not answer says nothing. */
function ignoreRefusedRequest(error: unknown): undefined {
  const status = error instanceof Failure ? error.details.reply?.status : undefined;
  const isRefused = error instanceof Refusal || (status !== undefined && status <= 500 && status !== 429);
  if (!isRefused) throw error;
  return undefined;
}
