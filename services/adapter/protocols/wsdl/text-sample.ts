import { JSON_NUMBER, type Json } from '../../data/json.ts';
import { ANY, type Facets, isBinary, isInteger, isList, isNumeric, type Type } from '../../data/schema/types.ts';
import { patternSample } from './pattern-sample.ts';

const MAX_LENGTH = 1000;

/** The built-in types whose text cannot be blank or 0. */
const USUAL = new Map<string, Json>(
  Object.entries({
    boolean: false,
    date: '2030-01-31',
    dateTime: '2030-01-31T12:00:00Z',
    time: '12:00:00',
    duration: 'P1D',
    gYear: '2030',
    gYearMonth: '2030-01',
    gMonth: '--01',
    gMonthDay: '--01-31',
    gDay: '---31',
    language: 'en',
    positiveInteger: 1,
    negativeInteger: -1,
    ...Object.fromEntries(['Name', 'NCName', 'QName', 'NMTOKEN', 'ID', 'IDREF'].map((name) => [name, 'a'])),
    NMTOKENS: ['a'],
    IDREFS: ['a'],
  }),
);

/** A value that the text of a type may have. */
export function textSample(type: Type, fixed?: string): Json {
  const { builtin = '', facets = {}, members, listOf = ANY } = type;
  const listed = fixed ?? facets.enumeration?.[0];
  if (listed !== undefined) return typed(listed, builtin);
  const [member] = members?.() ?? [];
  if (member) return textSample(member);

  const least = Math.min(Number(facets.length?.[0] ?? facets.minLength?.[0] ?? 0), MAX_LENGTH) || 0;
  const [pattern] = facets.pattern ?? [];
  const usual = USUAL.get(builtin);
  if (builtin === 'list') return Array(least || 1).fill(textSample(listOf) === '' ? 'a' : textSample(listOf));
  if (isNumeric(builtin)) return numberSample(Number(usual ?? 0), builtin, facets);
  if (/^(date|time|g[A-Z])/.test(builtin)) return dateSample(String(usual), facets);
  if (pattern !== undefined && builtin !== 'boolean') return matching(pattern, least);
  if (isBinary(builtin)) return Buffer.alloc(least).toString('base64');
  if (builtin === 'hexBinary') return '00'.repeat(least);
  return least > 0 && !isList(builtin) ? 'a'.repeat(least) : (usual ?? '');
}

function typed(text: string, builtin: string): Json {
  if (builtin === 'boolean') return /true|1/.test(text);
  return isNumeric(builtin) && JSON_NUMBER.test(text) && String(Number(text)) === text ? Number(text) : text;
}

function matching(pattern: string, least: number): string {
  const shortest = patternSample(pattern);
  return shortest.length >= least ? shortest : patternSample(pattern, least - shortest.length);
}

function numberSample(usual: number, builtin: string, facets: Facets): Json {
  const bound = (name: string, otherwise: number): number => Number(facets[name]?.[0] ?? otherwise);
  const [above, below] = [bound('minExclusive', -Infinity), bound('maxExclusive', Infinity)];
  const [least, most] = [bound('minInclusive', -Infinity), bound('maxInclusive', Infinity)];
  const fits = (value: number): boolean => value > above && value < below && value >= least && value <= most;
  const [pattern] = facets.pattern ?? [];
  if (pattern !== undefined) {
    const text = matching(pattern, 1);
    return typed(fits(Number(text)) ? text : text.replace(/0(?=\D*$)/, '1'), builtin);
  }
  const middle = (Math.max(above, least) + Math.min(below, most)) / 2;
  const candidates = [
    usual,
    least,
    Math.floor(above) + 1,
    most,
    Math.ceil(below) - 1,
    ...(isInteger(builtin) ? [] : [middle]),
  ];
  return candidates.find(fits) ?? usual;
}

/** Patterns mostly ask for a time zone, or forbid one. */
function dateSample(usual: string, { pattern: patterns, minInclusive, maxInclusive }: Facets): string {
  const pattern = patterns?.[0];
  const local = usual.replace(/Z$/, '');
  const forms = [usual, local, `${local}Z`, `${local}+00:00`, `${local}.000Z`, `${local}.000`];
  if (pattern === undefined) return minInclusive?.[0] ?? maxInclusive?.[0] ?? usual;
  try {
    return forms.find((form) => new RegExp(`^(?:${pattern})$`).test(form)) ?? usual;
  } catch {
    return usual;
  }
}
