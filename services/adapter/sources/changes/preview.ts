import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { printable } from '../../../../common/text.ts';
import { stringifyJson } from '../../data/json.ts';
import type { Preview } from '../source.ts';
import type { Messages } from './messages.ts';
import { firstPage, type ListedPage, type Pages } from './pages.ts';
import { ANY_ZONE } from './rule/horizon.ts';
import { cutList, ignoredFilter, otherKind } from './rule/mistakes.ts';
import { isoOf, isWrittenTime, type Stamp, spanOf } from './rule/stamp.ts';

/** The first page from `AES_START_FROM`, or for `now` from a day ago, and the message of its first record. */
export async function previewOf(settings: EndpointSettings, pages: Pages, messages: Messages): Promise<Preview> {
  const { AES_START_FROM: start } = settings;
  const since = trialStart(start, pages);
  const page = await pages.read(firstPage(since));
  const { records } = page;
  const [first] = records;

  const count = records.length === 1 ? '1 record' : `${records.length} records`;
  const notes = [
    `The first page${since ? ` since ${since.text}` : ''} has ${count}${first ? ':' : '.'}`,
    ...records.map(({ id, stamp }) => `  key ${id}${stamp ? `, cursor ${stamp.text}` : ''}`),
    nextRequest(page, pages),
    ...warnings(page, since).map((text) => `warning: ${text}.`),
  ];
  const { body, fate } = first ? await messages.preview(first) : {};
  if (first && start === 'now')
    notes.push(`From now, only later changes are sent. One like ${first.id} would be ${fate}.`);
  else if (first) notes.push(`Record ${first.id} would be ${fate}.`);
  notes.push('The position was not moved.');
  return { notes: notes.map(printable), body };
}

/** Where a trial begins to read. For `now` that is a day ago, so that there is something to see. */
export function trialStart(start: string | undefined, pages: Pages): Stamp | undefined {
  const dayAgo = `${isoOf(BigInt(Date.now() - ANY_ZONE) * 1_000_000n).slice(0, 19)}Z`;
  return start === undefined ? undefined : pages.reader.stampIn(start === 'now' ? dayAgo : start);
}

function nextRequest({ following, records }: ListedPage, pages: Pages): string {
  if (!following || (records.length === 0 && !following.link)) return 'There is no further page to ask for.';
  if (following.link) return `The next request would be GET ${following.link.pathname}${following.link.search}.`;
  const variables = Object.entries(pages.variables(following)).filter(([name]) => pages.uses(name));
  const values = variables.map(([name, value]) => `$${name} = ${stringifyJson(value)}`);
  return `The next request would have ${values.join(', ') || 'the next page'}.`;
}

function warnings({ records, following, isIncomplete, fills }: ListedPage, since: Stamp | undefined): string[] {
  const found = !following && (isIncomplete || fills === 'limit') ? [cutList(records.length)] : [];
  const stamps = records.flatMap(({ stamp }) => stamp ?? []);
  if (since && stamps[0] && isWrittenTime(stamps[0]) !== isWrittenTime(since)) found.push(otherKind(since, stamps[0]));
  else if (since) {
    const early = stamps.find((stamp) => since.at - stamp.at > stamp.tick + spanOf(ANY_ZONE, stamp));
    if (early) found.push(ignoredFilter(since, early));
  }
  return found.map(({ message }) => message);
}
