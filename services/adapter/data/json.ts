import { atOnce, type Sliced } from './slices.ts';

/** A number that a double would change, such as `1.10` or a long id. It is written as it was read. */
export class Digits {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  toString(): string {
    return this.#text;
  }

  toJSON(): string {
    return this.#text;
  }

  valueOf(): number {
    return Number(this.#text);
  }
}

export type Json = null | boolean | number | Digits | string | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

export const MAX_DEPTH = 200;
export const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

const SLICE_LENGTH = 65_536;
const SLICED_LEVELS = 5;
const SPACE = /\s*/y;
const LITERAL = /[^,\]}\s]+/y;
const NEEDS_ESCAPE = /[^ !#-[\]-\ud7ff]/;
const STRUCTURE = /["[\]{}]/g;

export function isObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' &&
    value !== null &&
    !Array.isArray(value) &&
    !(value instanceof Digits) &&
    !Buffer.isBuffer(value)
  );
}

export function exactNumber(text: string): number | Digits {
  const number = Number(text);
  // An expression prints a double with 15 digits at most, unless it is whole.
  const isPrintedWhole = text.length <= 15 || Number.isInteger(number) || Number(number.toPrecision(15)) === number;
  return String(number) === text && isPrintedWhole ? number : new Digits(text);
}

/** Sets a key whatever its name, `__proto__` included. */
export function setMember(object: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Whether it holds nothing but nulls, blank text, and lists and objects of those. */
export function isEmpty(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(isEmpty);
  if (isObject(value)) return Object.values(value).every(isEmpty);
  return value === undefined || value === null || (typeof value === 'string' && value.trim() === '');
}

/** JSON that is well-formed, and nested deeper than MAX_DEPTH. */
export class JsonLimitError extends Error {}

/** Reads JSON with every number's digits. Undefined if the text is not JSON, or is nested deeper than MAX_DEPTH. */
export function parseJson(text: string): Json | undefined {
  try {
    return atOnce(parseJsonInSlices(text));
  } catch (error) {
    if (error instanceof JsonLimitError) return undefined;
    throw error;
  }
}

/** Undefined if the text is not JSON. Throws a JsonLimitError. */
export function* parseJsonInSlices(written: string): Sliced<Json | undefined> {
  const text = written.trimStart();
  try {
    // The built-in parser judges the syntax, so the scanner can trust it.
    JSON.parse(text);
  } catch {
    return undefined;
  }
  const scanner = new Scanner(text);
  return text.length < SLICE_LENGTH ? scanner.value(0) : yield* scanner.valueInSlices(0);
}

/** The first members of a valid JSON object, or the items of a list by index, each as it is written. */
export function rawParts(text: string, limit = Number.POSITIVE_INFINITY): Map<string, string> {
  const parts = new Map<string, string>();
  const scanner = new Scanner(text.trimStart());
  const keyed = /^\s*\{/.test(text);
  for (let more = scanner.enter(); more && parts.size < limit; more = scanner.next())
    parts.set(keyed ? scanner.key() : String(parts.size), scanner.raw());
  return parts;
}

/** Like `JSON.stringify`, and keeps digits. With `sorted`, the order of keys makes no difference. */
export function stringifyJson(value: unknown, sorted = false): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'number' && !Number.isFinite(value)) throw new RangeError(`${value} is not a JSON number`);
  if (typeof value === 'number' || typeof value === 'bigint' || value instanceof Digits) return value.toString();
  if (Array.isArray(value)) return `[${value.map((item) => stringifyJson(item, sorted)).join()}]`;
  if (!isObject(value) || typeof value.toJSON === 'function') return JSON.stringify(value) ?? 'null';
  const keys = Object.keys(value);
  let members = '';
  for (const key of sorted ? keys.sort() : keys) {
    if (value[key] !== undefined) members += `${members && ','}${quote(key)}:${stringifyJson(value[key], sorted)}`;
  }
  return `{${members}}`;
}

