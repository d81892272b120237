import { DAY, HOUR } from '../common/units.ts';
import { usageError } from './output.ts';

export interface RangeOptions {
  since?: string;
  until?: string;
}

/** The settings' reader of durations would load its library for every `--help`. */
const UNITS: Record<string, number> = { s: 1000, m: 60_000, min: 60_000, h: HOUR, d: DAY };

export const TIME_EXAMPLES = 'such as 2h, 2026-03-01 or "2026-03-01 08:00"';
export const UNTIL_OPTION = ['--until <time>', 'the end of that time, written the same way'] as const;

/** Undefined without `--since`. Its end is fixed now, so that what happens meanwhile stays outside. */
export function rangeOf({ since, until }: RangeOptions): { from: string; to: string } | undefined {
  const from = timeOf('--since', since);
  const to = timeOf('--until', until) ?? new Date().toISOString();
  if (from === undefined && until !== undefined) throw usageError('--until needs --since.');
  if (from === undefined) return undefined;
  if (from > to) throw usageError(`--since must be before ${until === undefined ? 'now' : '--until'}.`);
  return { from, to };
}

/** A time ago, or a date and time, which is local unless it names a zone. */
export function timeOf(flag: string, written: string | undefined): string | undefined {
  if (written === undefined) return undefined;
  const [, amount, unit = ''] = /^(\d{1,4}(?:\.\d+)?)\s*(s|m|min|h|d)$/.exec(written.toLowerCase()) ?? [];
  const ago = Number(amount) * (UNITS[unit] ?? 0);
  if (ago > 0) return new Date(Date.now() - ago).toISOString();
  // A date alone would be read as UTC.
  const time = new Date(written.length === 10 ? `${written}T00:00` : written);
  if (isDate(written.slice(0, 10)) && !Number.isNaN(time.getTime())) return time.toISOString();
  throw usageError(`${flag} must be a time such as 2h, 7d, 2026-03-01 or "2026-03-01 08:00", not "${written}".`);
}

/** `Date` alone would take the 30th of February for a day in March. */
const isDate = (written: string): boolean => new Date(`${written}T00:00Z`).toJSON()?.slice(0, 10) === written;
