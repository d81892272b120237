import type { XmlElement } from '../xml/parse.ts';
import { verbatim } from '../xml/write.ts';

export interface Origin {
  /** Present for a whole document. */
  text?: string;
  element?: XmlElement;
}

/** What each object was read from. One that passes through a mapping untouched can then be written as it came. */
export const origins: WeakMap<object, Origin> = new WeakMap();

export function originOf(value: unknown): Origin | undefined {
  return typeof value === 'object' && value !== null ? origins.get(value) : undefined;
}

/** The XML that a value was read from. */
export function xmlOf(value: unknown): string | undefined {
  const element = originOf(value)?.element;
  return element && verbatim(element);
}
