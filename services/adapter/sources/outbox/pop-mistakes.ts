import type { Evaluation } from '../../calls/expressions/expression.ts';
import { describeMisses } from '../../calls/expressions/paths.ts';
import { complaint, isHollow, misspelt, required } from '../../calls/mistakes.ts';
import { isEmpty, isObject, type Json } from '../../data/json.ts';
import { Obstacle } from '../../failures.ts';
import type { FifoRecord } from './record.ts';

// A wrong path in the mapping of a pop must neither pass for an empty FIFO, nor give records without their data.

/** Parts of an answer that are about the call, and hold no records. */
const ABOUT_THE_CALL =
  /(links?|warnings?|notices?|messages?|meta(data)?|paging|pagination|schemas|status|responseheader)$/i;

/** Throws an Obstacle if the mapping of a pop is plainly misspelt, or gives records without their ids. */
export function checkPop({ setting, value, matches }: Evaluation): void {
  const misses = required(matches);
  // An empty FIFO may lack `orders`, and say `"order": "asc"`.
  const slips = misspelt(misses).filter(
    ({ field, holder, meant = '' }) => field !== undefined || (isObject(holder) && typeof holder[meant] === 'object'),
  );
  if (slips.length > 0) throw new Obstacle(complaint(setting, slips));
  const ofId = misses.filter(({ field }) => field === 'fifo_id');
  const lacksId = (item: Json | undefined): boolean => isObject(item) && !('fifo_id' in item) && !isHollow(item);
  if (ofId.length > 0 && [value].flat().some(lacksId))
    throw new Obstacle(`${setting} gives a record without a fifo_id: ${describeMisses(ofId)}`);
}

/**
 * The records before the first one whose `params` were asked for and not found. Throws an Obstacle if that is the very
 * first. With `fetched`, the document comes from get, and `params` that have been found before may be absent.
 */
export function recordsWithParams(
  records: FifoRecord[],
  { setting, matches }: Evaluation,
  fetched: boolean,
): FifoRecord[] {
  const misses = required(matches).filter(({ field }) => field === 'params');
  const lacksParams = ({ value: { params } }: FifoRecord): boolean => {
    if (params === undefined) return matches.leftOut('params') && (!fetched || misses.some(({ proven }) => !proven));
    return !fetched && misses.length > 0 && (isHollow(params) || !matches.hasRead('params'));
  };
  const index = records.findIndex(lacksParams);
  if (index < 0) return records;
  const whole = markableBefore(records, index);
  if (whole.length > 0) return whole;
  const where = `${setting} finds no params for record ${records[index]?.id}`;
  throw new Obstacle(misses.length > 0 ? complaint(where, misses) : `${where}. Give them a default with ??`);
}

/** The records before `end`, up to the first whose mark could remove one that is left behind. */
function markableBefore(records: FifoRecord[], end: number): FifoRecord[] {
  const lastPlaces = new Map(records.map(({ id }, place) => [id, place]));
  let cut = end;
  for (const [place, { id }] of [...records.slice(0, end).entries()].reverse()) {
    if ((lastPlaces.get(id) ?? place) >= cut) cut = place;
  }
  return records.slice(0, cut);
}

/**
 * Throws an Obstacle if a mapping found no records in an answer that seems to hold some. That a path matches nothing
 * proves nothing by itself: an empty FIFO often has no element at all.
 */
export function checkEmptyFifo({ setting, matches }: Evaluation, answer: Json | undefined): void {
  const misses = required(matches).filter(({ proven }) => !proven);
  if (misses.length === 0) return;
  const holders = [answer, ...misses.map(({ holder }) => holder)];
  const [id = 'fifo_id'] = matches.names('fifo_id');
  const others = matches.names('params').filter((name) => name !== id);
  const isRecord = (value: unknown): boolean => {
    if (typeof value === 'string')
      return /^\s*[[{<]/.test(value) && (value.includes(`"${id}"`) || value.includes(`${id}>`));
    if (!isObject(value) || isEmpty(value[id])) return false;
    // The answer may have an id of its own.
    return !holders.includes(value) || others.some((name) => name in value);
  };
  const hasRecords = (holder: unknown): boolean =>
    holds(holder, (value) => Array.isArray(value) && isRecord(value[0])) ||
    holds(holder, (value) => isFilledList(value) || isRecord(value), ABOUT_THE_CALL);
  if (holders.some(hasRecords)) {
    throw new Obstacle(
      `${setting} finds no records, though the answer seems to hold some: ${describeMisses(misses)}. ` +
        'Correct the path, or if it may be absent, test it with $exists',
    );
  }
}

const isFilledList = (value: unknown): boolean => Array.isArray(value) && !isEmpty(value);

export const holdsList = (answer: Json | undefined): boolean => holds(answer, isFilledList);

/** Whether the value, or a field of it at any level, passes the test. It looks into no list, and no `skipped` field. */
function holds(value: unknown, test: (value: unknown) => boolean, skipped?: RegExp): boolean {
  if (test(value)) return true;
  return (
    isObject(value) && Object.keys(value).some((name) => !skipped?.test(name) && holds(value[name], test, skipped))
  );
}