/** Most text needs no escapes, and looking is quicker than `JSON.stringify`. */
const quote = (text: string): string => (NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`);

/** Walks text that is known to be JSON. */
class Scanner {
  readonly #text: string;
  #at = 0;
  #sliceEnd = 0;

  constructor(text: string) {
    this.#text = text;
  }

  value(depth: number): Json {
    const first = this.#peek();
    if (first === '"') return this.#string();
    if (first !== '{' && first !== '[') {
      const literal = this.#match(LITERAL);
      return first === 't' || first === 'f' || first === 'n' ? JSON.parse(literal) : exactNumber(literal);
    }
    if (depth >= MAX_DEPTH) throw new JsonLimitError(`it is nested deeper than ${MAX_DEPTH} levels`);
    const whole: Json[] | JsonObject = first === '[' ? [] : {};
    for (let more = this.enter(); more; more = this.next()) {
      if (Array.isArray(whole)) whole.push(this.value(depth + 1));
      else setMember(whole, this.key(), this.value(depth + 1));
    }
    return whole;
  }

  /** A generator is slow, so only the outer levels have one. That is where long lists are. */
  *valueInSlices(depth: number): Sliced<Json> {
    const first = this.#peek();
    if (depth >= SLICED_LEVELS || (first !== '{' && first !== '[')) return this.value(depth);
    const whole: Json[] | JsonObject = first === '[' ? [] : {};
    for (let more = this.enter(); more; more = this.next()) {
      if (this.#at >= this.#sliceEnd) {
        this.#sliceEnd = this.#at + SLICE_LENGTH;
        yield;
      }
      if (Array.isArray(whole)) whole.push(yield* this.valueInSlices(depth + 1));
      else setMember(whole, this.key(), yield* this.valueInSlices(depth + 1));
    }
    return whole;
  }

  /** Steps into the object or list that comes next. False if it is empty, and then steps out again. */
  enter(): boolean {
    const closing = this.#take() === '{' ? '}' : ']';
    if (this.#peek() !== closing) return true;
    this.#at++;
    return false;
  }

  /** Steps on to the next member or item. False if there is none, and then steps out. */
  next(): boolean {
    return this.#take() === ',';
  }

  key(): string {
    const key = this.#string();
    this.#take();
    return key;
  }

  raw(): string {
    if (!'"[{'.includes(this.#peek())) return this.#match(LITERAL);
    const start = this.#at;
    let depth = 0;
    do {
      STRUCTURE.lastIndex = this.#at;
      this.#at = STRUCTURE.test(this.#text) ? STRUCTURE.lastIndex - 1 : this.#text.length;
      if (this.#peek() === '"') this.#skipString();
      else depth += '[{'.includes(this.#take()) ? 1 : -1;
    } while (depth > 0);
    return this.#text.slice(start, this.#at);
  }

  #string(): string {
    this.#peek();
    const start = this.#at;
    this.#skipString();
    const inner = this.#text.slice(start + 1, this.#at - 1);
    return inner.includes('\\') ? JSON.parse(this.#text.slice(start, this.#at)) : inner;
  }

  #skipString(): void {
    let backslashes: number;
    do {
      this.#at = this.#text.indexOf('"', this.#at + 1);
      for (backslashes = 0; this.#text[this.#at - backslashes - 1] === '\\'; ) backslashes++;
    } while (backslashes % 2 === 1);
    this.#at++;
  }

  #peek(): string {
    if (this.#text.charCodeAt(this.#at) <= 32) this.#match(SPACE);
    return this.#text.charAt(this.#at);
  }

  #take(): string {
    const character = this.#peek();
    this.#at++;
    return character;
  }

  #match(pattern: RegExp): string {
    pattern.lastIndex = this.#at;
    const start = this.#at;
    if (pattern.test(this.#text)) this.#at = pattern.lastIndex;
    return this.#text.slice(start, this.#at);
  }
}
