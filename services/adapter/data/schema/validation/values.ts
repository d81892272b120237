import { ANY, builtinType, type Facets, isInteger, isList, isNumeric, type Type } from '../types.ts';
import { builtinDemand } from './builtins.ts';
import { fitsPattern } from './pattern.ts';

const MAX_CHOICES_SHOWN = 12;
const HAS_ZONE = /(Z|[+-]\d\d:\d\d)$/;
/** How far a time without a zone may be from the same time in UTC. */
const ZONE_SPAN = 14 * 3_600_000;

/** Each bound, with the results of `compare` that break it. */
const BOUNDS: [facet: string, words: string, breaking: number[]][] = [
  ['minInclusive', 'at least', [-1]],
  ['maxInclusive', 'at most', [1]],
  ['minExclusive', 'more than', [-1, 0]],
  ['maxExclusive', 'less than', [0, 1]],
];

/** What the text of a type must be, to complete "it must be …", if this text is not. */
export function valueDemand(written: string, type: Type, fixed?: string): string | undefined {
  const members = type.members?.();
  const member = members?.find((candidate) => !valueDemand(written, candidate));
  if (members?.length && !member) return members.map((candidate) => valueDemand(written, candidate)).join(', or ');

  const actual = member ?? type;
  const { builtin = 'string' } = actual;
  const text = normalised(written, actual);
  const isSame = (other: string): boolean => areEqual(text, normalised(other, actual), actual);
  const { enumeration } = type.facets ?? {};
  if (fixed !== undefined && !isSame(fixed)) return fixed;
  if (enumeration && !enumeration.some(isSame)) return `one of ${listed(enumeration)}`;
  return (
    (isList(builtin) ? itemDemand(text, actual) : builtinDemand(text, builtin)) ??
    patternDemand(text, type) ??
    lengthDemand(text, builtin, type.facets ?? {}) ??
    digitsDemand(text, builtin, type.facets ?? {}) ??
    boundDemand(text, builtin, type.facets ?? {})
  );
}

