import { Obstacle } from '../../../failures.ts';
import type { Stamp } from './stamp.ts';

// What the rule says when the settings, or the source, would make it skip records.

const PAGING = 'Page through it with $offset, $page or $next in AES_POP_REQUEST, under the name that the source knows';
const ORDER = 'Have the source sort by the cursor, ascending, and then by the key';
const FILTER = 'Check the name of the filter in AES_POP_REQUEST, and that AES_CURSOR is the field that it filters by';

export const cutList = (length: number): Obstacle =>
  new Obstacle(`the source ends its list after ${length} records, and there seem to be more. ${PAGING}`);

export const mayBeCut = (length: number): string =>
  `the list has exactly ${length} records and no further page. If the source cuts it there, the rest is never read. ${PAGING}`;

export const shortOfTotal =
  'the source counts more records than its pages hold. Check that $offset (records, from 0) and $page (pages, from 1) are what it expects';

export const shuffled = (): Obstacle =>
  new Obstacle(`the source lists its records in another order each time, so pages miss some. ${ORDER}`);

export const repeating = (key: string): Obstacle =>
  new Obstacle(
    'one key comes on two pages each time that the list is read. Either AES_KEY is not unique, or the pages overlap ' +
      `and may miss records: $offset counts from 0, and $page from 1. ${ORDER}. The key is`,
    { said: key },
  );

export const miscounted = (key: string): Obstacle =>
  new Obstacle(
    'the source has records on pages that are never asked for. $offset counts records from 0, and $page counts pages ' +
      'from 1: for a source that counts pages from 0, write $page - 1. One such record has the key',
    { said: key },
  );

export const tooLong = (limit: number, hasCursor: boolean): Obstacle =>
  new Obstacle(
    hasCursor
      ? `more than ${limit} records share a stamp or come unsorted, which is the limit. ${ORDER}, or divide the list among several endpoints`
      : `the list has more than ${limit} records, which is the limit without a cursor. Set AES_CURSOR, or divide the list among several endpoints`,
  );

const listedEarlier = (since: Stamp, stamp: Stamp): string =>
  `asked for the records since ${since.text}, the source lists one of ${stamp.text}`;

export const ignoredFilter = (since: Stamp, stamp: Stamp): Obstacle =>
  new Obstacle(`${listedEarlier(since, stamp)}, so it ignores the filter. ${FILTER}`);

export const looseFilter = (since: Stamp, stamp: Stamp): string =>
  `${listedEarlier(since, stamp)}, so it may ignore the filter. ${FILTER}`;

export const exclusiveFilter = (stamp: Stamp): Obstacle =>
  new Obstacle(
    `asked for the records since ${stamp.text}, the source leaves out one with that very stamp, so changes would be ` +
      'skipped. Make the filter in AES_POP_REQUEST >= and not >, or ask for a little less than $since',
  );

export const otherKind = (since: Stamp, stamp: Stamp): Obstacle =>
  new Obstacle(
    `AES_CURSOR gives ${stamp.text}, which cannot be compared with the position, ${since.text}. Correct AES_CURSOR, ` +
      'or AES_START_FROM, or give a value of the cursor to "aes position --set"',
  );

export const stampedAhead = (stamp: Stamp): string =>
  `a record is stamped ${stamp.text}, which is ahead of the clock. It is sent, but does not move the position`;

export const positionAhead = (floor: Stamp): string =>
  `the position, ${floor.text}, is ahead of the clock, and no change before it is sent. Correct it with "aes position --set"`;

export const notAscending = (origin: Stamp): string =>
  `the list began in ascending order and did not go on so. It is read again from ${origin.text}, and some records will be sent twice. ${ORDER}`;

export const massDeletion = (gone: number, known: number): Obstacle =>
  new Obstacle(
    `${gone} of ${known} records have vanished from the list at once, so no deletion is sent. ` +
      `If they are really gone, set AES_MAX_DELETIONS=${gone}`,
  );
