import type { Log } from '../../../common/logging/log.ts';
import { isObject, type Json } from '../data/json.ts';
import { Refusal } from '../failures.ts';
import type { Evaluation } from './expressions/expression.ts';
import { describeMisses, type Matches, type Miss } from './expressions/paths.ts';

// A wrong path must not let a record be marked, or a message acknowledged, without its data.

export const required = ({ misses }: Matches): Miss[] => misses.filter(({ optional }) => !optional);
export const misspelt = (misses: Miss[]): Miss[] => misses.filter(({ meant }) => meant !== undefined);

export function complaint(setting: string, misses: Miss[]): string {
  return `${setting}: ${describeMisses(misses)}. Correct the path, or if it may be absent, give it a default with ??`;
}

/** Returns a function that warns, once for each, of the paths that have never matched and may yet be optional. */
export function warnOfMisses(log: Log): (evaluation: Evaluation) => void {
  const warned = new Set<string>();
  return ({ setting, value, matches }) => {
    // An empty FIFO is no news.
    if (value === undefined) return;
    for (const miss of required(matches)) {
      const key = `${setting} ${miss.path}`;
      if (miss.proven || warned.has(key)) continue;
      warned.add(key);
      log.warn(complaint(setting, [miss]));
    }
  };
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
