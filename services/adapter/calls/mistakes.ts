import type { Log } from '../../../common/logging/log.ts';
import { isObject, type Json } from '../data/json.ts';
import { Refusal } from '../failures.ts';
import type { Evaluation } from './expressions/expression.ts';
import { describeMisses, type Matches, type Miss } from './expressions/paths.ts';

// A wrong path must not let a record be marked, or a message acknowledged, without its data.

const REMINDER_INTERVAL = 3_600_000;

export const required = ({ misses }: Matches): Miss[] => misses.filter(({ optional }) => !optional);
export const misspelt = (misses: Miss[]): Miss[] => misses.filter(({ meant }) => meant !== undefined);

export function complaint(setting: string, misses: Miss[]): string {
  return `${setting}: ${describeMisses(misses)}. Correct the path, or if it may be absent, give it a default with ??`;
}

/** Bounds the warnings of missing paths: each is due the first time, and then once an hour. */
export class Reminders {
  readonly #warned = new Map<string, { at: number; since: number }>();

  /** Undefined if no warning is due, and otherwise the words that end it. */
  due(setting: string, { path, proven }: Miss): string | undefined {
    // A path that goes missing after it has matched is news, even if it was warned of before.
    const key = JSON.stringify([setting, path, proven]);
    const last = this.#warned.get(key);
    if (last && performance.now() - last.at < REMINDER_INTERVAL) {
      last.since++;
      return undefined;
    }
    this.#warned.set(key, { at: performance.now(), since: 0 });
    if (!last?.since) return '';
    return `. It was missing ${last.since} more ${last.since === 1 ? 'time' : 'times'} since the last warning`;
  }
}

/** Returns a function that warns of the paths that match nothing, unless the expression marks them as optional. */
export function warnOfMisses(log: Log): (evaluation: Evaluation) => void {
  const reminders = new Reminders();
  return ({ setting, value, matches, id }) => {
    // An empty FIFO is no news.
    if (value === undefined) return;
    const paths = new Map(required(matches).map((miss) => [miss.path, miss]));
    for (const miss of paths.values()) {
      const ending = reminders.due(setting, miss);
      if (ending === undefined) continue;
      const where = id === undefined ? setting : `${setting}, for ${id}`;
      const problem = miss.proven ? lapse(where, miss) : complaint(where, [miss]);
      log.warn({ id }, problem + ending);
    }
  };
}

function lapse(where: string, miss: Miss): string {
  const advice = 'Give it a default with ??, or require it with ?? $error("…")';
  return `${where}: ${describeMisses([miss])}, though it has matched before, so its value is left out. ${advice}`;
}

/** Throws a Refusal if a path is plainly misspelt. */
export function checkSpelling({ setting, matches }: Evaluation): void {
  const misses = misspelt(required(matches));
  if (misses.length > 0) throw new Refusal(complaint(setting, misses));
}

/** Throws a Refusal if, for want of a match, a request or a document carries nothing of what it was made from. */
export function checkContent({ setting, value, matches }: Evaluation): void {
  const misses = required(matches);
  if (misses.length > 0 && (!matches.hasRead() || isHollow(value))) throw new Refusal(complaint(setting, misses));
}

/** Only lists and objects, with no value in them. */
export function isHollow(value: Json | undefined): boolean {
  if (Array.isArray(value)) return value.every(isHollow);
  return isObject(value) ? Object.values(value).every(isHollow) : value === undefined;
}

/** The paths that matched nothing, in brackets, to end a sentence. */
export function unmatched({ matches: { misses } }: Evaluation): string {
  return misses.length > 0 ? ` (${describeMisses(misses)})` : '';
}
