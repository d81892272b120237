import { Digits, exactNumber, isObject, JSON_NUMBER, type Json, stringifyJson } from '../../data/json.ts';
import { keepOriginal, originalOf } from '../../data/original.ts';

// XML has only text, of which a schema makes numbers, booleans and lists. An expression may treat such a value as
// either: `$answer = 0` and `$answer = "0"` are both true.

/** A boolean cannot remember how it was written, so this stands in for one during an evaluation. */
export class WrittenBoolean {
  readonly #value: boolean;

  constructor(value: boolean) {
    this.#value = value;
  }

  toJSON(): boolean {
    return this.#value;
  }
}

/** A typed value that is also the text that it was read from. Only for an expression's variables. */
export function alsoText(value: Json, written: string): Json {
  let both: object;
  if (typeof value === 'boolean') both = new WrittenBoolean(value);
  else both = Array.isArray(value) ? [...value] : new Digits(String(value));
  keepOriginal(both, { written });
  return both as Json;
}

/** The text that a typed value was read from, or else the value. */
export const asWritten = (value: unknown): unknown => originalOf(value)?.written ?? value;

export const unboxed = (value: unknown): unknown => (value instanceof WrittenBoolean ? value.toJSON() : value);

/** `1.10` equals `1.1`, and two long ids that round alike stay different. */
export function toComparable(value: unknown): unknown {
  if (value instanceof WrittenBoolean) return value.toJSON();
  if (Array.isArray(value)) return value.map(toComparable);
  if (isObject(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toComparable(item)]));
  if (!(value instanceof Digits)) return value;
  const digits = String(value)
    .replace(/(\.\d*?)0+$/, '$1')
    .replace(/\.$/, '');
  return /e/i.test(digits) || String(Number(digits)) === digits || digits.length < 16 ? Number(digits) : `\0${digits}`;
}

/** Text as the number or the boolean that it spells, if it is compared with one. */
function spelt(text: string, other: unknown): unknown {
  const word = text.trim();
  if (typeof other === 'boolean' && /^(true|false|1|0)$/i.test(word)) return /true|1/i.test(word);
  const isNumber = typeof other === 'number' || other instanceof Digits;
  return isNumber && JSON_NUMBER.test(word) ? exactNumber(word) : text;
}

export type Comparison = (left: unknown, right: unknown) => boolean;

/** JSONata's `=`, `!=` and `in`. With `lenient`, even text that no schema has typed equals the number that it spells. */
export function comparisons(lenient: boolean): Record<string, Comparison> {
  const facing = (value: unknown, other: unknown): unknown => {
    if (typeof other === 'string') return toComparable(asWritten(value));
    const isUntyped = lenient && typeof value === 'string' && asWritten(other) === other;
    return toComparable(isUntyped ? spelt(value, other) : value);
  };
  const equal: Comparison = (left, right) => {
    const [a, b] = [facing(left, right), facing(right, left)];
    const areStructures = typeof a === 'object' && typeof b === 'object';
    return areStructures ? stringifyJson(a, true) === stringifyJson(b, true) : a === b;
  };
  const ifBothExist =
    (compare: Comparison): Comparison =>
    (left, right) =>
      left !== undefined && right !== undefined && compare(left, right);
  return {
    ' =': ifBothExist(equal),
    ' !=': ifBothExist((left, right) => !equal(left, right)),
    ' in': ifBothExist((left, right) => [right].flat().some((item) => facing(left, item) === facing(item, left))),
  };
}