export function listed(names: string[]): string {
  const more = names.length - MAX_CHOICES_SHOWN;
  return names.slice(0, MAX_CHOICES_SHOWN).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

function normalised(text: string, { builtin = 'string', facets }: Type): string {
  const usual = { string: 'preserve', anyType: 'preserve', normalizedString: 'replace' }[builtin];
  const treatment = facets?.whiteSpace?.[0] ?? usual;
  if (treatment === 'preserve') return text;
  const spaced = text.replace(/[\t\r\n]/g, ' ');
  return treatment === 'replace' ? spaced : itemsOf(spaced).join(' ');
}

const itemsOf = (text: string): string[] => text.split(' ').filter(Boolean);

function itemDemand(text: string, { builtin, listOf = ANY }: Type): string | undefined {
  const itemType = builtin === 'list' ? listOf : builtinType('NMTOKEN');
  for (const item of itemsOf(text)) {
    const demand = valueDemand(item, itemType);
    if (demand) return `a list in which each item is ${demand}`;
  }
  return undefined;
}

/** One of a type's patterns must fit, and so must one of each type that it derives from. */
function patternDemand(text: string, { facets, base }: Type): string | undefined {
  const patterns = facets?.pattern;
  if (!patterns) return undefined;
  if (!patterns.some((pattern) => fitsPattern(text, pattern))) return `of the pattern ${patterns.join(' or ')}`;
  return base && patternDemand(text, base);
}

function lengthDemand(text: string, builtin: string, facets: Facets): string | undefined {
  const { length: [exactly] = [], minLength: [least] = [], maxLength: [most] = [] } = facets;
  if ((exactly ?? least ?? most) === undefined || builtin === 'QName') return undefined;
  const [length, unit] = measure(text, builtin);
  if (exactly && length !== Number(exactly)) return `${exactly} ${unit} long`;
  if (length < Number(least)) return `at least ${least} ${unit} long`;
  return length > Number(most) ? `at most ${most} ${unit} long` : undefined;
}

function measure(text: string, builtin: string): [length: number, unit: string] {
  if (isList(builtin)) return [itemsOf(text).length, 'items'];
  if (builtin === 'hexBinary') return [text.length / 2, 'bytes'];
  if (builtin === 'base64Binary') return [Buffer.from(text, 'base64').length, 'bytes'];
  return [text.replace(/[\u{10000}-\u{10ffff}]/gu, ' ').length, 'characters'];
}

const isDecimal = (builtin: string): boolean => builtin === 'decimal' || isInteger(builtin);

/** A decimal without the zeros that say nothing. */
function partsOf(decimal: string): { sign: number; whole: string; fraction: string } {
  const [, minus, whole = '', fraction = ''] = /^(-)?\+?0*(\d*)\.?(\d*[1-9])?/.exec(decimal) ?? [];
  if (whole === '' && fraction === '') return { sign: 0, whole, fraction };
  return { sign: minus ? -1 : 1, whole, fraction };
}

function digitsDemand(text: string, builtin: string, { totalDigits, fractionDigits }: Facets): string | undefined {
  if (!isDecimal(builtin)) return undefined;
  const { whole, fraction } = partsOf(text);
  if (fraction.length > Number(fractionDigits)) return `a number with at most ${fractionDigits} digits after the point`;
  const digits = (whole + fraction).replace(/^0+/, '').length;
  return digits > Number(totalDigits) ? `a number of at most ${totalDigits} digits` : undefined;
}

function boundDemand(text: string, builtin: string, facets: Facets): string | undefined {
  for (const [facet, words, breaking] of BOUNDS) {
    const bound = facets[facet]?.[0]?.trim();
    if (bound && breaking.includes(compare(text, bound, builtin))) return `${words} ${bound}`;
  }
  return undefined;
}

/** Whether two texts may be the same value. Where we cannot tell, they are. */
function areEqual(one: string, other: string, { builtin = 'string', listOf = ANY, members }: Type): boolean {
  if (one === other) return true;
  if (members) return members().some((member) => !valueDemand(one, member) && areEqual(one, other, member));
  if (isList(builtin)) {
    const [items, others] = [itemsOf(one), itemsOf(other)];
    return items.length === others.length && items.every((item, at) => areEqual(item, others[at] ?? '', listOf));
  }
  if (builtinDemand(one, builtin) || builtinDemand(other, builtin)) return false;
  if (builtin === 'boolean') return /true|1/.test(one) === /true|1/.test(other);
  if (builtin === 'hexBinary') return one.toLowerCase() === other.toLowerCase();
  const hasSpellings = isNumeric(builtin) || /^(date|time|duration|g[A-Z]|base64|QName)/.test(builtin);
  return hasSpellings && Math.abs(compare(one, other, builtin)) !== 1;
}

/** -1, 0 or 1; NaN where the order is open, or not known to us. */
function compare(one: string, other: string, builtin: string): number {
  if (isDecimal(builtin)) return compareDecimals(one, other);
  if (isNumeric(builtin)) return Math.sign(floatOf(one, builtin) - floatOf(other, builtin));
  const distance = instantOf(one, builtin) - instantOf(other, builtin);
  const isOpen = HAS_ZONE.test(one) !== HAS_ZONE.test(other) && Math.abs(distance) <= ZONE_SPAN;
  // A Date has no digits beyond the millisecond.
  const isTooClose = distance === 0 && /\.\d{4}/.test(one + other);
  return isOpen || isTooClose ? Number.NaN : Math.sign(distance);
}

function compareDecimals(one: string, other: string): number {
  const [a, b] = [partsOf(one), partsOf(other)];
  if (a.sign !== b.sign) return Math.sign(a.sign - b.sign);
  const width = Math.max(a.whole.length, b.whole.length);
  const [left = '', right = ''] = [a, b].map(({ whole, fraction }) => whole.padStart(width, '0') + fraction);
  if (left === right) return 0;
  return left > right ? a.sign : -a.sign;
}

function floatOf(text: string, builtin: string): number {
  const value = Number(text.replace('INF', 'Infinity'));
  return builtin === 'float' ? Math.fround(value) : value;
}

function instantOf(text: string, builtin: string): number {
  const zone = HAS_ZONE.exec(text)?.[0] ?? 'Z';
  const local = text.replace(HAS_ZONE, '');
  const completed = {
    dateTime: local,
    date: `${local}T00:00:00`,
    time: `2000-01-01T${local}`,
    gYearMonth: `${local}-01T00:00:00`,
    gYear: `${local}-01-01T00:00:00`,
  }[builtin];
  return completed && /^\d{4}-/.test(completed) ? Date.parse(completed + zone) : Number.NaN;
}
