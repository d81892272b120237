import type { XmlElement } from './xml/parse.ts';
import { verbatim } from './xml/write.ts';

/** What a value was read from. One that passes through a mapping untouched can then be written as it came. */
export interface Origin {
  /** Present for a whole document. */
  text?: string;
  element?: XmlElement;
  /** For the list of an element that repeats, the element that held them. */
  holder?: XmlElement;
  /** For an `xsd:list`, or a number in a form that JSON lacks such as `007`, its text. */
  written?: string;
}

// A hidden property that copies do not inherit. A WeakMap of so many objects would slow every garbage collection.
const ORIGIN = Symbol('origin');

export const origins = {
  set<T extends object>(value: T, origin: Origin): T {
    return Object.defineProperty(value, ORIGIN, { value: origin, configurable: true });
  },
};

export function originOf(value: unknown): Origin | undefined {
  return typeof value === 'object' && value !== null ? (value as { [ORIGIN]?: Origin })[ORIGIN] : undefined;
}

/** The XML that a value was read from. */
export function xmlOf(value: unknown): string | undefined {
  const element = originOf(value)?.element;
  return element && verbatim(element);
}
