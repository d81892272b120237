import { Digits, isObject, type Json, type JsonObject, readStamp } from '../../../../services/adapter/tools.ts';
import { step, wordsOf } from '../guesses.ts';

// What one answer of a source suggests about its list: where it is, its key, and its cursor.

const MAX_LEVELS = 4;
const NOT_RECORDS = /^_?(links?|warnings?|errors?|notices?|messages?|meta(data)?|paging|pagination|schemas)$/i;
/** Names of keys, as words, the likeliest first. */
const KEY_NAMES = [/^id$/, /^(uuid|guid|key|sys id|internal id|entity id)$/, /^(number|no|code)$/];
const CHANGED = /\b(updated?|modified|modification|changed?|edited|write date|modstamp|lastmod\w*|row ?version)\b/;
const NOT_WHEN = /\b(by|user|id|count|created?)\b/;

/** A field below an object, with its steps as they stand in the data. */
export interface Field {
  steps: string[];
  /** As an expression. */
  path: string;
  /** Its last step, as words in lower case. */
  words: string;
  value: Json;
}

export interface List {
  path: string;
  records: JsonObject[];
}

/** Names to choose from, and the one to take if the evidence points to one. */
export interface Proposal {
  candidates: string[];
  proposed?: string;
}

const isScalar = (value: Json | undefined): boolean =>
  typeof value === 'number' || value instanceof Digits || (typeof value === 'string' && value !== '');

/** Every field of an object and of the objects in it, but none inside a list. */
export function fieldsOf(value: Json | undefined, above: string[] = []): Field[] {
  if (!isObject(value) || above.length === MAX_LEVELS) return [];
  return Object.entries(value).flatMap(([name, inner]) => {
    // Such a name cannot be written as a step.
    if (/[`\p{C}]/u.test(name)) return [];
    const steps = [...above, name];
    const field = { steps, path: steps.map(step).join('.'), words: wordsOf(name).join(' '), value: inner };
    return [field, ...fieldsOf(inner, steps)];
  });
}

/** The lists of records in an answer, the longest first. */
export function listsOf(answer: Json | undefined): List[] {
  const fields = Array.isArray(answer) ? [{ steps: [], path: '$', value: answer }] : fieldsOf(answer);
  return fields
    .filter(({ steps }) => !steps.some((name) => NOT_RECORDS.test(name)))
    .flatMap(({ path, value }) => (Array.isArray(value) && value.every(isObject) ? { path, records: value } : []))
    .sort((one, other) => other.records.length - one.records.length);
}

/** Only a list that has no rival is proposed. */
export function proposeList(lists: List[]): Proposal {
  const filled = lists.filter(({ records }) => records.length > 0);
  const rivals = filled.length > 0 ? filled : lists;
  return { candidates: lists.map(({ path }) => path), proposed: rivals.length === 1 ? rivals[0]?.path : undefined };
}

interface Column extends Omit<Field, 'value'> {
  values: Json[];
}

/** The fields that have a simple value in every record. */
function columnsOf(records: JsonObject[]): Column[] {
  const rows = records.map((record) => new Map(fieldsOf(record).map(({ path, value }) => [path, value])));
  return fieldsOf(records[0])
    .map((field) => ({ ...field, values: rows.map((row) => row.get(field.path) ?? null) }))
    .filter(({ values }) => values.every(isScalar));
}

/** A key must differ in every record. It is proposed only if its name says that it is one, as `id` or `orderId` in `orders`. */
export function proposeKey({ path, records }: List): Proposal {
  const unique = columnsOf(records).filter(({ values }) => new Set(values.map(String)).size === values.length);
  const own = unique.filter(({ steps }) => steps.length === 1);
  const thing = wordsOf(path.split('.').at(-1) ?? '')
    .join(' ')
    .replace(/s$/, '');
  const names = [...KEY_NAMES, new RegExp(`^${thing} (id|number|no)$`)];
  const named = names.flatMap((name) => own.filter(({ words }) => name.test(words)));
  const candidates = [...new Set([...named, ...own, ...unique])].map((column) => column.path);
  return { candidates, proposed: named[0]?.path };
}

/** Whether a field's name says that it tells when the record last changed. */
export function namesChange(name: string): boolean {
  const words = wordsOf(name).join(' ');
  return CHANGED.test(words) && !NOT_WHEN.test(words);
}

/**
 * A cursor must be a stamp in every record. A time of creation is never proposed, since edits would be missed, and
 * neither is one of several times of a change.
 */
export function proposeCursor(records: JsonObject[]): Proposal {
  const stamped = columnsOf(records).filter(({ values, steps }) => {
    const forms = values.map((value) => readStamp(String(value))?.form);
    const isTime = forms.every((form) => form !== 'number');
    return !forms.includes(undefined) && (isTime || namesChange(steps.at(-1) ?? ''));
  });
  const named = stamped.filter(({ steps }) => namesChange(steps.at(-1) ?? ''));
  const own = named.filter(({ steps }) => steps.length === 1);
  return {
    candidates: [...new Set([...named, ...stamped])].map(({ path }) => path),
    proposed: own.length === 1 ? own[0]?.path : undefined,
  };
}

/** A start before every record, spelt like this value of the cursor. */
export function earliest(like: Json | undefined): string {
  const { form, text = '' } = readStamp(String(like)) ?? {};
  if (form === 'number') return '0';
  if (form !== 'local') return '1970-01-01T00:00:00Z';
  return text.length === 10 ? '1970-01-01' : `1970-01-01${text[10]}00:00:00`;
}
