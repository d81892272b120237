import { isInteger } from '../types.ts';
import { NAME_PART } from './pattern.ts';

const DECIMAL = String.raw`[+-]?(?:\d+(?:\.\d*)?|\.\d+)`;
const YEAR = String.raw`(?<year>-?(?:[1-9]\d{4,}|\d{4}))`;
const MONTH = '(?<month>0[1-9]|1[0-2])';
const DAY = String.raw`(?<day>0[1-9]|[12]\d|3[01])`;
const TIME = String.raw`(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?|24:00:00(?:\.0+)?)`;
const ZONE = String.raw`(?:Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?`;
const DURATION = String.raw`-?P(?=.)(?:\d+Y)?(?:\d+M)?(?:\d+D)?(?:T(?=.)(?:\d+H)?(?:\d+M)?(?:(?:\d+(?:\.\d*)?|\.\d+)S)?)?`;
const FLOAT = String.raw`${DECIMAL}(?:[eE][+-]?\d+)?|[+-]?INF|NaN`;
const NAME = String.raw`[\p{L}\p{Nl}_:][${NAME_PART}]*`;
const LOCAL_NAME = `(?!.*:)${NAME}`;

/** The forms of the built-in types, each with the words that describe it. Any other type takes all text. */
const FORMS: Record<string, [form: string, words: string]> = {
  boolean: ['true|false|1|0', 'true or false'],
  decimal: [DECIMAL, 'a decimal such as 1234.50'],
  float: [FLOAT, 'a number such as 1234.5'],
  double: [FLOAT, 'a number such as 1234.5'],
  date: [`${YEAR}-${MONTH}-${DAY}${ZONE}`, 'a date such as 2030-01-31'],
  dateTime: [`${YEAR}-${MONTH}-${DAY}T${TIME}${ZONE}`, 'a date and time such as 2030-01-31T12:00:00Z'],
  time: [TIME + ZONE, 'a time such as 12:00:00'],
  gYear: [YEAR + ZONE, 'a year such as 2030'],
  gYearMonth: [`${YEAR}-${MONTH}${ZONE}`, 'a month such as 2030-01'],
  gMonth: [`--${MONTH}(?:--)?${ZONE}`, 'a month such as --01'],
  gMonthDay: [`--${MONTH}-${DAY}${ZONE}`, 'a day such as --01-31'],
  gDay: [`---${DAY}${ZONE}`, 'a day such as ---31'],
  duration: [DURATION, 'a duration such as P1DT12H'],
  language: [String.raw`[a-zA-Z]{1,8}(?:-[a-zA-Z\d]{1,8})*`, 'a language such as en-GB'],
  NMTOKEN: [`[${NAME_PART}]+`, 'one word'],
  Name: [NAME, 'an XML name'],
  QName: [NAME, 'an XML name'],
  NCName: [LOCAL_NAME, 'an XML name without a colon'],
  ID: [LOCAL_NAME, 'an XML name without a colon'],
  IDREF: [LOCAL_NAME, 'an XML name without a colon'],
};
const TESTS = new Map(
  Object.entries(FORMS).map(([name, [form, words]]) => [name, { test: new RegExp(`^(?:${form})$`, 'u'), words }]),
);

type Range = [least: bigint | undefined, most: bigint | undefined];
const signed = (bits: bigint): Range => [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n];
const unsigned = (bits: bigint): Range => [0n, 2n ** bits - 1n];

const RANGES: Record<string, Range> = {
  long: signed(64n),
  int: signed(32n),
  short: signed(16n),
  byte: signed(8n),
  unsignedLong: unsigned(64n),
  unsignedInt: unsigned(32n),
  unsignedShort: unsigned(16n),
  unsignedByte: unsigned(8n),
  positiveInteger: [1n, undefined],
  nonNegativeInteger: [0n, undefined],
  negativeInteger: [undefined, -1n],
  nonPositiveInteger: [undefined, 0n],
};

/** What text of this built-in type must be, if this text is not. Its white space has been collapsed. */
export function builtinDemand(text: string, builtin: string): string | undefined {
  if (isInteger(builtin)) return integerDemand(text, builtin);
  if (builtin === 'hexBinary') return text.length % 2 === 0 && !/[^\da-f]/i.test(text) ? undefined : 'hexadecimal';
  if (builtin === 'base64Binary') return isBase64(text.replaceAll(' ', '')) ? undefined : 'base64';
  const form = TESTS.get(builtin);
  if (!form) return undefined;
  const found = form.test.exec(text);
  return found && isInCalendar(found.groups ?? {}) ? undefined : form.words;
}

function integerDemand(text: string, builtin: string): string | undefined {
  if (!/^[+-]?\d+$/.test(text)) return 'a whole number';
  const [least, most] = RANGES[builtin] ?? [];
  // No bound has this many digits, and reading millions of them would take minutes.
  const value = BigInt(text.replace(/^([+-]?)0+(?=\d)/, '$1').slice(0, 30));
  if (least !== undefined && value < least) return `at least ${least}`;
  return most !== undefined && value > most ? `at most ${most}` : undefined;
}

function isBase64(text: string): boolean {
  return text.length % 4 === 0 && !/[^A-Za-z\d+/]/.test(text.replace(/==?$/, ''));
}

function isInCalendar({ year = '2000', month, day }: Record<string, string | undefined>): boolean {
  if (!month || !day) return true;
  // The calendar repeats every 400 years.
  const alike = 2000 + (Number(year.slice(-4)) % 400);
  return new Date(Date.UTC(alike, Number(month) - 1, Number(day))).getUTCDate() === Number(day);
}
