import { isIP } from 'node:net';
import { NEVER, string } from 'zod/v3';
import { DAY, formatDuration, formatSize, GiB, HOUR, KiB, MiB } from '../units.ts';
import type { SettingType } from './declaration.ts';

/** A type whose reader returns undefined for text that is not `expected`. */
export function parsed<T>(expected: string, read: (text: string) => T | undefined): SettingType<T> {
  return string().transform((written, context) => {
    const value = read(written.trim());
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: expected });
    return NEVER;
  });
}

export function matching(pattern: RegExp, expected: string): SettingType<string> {
  return parsed(expected, (text) => (pattern.test(text) ? text : undefined));
}

/** Items between commas; undefined unless there is one and all are valid. */
export function commaList<T>(text: string, read: (item: string) => T | undefined): [T, ...T[]] | undefined {
  const items = text.split(',').map((item) => read(item.trim()));
  return items.includes(undefined) ? undefined : (items as [T, ...T[]]);
}

export function oneOf<const T extends string>(choices: T[], aliases: Record<string, NoInfer<T>> = {}): SettingType<T> {
  const meanings = new Map([...choices.map((choice) => [choice, choice] as const), ...Object.entries(aliases)]);
  // Intl.ListFormat would add 30 ms to every start.
  const expected = choices.join(', ').replace(/, (?!.*, )/, ' or ');
  return parsed(expected, (text) => meanings.get(text.toLowerCase()));
}

export function integer(min: number, max: number): SettingType<number> {
  return parsed(`a whole number from ${min} to ${max}`, (text) =>
    /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
  );
}

function quantity(expected: string, units: Record<string, number>, min: number, max: number): SettingType<number> {
  const factors = new Map(Object.entries(units));
  return parsed(expected, (text) => {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(text.toLowerCase()) ?? [];
    const value = Math.round(Number(amount) * (factors.get(unit) ?? Number.NaN));
    return value >= min && value <= max ? value : undefined;
  });
}

/** Milliseconds. A bare number is seconds. */
export function duration(min = 1, max = DAY): SettingType<number> {
  const expected = `a duration such as 250ms, 20s or 5m, from ${formatDuration(min)} to ${formatDuration(max)}`;
  return quantity(expected, { '': 1000, ms: 1, s: 1000, m: 60_000, min: 60_000, h: HOUR, d: DAY }, min, max);
}

/** Bytes. */
export function size(min: number, max = 65_536 * GiB): SettingType<number> {
  const expected = `a size such as 64KiB, 512MiB or 2GiB, from ${formatSize(min)} to ${formatSize(max)}`;
  return quantity(expected, { '': 1, b: 1, kib: KiB, mib: MiB, gib: GiB, kb: 1e3, mb: 1e6, gb: 1e9 }, min, max);
}

/** Kept as it is written, spaces and all. */
export const text: SettingType<string> = string();

/** Text that can stand in a header. STOMP has no escapes in the frame that logs in. */
export const line: SettingType<string> = string().regex(/^\P{Cc}*$/u, 'one line of text');

export const flag: SettingType<boolean> = parsed('true or false', (written) => {
  if (/^(true|yes|on|1)$/i.test(written)) return true;
  return /^(false|no|off|0)$/i.test(written) ? false : undefined;
});

export const port: SettingType<number> = integer(0, 65_535);

export const listenHost: SettingType<string> = parsed('an IPv4 or IPv6 address, or localhost', (written) => {
  const host = written.replace(/^\[(.*)\]$/, '$1');
  return isIP(host) || host === 'localhost' ? host : undefined;
});

/** A URL with a host and no login, which would end up in logs. */
export function readUrl(written: string, schemes: string[]): URL | undefined {
  const url = /^[\w+]+:\/\/[^/]/.test(written) && URL.canParse(written) ? new URL(written) : undefined;
  return url?.hostname && schemes.includes(url.protocol.slice(0, -1)) && !url.username && !url.password
    ? url
    : undefined;
}
