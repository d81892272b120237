import { diffArrays } from 'diff';
import type { Mask } from '../../masking.ts';
import { ANY } from './example.ts';

const CONTEXT = 3;
/** Beyond so many changed lines, finding the shortest diff would take long and help nobody. */
const MAX_EDITS = 2000;

/** Whether the line is the expected one, in which `(any)` stands for any text, and `"(any)"` also for a number. */
export function matches(expected: string, actual: string): boolean {
  if (!expected.includes(ANY)) return expected === actual;
  const [first = '', ...middle] = expected.replaceAll(`"${ANY}"`, ANY).split(ANY);
  const last = middle.pop() ?? '';
  let from = first.length;
  for (const part of middle) {
    const found = actual.indexOf(part, from);
    if (found < 0) return false;
    from = found + part.length;
  }
  return actual.startsWith(first) && actual.endsWith(last) && from <= actual.length - last.length;
}

/** A secret may be expected as it is, or masked. */
export const matchesMasked = (expected: string, actual: string, mask: Mask): boolean =>
  matches(expected, actual) || matches(expected, mask.apply(actual));

/** Nothing if they match. Otherwise a heading, and lines that start with `-` if expected and `+` if they came. */
export function difference(heading: string, [expected, actual]: [string[], string[]], mask: Mask): string[] {
  const comparator = (wanted: string, came: string): boolean => matchesMasked(wanted, came, mask);
  const changes = diffArrays(expected, actual, { comparator, maxEditLength: MAX_EDITS }) ?? [
    { value: expected, removed: true, added: false },
    { value: actual, removed: false, added: true },
  ];
  if (changes.every(({ added, removed }) => !added && !removed)) return [];
  const lines = changes.flatMap(({ value, added, removed }, place) => {
    if (removed) return value.map((line) => `- ${line}`);
    if (added) return value.map((line) => `+ ${mask.apply(line)}`);
    const after = place > 0 ? value.slice(0, CONTEXT) : [];
    const before = place < changes.length - 1 ? value.slice(-CONTEXT) : [];
    const shown = after.length + before.length < value.length - 1 ? [...after, '…', ...before] : value;
    return shown.map((line) => `  ${mask.apply(line)}`);
  });
  return [`${heading}:`, ...lines];
}
