/** A value of the cursor: a time, or a number that rises. */
export interface Stamp {
  /** In billionths: of a second for a written time, and otherwise of the number. */
  at: bigint;
  /** As the source spells it. */
  text: string;
  /** `local` is a time without a zone. `numeral` is a number that the source writes as text. */
  form: 'zoned' | 'local' | 'dotnet' | 'number' | 'numeral';
  /** The step of its last digit, in the units of `at`. */
  tick: bigint;
  /** How far `at` moves in a millisecond. Absent for a number that is no time. */
  pace?: bigint;
}

const ONE = 1_000_000_000n;
const MILLISECOND = 1_000_000n;
const ISO = /^(\d{4}-\d\d-\d\d)(?:([T ])(\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?)?( ?(?:Z|UTC|([+-]\d\d):?(\d\d)?))?$/i;
const DOTNET = /^\/Date\((-?\d{1,15})([+-]\d{4})?\)\/$/;
const NUMBER = /^(\d{1,40})(?:\.(\d{1,9}))?$/;

export interface Reading {
  /** Whether a number was written as text. */
  isQuoted?: boolean;
  /** Whether a number of the right size counts seconds or milliseconds since 1970. */
  mayBeEpoch?: boolean;
}

/** Undefined for text that is neither a time nor a number. */
export function readStamp(text: string, reading: Reading = {}): Stamp | undefined {
  return readIso(text) ?? readNumber(text, reading) ?? readDotnet(text);
}

/** The stamp at `at`, rounded down, in the spelling of `like`. */
export function stampAt(at: bigint, like: Stamp): Stamp {
  const spell = { zoned: spellIso, local: spellIso, dotnet: spellDotnet, number: spellNumber, numeral: spellNumber };
  const text = spell[like.form](at, like);
  return { ...like, at: readStamp(text)?.at ?? at, text };
}

export const isWrittenTime = ({ form }: Stamp): boolean => form !== 'number' && form !== 'numeral';

/** A time in ISO 8601, to the millisecond. */
export const isoOf = (at: bigint): string => new Date(Number(at / MILLISECOND)).toISOString();

/** A span of time in the units of a stamp. For a number that is no time, it is nothing. */
export const spanOf = (milliseconds: number, { pace = 0n }: Stamp): bigint => BigInt(Math.round(milliseconds)) * pace;

const billionths = (fraction: string): bigint => BigInt(fraction.padEnd(9, '0'));
const tickOf = (fraction: string): bigint => 10n ** BigInt(9 - fraction.length);
const fractionOf = (at: bigint, digits: number): string =>
  digits === 0
    ? ''
    : `.${String(at % ONE)
        .padStart(9, '0')
        .slice(0, digits)}`;

function zoneOffset(hours = '+00', minutes = '00'): number {
  const sign = hours.startsWith('-') ? -1 : 1;
  return (Number(hours) * 60 + sign * Number(minutes)) * 60_000;
}

function readIso(text: string): Stamp | undefined {
  const [, day, , minute, second, fraction = '', zone, zoneHours, zoneMinutes] = ISO.exec(text) ?? [];
  if (!day) return undefined;
  const time = Date.parse(`${day}T${minute ?? '00:00'}:${second ?? '00'}Z`) - zoneOffset(zoneHours, zoneMinutes);
  if (Number.isNaN(time)) return undefined;
  const coarseTick = minute ? 60n * ONE : 86_400n * ONE;
  return {
    at: BigInt(time) * MILLISECOND + billionths(fraction),
    text,
    form: zone ? 'zoned' : 'local',
    tick: second ? tickOf(fraction) : coarseTick,
    pace: MILLISECOND,
  };
}

function spellIso(at: bigint, like: Stamp): string {
  const [, , separator, minute, second, fraction = '', zone = '', zoneHours, zoneMinutes] = ISO.exec(like.text) ?? [];
  const iso = isoOf(at + spanOf(zoneOffset(zoneHours, zoneMinutes), like));
  const day = iso.slice(0, 10);
  if (!minute) return day + zone;
  return `${day}${separator}${iso.slice(11, second ? 19 : 16)}${fractionOf(at, fraction.length)}${zone}`;
}

function readDotnet(text: string): Stamp | undefined {
  const time = DOTNET.exec(text)?.[1];
  if (time === undefined) return undefined;
  return { at: BigInt(time) * MILLISECOND, text, form: 'dotnet', tick: MILLISECOND, pace: MILLISECOND };
}

const spellDotnet = (at: bigint, like: Stamp): string => like.text.replace(/-?\d+/, String(at / MILLISECOND));

function readNumber(text: string, { isQuoted, mayBeEpoch }: Reading): Stamp | undefined {
  const [, whole, fraction = ''] = NUMBER.exec(text) ?? [];
  if (whole === undefined) return undefined;
  const at = BigInt(whole) * ONE + billionths(fraction);
  const stamp: Stamp = { at, text, form: isQuoted ? 'numeral' : 'number', tick: tickOf(fraction) };
  if (!mayBeEpoch || whole.startsWith('0')) return stamp;
  if (whole.length === 10) stamp.pace = MILLISECOND;
  if (whole.length === 13) stamp.pace = ONE;
  return stamp;
}

function spellNumber(at: bigint, like: Stamp): string {
  const [, whole = '', fraction = ''] = NUMBER.exec(like.text) ?? [];
  const width = whole.startsWith('0') ? whole.length : 0;
  return String(at / ONE).padStart(width, '0') + fractionOf(at, fraction.length);
}
