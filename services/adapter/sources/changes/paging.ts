import { isObject, type Json } from '../../data/json.ts';
import type { Answer } from '../../protocols/service.ts';

// What an answer says by itself about the rest of its list.

const LINK_FIELDS = ['@odata.nextLink', 'odata.nextLink', '@nextLink', '__next', 'nextRecordsUrl'];
const TOTAL_FIELD = /^(total(count|size|records|results|items|elements)?|odatacount)$/;
const MORE_FIELD = /^(has|is)?(more|next)(records|results|items|pages?)?$|^(is)?truncated$/;
const DONE_FIELD = /^(done|islast(page)?)$/;
const USUAL_PAGE_SIZES = [10, 20, 25, 30, 50, 100, 200, 250, 500, 1000, 2000, 5000, 10_000];
const ENVELOPE_LEVELS = 3;

/** The link to the next page, as OData, Salesforce or a `Link` header gives it. */
export function linkIn(answer: Answer): string | undefined {
  const value = answer.value();
  const holders = isObject(value) ? [value, value.d].filter(isObject) : [];
  const link = holders.flatMap((holder) => LINK_FIELDS.map((name) => holder[name])).find(Boolean);
  if (typeof link === 'string') return link;
  for (const [, target, parameters = ''] of (answer.reply.headers.link ?? '').matchAll(/<([^<>]*)>([^<]*)/g)) {
    const [, quoted, bare] = /;\s*rel\s*=\s*(?:"([^"]*)"|([^\s;,]+))/i.exec(parameters) ?? [];
    if (/(^|\s)next(\s|$)/i.test(quoted ?? bare ?? '')) return target;
  }
  return undefined;
}

/** How long the answer says that the list is, and whether it says that there is more than the `read` records. */
export function extentIn(
  answer: Answer,
  read: number,
  first: Json | undefined,
): { total?: number; isIncomplete: boolean } {
  const counted = answer.reply.headers['x-total-count'];
  let total = counted === undefined ? undefined : Number(counted);
  let saysMore = false;
  for (const [name, value] of envelopeFields(answer.value(), first, ENVELOPE_LEVELS)) {
    const bare = name.toLowerCase().replace(/[^a-z]/g, '');
    const text = String(value);
    if ((TOTAL_FIELD.test(bare) || name === '__count') && /^\d+$/.test(text)) total ??= Number(text);
    saysMore ||= (MORE_FIELD.test(bare) && text === 'true') || (DONE_FIELD.test(bare) && text === 'false');
    saysMore ||= /^next(page)?(token|cursor|url|link|page)?$/.test(bare) && typeof value === 'string' && value !== '';
  }
  return { total, isIncomplete: saysMore || (total !== undefined && total > read) };
}

/** The plain fields around the list. An only record, which XML does not put into a list, is no part of those. */
function* envelopeFields(value: Json | undefined, record: Json | undefined, levels: number): Generator<[string, Json]> {
  if (!isObject(value) || levels === 0 || value === record) return;
  for (const [name, field] of Object.entries(value)) {
    if (isObject(field)) yield* envelopeFields(field, record, levels - 1);
    else if (!Array.isArray(field)) yield [name, field];
  }
}

/** The lists around which an answer is wrapped, by their names. */
export function* listsIn(value: Json | undefined, levels = ENVELOPE_LEVELS): Generator<[string, Json[]]> {
  if (!isObject(value) || levels === 0) return;
  for (const [name, field] of Object.entries(value)) {
    if (Array.isArray(field)) yield [name, field];
    else yield* listsIn(field, levels - 1);
  }
}

/** Whether a source may have cut its list at this length. One that speaks OData would have given a link. */
export function isUsualPageSize(length: number, answer: Answer): boolean {
  const value = answer.value();
  const isOdata = isObject(value) && ('@odata.context' in value || 'd' in value);
  return USUAL_PAGE_SIZES.includes(length) && !isOdata;
}

/** The numbers that a request gives to parameters such as `limit` and `$top`. */
export function limitsIn(request: string): number[] {
  const limits = request.matchAll(
    /(?:limit|size|top|per_?page|max\w*|count|rows|take|first)["']?\s*[=: ]\s*["']?(\d+)/gi,
  );
  return [...limits].map(([, digits]) => Number(digits));
}
