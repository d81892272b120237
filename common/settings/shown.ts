import { HTTP_OPERATION } from './calls.ts';
import type { Declarations } from './declaration.ts';

export type Shown = Record<string, string | number | boolean | string[]>;

export const MASKED = '***';

/** Settings as JSON, with secrets masked. Equal settings look alike, however they were written. */
export function shownSettings(declarations: Declarations, values: Record<string, unknown>): Shown {
  const shown: Shown = {};
  for (const [name, { secret }] of Object.entries(declarations)) {
    const value = values[name];
    if (value !== undefined) shown[name] = secret ? MASKED : plain(value);
  }
  return shown;
}

/** A URL without the keys that its query may hold. */
export function maskedHref(url: URL): string {
  return maskedQuery(url.href);
}

function maskedQuery(address: string): string {
  return address.replace(/([?&][^=&]*(?:key|token|secret|pass|pwd|sig|code)[^=&]*)=[^&]*/gi, `$1=${MASKED}`);
}

function plain(value: unknown): Shown[string] {
  if (value instanceof URL) return maskedHref(value);
  if (typeof value === 'string' && HTTP_OPERATION.test(value)) return maskedQuery(value);
  if (value instanceof Map) return [...value].map(([from, to]) => `${from}=${to.protocol === 'tcp:' ? to.host : to}`);
  if (Array.isArray(value)) return value.map((item) => String(plain(item)));
  return value === Number.POSITIVE_INFINITY ? true : (value as Shown[string]);
}
