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

const SPACE = /\s*/y;
const LITERAL = /[^,\]}\s]+/y;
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
  return String(number) === text ? number : new Digits(text);
}

/** Sets a key whatever its name, `__proto__` included. */
export function setMember(object: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

/** Reads JSON with every number's digits. Undefined if the text is not JSON, or is nested deeper than MAX_DEPTH. */
export function parseJson(written: string): Json | undefined {
  const text = written.trimStart();
  try {
    // The built-in parser judges the syntax, so the scanner can trust it.
    JSON.parse(text);
    return new Scanner(text).value(0);
  } catch {
    return undefined;
  }
}

/** The members of a valid JSON object, or the items of a list by index, each as it is written. */
export function rawParts(text: string): Map<string, string> {
  const parts = new Map<string, string>();
  const scanner = new Scanner(text.trimStart());
  scanner.each((key) => parts.set(key ?? String(parts.size), scanner.raw()));
  return parts;
}

/** Like `JSON.stringify`, and keeps digits. With `sorted`, the order of keys makes no difference. */
export function stringifyJson(value: unknown, sorted = false): string {
  if (value instanceof Digits || typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return `[${value.map((item) => stringifyJson(item, sorted)).join()}]`;
  if (typeof value === 'number' && !Number.isFinite(value)) throw new RangeError(`${value} is not a JSON number`);
  if (!isObject(value) || typeof value.toJSON === 'function') return JSON.stringify(value) ?? 'null';
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${(sorted ? keys.sort() : keys).map((key) => `${JSON.stringify(key)}:${stringifyJson(value[key], sorted)}`).join()}}`;
}

/** Walks text that is known to be JSON. */
class Scanner {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  value(depth: number): Json {
    if (depth > MAX_DEPTH) throw new RangeError('too deep');
    const first = this.#peek();
    if (first === '{') {
      const object: JsonObject = {};
      this.each((key = '') => setMember(object, key, this.value(depth + 1)));
      return object;
    }
    if (first === '[') {
      const list: Json[] = [];
      this.each(() => list.push(this.value(depth + 1)));
      return list;
    }
    if (first === '"') return this.#string();
    const literal = this.#match(LITERAL);
    return /^[tfn]/.test(literal) ? JSON.parse(literal) : exactNumber(literal);
  }

  /** Calls `read` before each member or item of the object or list that comes next. */
  each(read: (key?: string) => unknown): void {
    const keyed = this.#take() === '{';
    if (this.#peek() === (keyed ? '}' : ']')) this.#at++;
    else {
      do {
        const key = keyed ? this.#string() : undefined;
        if (keyed) this.#take();
        read(key);
      } while (this.#take() === ',');
    }
  }

  raw(): string {
    if (!'"[{'.includes(this.#peek())) return this.#match(LITERAL);
    const start = this.#at;
    let depth = 0;
    do {
      STRUCTURE.lastIndex = this.#at;
      this.#at = STRUCTURE.exec(this.#text)?.index ?? this.#text.length;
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
    const [matched = ''] = pattern.exec(this.#text) ?? [];
    this.#at += matched.length;
    return matched;
  }
}
