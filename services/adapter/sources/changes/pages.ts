import { Call, type Occasion } from '../../calls/call.ts';
import { type Evaluation, Expression } from '../../calls/expressions/expression.ts';
import { describeMisses } from '../../calls/expressions/paths.ts';
import { complaint, misspelt, required } from '../../calls/mistakes.ts';
import { reportedFailure } from '../../calls/reported-failure.ts';
import { scopeOf } from '../../calls/scope.ts';
import { wordsOf } from '../../calls/verdict.ts';
import { readDocument } from '../../data/document.ts';
import { exactNumber, isEmpty, isObject, type Json, parseJson, stringifyJson } from '../../data/json.ts';
import { Obstacle, Outage } from '../../failures.ts';
import { type Answer, readResult } from '../../protocols/service.ts';
import type { SourceParts } from '../source.ts';
import { Doubts } from './doubts.ts';
import { extentIn, isUsualPageSize, limitsIn, linkIn, listsIn } from './paging.ts';
import { type ChangedRecord, digestOf, RecordReader } from './records.ts';
import { isoOf, type Stamp } from './rule/stamp.ts';
import type { Page } from './rule/steps.ts';

/** Parts of an answer that are about the call, and hold no records. */
const ABOUT_THE_CALL = /(links?|warnings?|notices?|messages?|meta(data)?|paging|pagination|schemas|status)$/i;

const IGNORED_OFFSET =
  'the source gives the same page for another $offset. If it cuts its list, the rest may never be read. ' +
  'Check the name under which AES_POP_REQUEST passes $offset';

/** Which page to ask for. */
export interface Place {
  since: Stamp | undefined;
  offset: number;
  page: number;
  /** What `AES_NEXT` has read from the answer before. */
  next?: Json;
  link?: URL;
  /** A digest of the page before, if that was the first. */
  after?: string;
}

export interface ListedPage extends Page {
  records: ChangedRecord[];
  /** Absent if there is no further page. */
  following?: Place;
  /** How long the source says that the list is. */
  total?: number;
}

type Extent = Omit<ListedPage, 'records'>;

export const firstPage = (since: Stamp | undefined): Place => ({ since, offset: 0, page: 1 });

/** Asks the source for the pages of its list, as the settings and the hooks describe that. */
export class Pages {
  readonly reader: RecordReader;
  readonly doubts: Doubts;
  readonly #parts: SourceParts;
  readonly #pop: Call;
  readonly #next: Expression | undefined;
  readonly #nextRequest: Expression | undefined;
  readonly #nextResult: Expression | undefined;
  readonly #limits: number[];
  #isPagingInDoubt = false;
  #hasFoundNext = false;

  constructor(parts: SourceParts) {
    const { settings, caller } = parts;
    this.#parts = parts;
    this.reader = new RecordReader(settings);
    this.doubts = new Doubts(parts.log);
    this.#pop = new Call('POP', caller);
    this.#next = Expression.from(settings, 'AES_NEXT');
    this.#nextRequest = Expression.from(settings, 'AES_NEXT_REQUEST');
    this.#nextResult = Expression.from(settings, 'AES_NEXT_RESULT');
    this.#limits = limitsIn(this.request);
  }

  /** All that the settings say about the first call, as text. */
  get request(): string {
    const { AES_SERVICE_URL: url, AES_POP_OPERATION: operation, AES_POP_REQUEST: request } = this.#parts.settings;
    return [url?.search, operation, request].join(' ');
  }

  get hasPaging(): boolean {
    return this.#next !== undefined || this.#counts;
  }

