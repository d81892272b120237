import { Failure } from '../failures.ts';
import { firstPage, type ListedPage, Pages } from '../sources/changes/pages.ts';
import { cutList, exclusiveFilter, ignoredFilter, mayBeCut, otherKind } from '../sources/changes/rule/mistakes.ts';
import { isWrittenTime, type Stamp, spanOf, stampAt } from '../sources/changes/rule/stamp.ts';
import type { SourceParts } from '../sources/source.ts';
import { type Finding, refusesLogin } from './reading.ts';

/** More than any difference between two zones. */
const TWO_DAYS = 172_800_000;
/** For `now`, the source's spelling is not known yet. */
const EARLY_STARTS = ['2000-01-01T00:00:00Z', '2000-01-01T00:00:00', '0'];

/** Reads up to four pages of a list of changes, and warns of what could lose records. No position is moved. */
export async function probeList(parts: SourceParts): Promise<Finding[]> {
  const pages = new Pages(parts);
  const { since, page } = await firstOf(pages, parts.settings.AES_START_FROM);
  const { length } = page.records;
  if (length === 0)
    return [{ outcome: 'skipped', detail: 'it is empty, so its order, filter and paging are untested' }];

  const stamps = page.records.flatMap(({ stamp }) => stamp ?? []);
  const warnings = [
    await pagingWarning(pages, page),
    orderWarning(stamps),
    since && (await filterWarning(pages, since, stamps)),
    zoneWarning(stamps),
  ].filter((warning) => warning !== undefined);
  const findings = [...warnings, ...pages.doubts.all].map(
    (text): Finding => ({ outcome: 'warning', detail: `${text}.` }),
  );
  const read = `the first page has ${length === 1 ? '1 record' : `${length} records`}`;
  const isOrderUntested = since && new Set(stamps.map(({ at }) => at)).size < 2;
  return [{ outcome: 'ok', detail: isOrderUntested ? `${read}, too few stamps to show an order` : read }, ...findings];
}

async function firstOf(pages: Pages, start: string | undefined): Promise<{ since?: Stamp; page: ListedPage }> {
  if (start === undefined) return { page: await pages.read(firstPage(undefined)) };
  const failures: unknown[] = [];
  for (const text of start === 'now' ? EARLY_STARTS : [start]) {
    const since = pages.reader.stampIn(text);
    try {
      const page = await pages.read(firstPage(since));
      const like = page.records[0]?.stamp;
      const isOtherKind = since && like && isWrittenTime(like) !== isWrittenTime(since);
      if (isOtherKind && start !== 'now') throw otherKind(since, like);
      return { since, page };
    } catch (error) {
      if (!isAnswered(error)) throw error;
      failures.push(error);
    }
  }
  throw failures[0];
}

/** Whether the service has turned down the request itself, so that another may be tried. */
const isAnswered = (error: unknown): boolean =>
  error instanceof Failure && error.details.reply !== undefined && !refusesLogin(error);

async function pagingWarning(pages: Pages, page: ListedPage): Promise<string | undefined> {
  const { records, following, isIncomplete, fills } = page;
  if (!following) {
    if (isIncomplete || fills === 'limit') return cutList(records.length).message;
    return fills ? mayBeCut(records.length) : undefined;
  }
  const keys = new Set(records.map(({ key }) => key));
  const second = await pages.read(following);
  const isRepeated = second.records.every(({ key }) => keys.has(key));
  // An ignored offset is among the doubts of `pages`.
  return isRepeated && isIncomplete && pages.doubts.all.length === 0 ? cutList(records.length).message : undefined;
}

function orderWarning(stamps: Stamp[]): string | undefined {
  const place = stamps.findIndex((stamp, index) => stamp.at < (stamps[index - 1] ?? stamp).at);
  if (place < 0) return undefined;
  return (
    `the page is not sorted by AES_CURSOR: ${stamps[place]?.text} comes after ${stamps[place - 1]?.text}. ` +
    'A long list may then block, or be cut short unnoticed. Have the source sort by the cursor, ascending, and then by the key'
  );
}

/** Asks from the page's latest stamp, which must be listed, and from well after it, when it must not. */
async function filterWarning(pages: Pages, since: Stamp, stamps: Stamp[]): Promise<string | undefined> {
  const latest = stamps.reduce((one, other) => (other.at > one.at ? other : one));
  const later = stampAt(latest.at + (spanOf(TWO_DAYS, latest) || 2n * latest.tick), latest);
  const stampsFrom = async (from: Stamp): Promise<Stamp[]> =>
    (await pages.read(firstPage(from))).records.flatMap(({ stamp }) => stamp ?? []);
  try {
    const early = (await stampsFrom(later)).find(({ at }) => at <= latest.at);
    if (early) return ignoredFilter(later, early).message;
    const fromLatest = await stampsFrom(latest);
    // On a page that begins earlier, or is in another order, the record may stand further on.
    const isLeftOut = fromLatest.every(({ at }) => at > latest.at) && !orderWarning(fromLatest);
    return isLeftOut ? exclusiveFilter(latest).message : undefined;
  } catch (error) {
    if (!isAnswered(error)) throw error;
    const { status } = (error as Failure).details.reply ?? {};
    return `the source lists from ${since.text}, but answers HTTP ${status} to a later stamp in its own spelling, such as ${later.text}. Check how AES_POP_REQUEST writes $since`;
  }
}

function zoneWarning(stamps: Stamp[]): string | undefined {
  const local = stamps.find(({ form }) => form === 'local');
  return (
    local &&
    `stamps such as ${local.text} have no zone. An hour that repeats is allowed for, but changes are skipped if the ` +
      "filter reads $since in another zone than the list shows, or the account's zone is changed. Use a field in UTC if there is one"
  );
}
