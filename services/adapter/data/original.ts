import type { XmlElement } from './xml/parse.ts';
import { verbatim } from './xml/write.ts';

/** What a value was read from. One that passes through a mapping untouched can then be written as it came. */
export interface Original {
  /** Present for a whole document. */
  text?: string;
  element?: XmlElement;
  /** For the list of an element that repeats, the element that held them. */
  holder?: XmlElement;
  /** For an `xsd:list`, or a number in a form that JSON lacks such as `007`, its text. */
  written?: string;
}

// A hidden property that copies do not inherit. A WeakMap of so many objects would slow every garbage collection.
const ORIGINAL = Symbol('original');

export function keepOriginal<T extends object>(value: T, original: Original): T {
  return Object.defineProperty(value, ORIGINAL, { value: original, configurable: true });
}

export function originalOf(value: unknown): Original | undefined {
  return typeof value === 'object' && value !== null ? (value as { [ORIGINAL]?: Original })[ORIGINAL] : undefined;
}

/** The XML that a value was read from. */
export function xmlOf(value: unknown): string | undefined {
  const element = originalOf(value)?.element;
  return element && verbatim(element);
}