  /** Whether pages are asked for by number. */
  get #counts(): boolean {
    return this.uses('offset') || this.uses('page');
  }

  uses(variable: string): boolean {
    return [this.#pop.request, this.#nextRequest].some((request) => request?.uses(variable));
  }

  /** The pages that would hold further records if the source counted its pages from 0, or took `$offset` for a page. */
  nearFirst(since: Stamp | undefined): Place[] {
    const { request } = this.#pop;
    const first = firstPage(since);
    if (request?.uses('page')) return [{ ...first, page: 0 }];
    return request?.uses('offset') ? [1, 2].map((offset) => ({ ...first, offset })) : [];
  }

  read(place: Place): Promise<ListedPage> {
    const { hooks, runner } = this.#parts;
    return runner.run('pop', async (signal) => {
      let extent: Extent | undefined;
      const standard = async (): Promise<Json[]> => {
        const called = await this.#call(place, signal);
        extent = called.extent;
        return called.values;
      };
      const listed = await hooks.list(this.variables(place), signal, standard);
      const values = valuesIn(hooks.has('pop') ? asJson(listed) : (listed as Json[]));
      const records = await this.reader.read(values, signal);
      if (!extent) {
        const following = { ...place, offset: place.offset + values.length, page: place.page + 1 };
        return { records, more: 'maybe', following, clock: Date.now() };
      }
      // A hook may have left out every record of a page that is not the last.
      const isEmptied = records.length === 0 && extent.following && extent.following.offset > place.offset;
      return { ...extent, records, more: isEmptied ? 'yes' : extent.more };
    });
  }

  /** `$since`, `$offset`, `$page` and `$next`. */
  variables({ since, offset, page, next }: Place): { since?: Json; offset: number; page: number; next?: Json } {
    return { since: since && this.#spelt(since), offset, page, next };
  }

  #spelt({ form, text, at }: Stamp): Json {
    if (form === 'number') return exactNumber(text);
    // OData 2 answers with /Date(…)/ and takes only ISO 8601 in a filter, so the start shows which is wanted.
    const wantsIso = form === 'dotnet' && !this.#parts.settings.AES_START_FROM?.startsWith('/Date');
    return wantsIso ? isoOf(at) : text;
  }

  async #call(place: Place, signal: AbortSignal): Promise<{ values: Json[]; extent: Extent }> {
    const { settings } = this.#parts;
    const variables = Object.entries(this.variables(place)).map(([name, value]) => [name, () => value]);
    const scope = scopeOf(settings, () => undefined, Object.fromEntries(variables));
    const isFurther = place.page > 1;
    const further = isFurther && { operation: settings.AES_NEXT_OPERATION, request: this.#nextRequest };
    const occasion = { scope, signal, url: place.link, ...further };
    const answer = await this.#pop.invoke(occasion);
    const result = (isFurther && this.#nextResult) || this.#pop.result;
    const values = await this.#values(occasion, answer, result);
    if (result && this.#counts && !this.#next) this.#checkNoneLeftOut(result, answer, values.length);
    const digest = place.page <= 2 && values.length > 1 ? digestOf(stringifyJson(values)) : undefined;
    if (digest && digest === place.after && this.uses('offset')) this.#doubtPaging(IGNORED_OFFSET);

    const onward = { since: place.since, offset: place.offset + values.length, page: place.page + 1 };
    const { more, ...way } = await this.#wayOn(occasion, answer, place, values.length);
    const isUsual = isUsualPageSize(values.length, answer) && !this.#hasFoundNext;
    const isPagingInDoubt = this.#isPagingInDoubt && !this.#hasFoundNext;
    const usual = isUsual || isPagingInDoubt ? 'usual' : undefined;
    const extent: Extent = {
      ...extentIn(answer, onward.offset, values[0]),
      more,
      following: more === 'no' ? undefined : { ...onward, ...way, after: isFurther ? undefined : digest },
      fills: this.#limits.includes(values.length) ? 'limit' : usual,
      clock: Math.max(Date.now(), Date.parse(answer.reply.headers.date ?? '') || 0),
    };
    return { values, extent };
  }

  async #wayOn(
    occasion: Occasion,
    answer: Answer,
    place: Place,
    length: number,
  ): Promise<Pick<Place, 'next' | 'link'> & Pick<Page, 'more'>> {
    if (!this.#next && this.#counts) return { more: 'maybe' };
    const next = this.#next ? await this.#readNext(this.#next, occasion, answer) : linkIn(answer);
    if (isEmpty(next) || next === false) return { more: 'no' };

    if (this.#counts || this.uses('next')) {
      // An empty page may have a further one behind it, but not under the token that has led to it.
      const hasMoved = stringifyJson(next) !== stringifyJson(place.next);
      return { next, more: length === 0 && hasMoved ? 'yes' : 'maybe' };
    }
    const isLink = typeof next === 'string' && /[/?]/.test(next) && URL.canParse(next, answer.reply.url.href);
    if (!isLink || this.#parts.settings.AES_PROTOCOL !== 'http') {
      const advice = 'Put $next into AES_POP_REQUEST or AES_NEXT_REQUEST';
      throw new Obstacle(`the way to the next page is no link that can be followed. ${advice}`, { said: String(next) });
    }
    const link = new URL(next, answer.reply.url);
    return { link, more: length === 0 && link.href === place.link?.href ? 'no' : 'yes' };
  }

  /** The last page has no way on, so a path that matches nothing is suspect only if it never has and is nearly right. */
  async #readNext(next: Expression, occasion: Occasion, answer: Answer): Promise<Json | undefined> {
    const { value, matches } = await this.#pop.read(next, occasion, answer);
    this.#hasFoundNext ||= required(matches).length === 0;
    const slips = this.#hasFoundNext ? [] : misspelt(required(matches));
    if (slips.length > 0 && isEmpty(value))
      this.#doubtPaging(`only the first page is read. ${complaint(next.setting, slips)}`);
    return value;
  }

  #doubtPaging(text: string): void {
    this.#isPagingInDoubt = true;
    this.doubts.raise(text);
  }

  /** Where pages are counted, a page of which the mapping leaves nothing would pass for the end of the list. */
  #checkNoneLeftOut(result: Expression, answer: Answer, taken: number): void {
    for (const [name, list] of listsIn(answer.value())) {
      if (!result.mentions(name) || list.length <= Math.max(1, taken)) continue;
      const listed = list.filter((value) => isObject(value) && this.reader.isLikeRecord(value)).length;
      if (listed <= Math.max(1, taken)) continue;
      throw new Obstacle(
        `${result.setting} gives ${taken} of the ${listed} records of a page, so later pages would be missed. ` +
          'Let it give them all, and choose among them with AES_FILTER',
      );
    }
  }

  async #values(occasion: Occasion, answer: Answer, result: Expression | undefined): Promise<Json[]> {
    // The mapping has accepted a failing status in so many words, as for a page past the end.
    if (answer.failure) return [];
    const evaluation = result && (await this.#pop.read(result, occasion, answer));
    const values = valuesIn(evaluation ? evaluation.value : (await readResult(answer, occasion.signal)).value);
    if (values.length > 0) {
      if (evaluation) this.#parts.caller.watchMapping(evaluation);
      return values;
    }
    const failure = await reportedFailure(answer, 'document', occasion.signal);
    if (failure && !result?.mentions(failure))
      throw new Outage(`${answer.reply.url.host} answered pop with a failure`, { said: wordsOf(answer) });
    if (evaluation) this.#checkEmpty(evaluation, answer);
    return [];
  }

  /** That a path matches nothing proves nothing by itself: in XML, an empty list has no element at all. */
  #checkEmpty({ setting, matches }: Evaluation, answer: Answer): void {
    const misses = required(matches).filter(({ proven }) => !proven);
    const whole = answer.value();
    const holdsRecords = (value: Json | undefined): boolean => {
      if (typeof value === 'string') return /^\s*[[{<]/.test(value) && holdsRecords(withoutText(readDocument(value)));
      if (Array.isArray(value)) return !isEmpty(value);
      if (!isObject(value)) return false;
      if (value !== whole && this.reader.isLikeRecord(value)) return true;
      return Object.entries(value).some(([name, field]) => !ABOUT_THE_CALL.test(name) && holdsRecords(field));
    };
    if (misses.length === 0 || !holdsRecords(whole)) return;
    throw new Obstacle(
      `${setting} finds no records, though the answer seems to hold some: ${describeMisses(misses)}. ` +
        'Correct the path, or if it may be absent, test it with $exists',
    );
  }
}

const withoutText = (value: Json): Json | undefined => (typeof value === 'string' ? undefined : value);

function asJson(returned: unknown): Json {
  const value = parseJson(typeof returned === 'string' ? returned : stringifyJson(returned));
  if (value === undefined) throw new Obstacle('the pop hook must return a list of records, or its text in JSON');
  return value;
}

/** JSONata and XML give the only record of a list by itself. */
function valuesIn(list: Json | undefined): Json[] {
  if (Array.isArray(list)) return list.filter((value) => value !== null);
  return list === undefined || isEmpty(list) ? [] : [list];
}
