import { exclusiveFilter } from './mistakes.ts';
import { isoOf, readStamp, type Stamp, spanOf, stampAt } from './stamp.ts';
import { atOf, type Listed, list, type Steps } from './steps.ts';

// Questions that the rule puts to the source, to find out how it treats `$since`.

const DAY = 86_400_000;

/** Whether the source includes a record that is stamped `$since`. It is false if the record has changed meanwhile. */
export function* includesSince(record: Listed, floor: Stamp, inspect: (records: Listed[]) => Steps): Steps<boolean> {
  const stamp = record.stamp as Stamp;
  const { records } = yield* list(stamp);
  yield* inspect(records);
  if (records.some((other) => atOf(other) === stamp.at)) return true;
  const again = yield* list(floor);
  const isStillThere = again.records.some(({ key, digest }) => key === record.key && digest === record.digest);
  if (isStillThere) throw exclusiveFilter(stamp);
  return false;
}

/**
 * For a record that was not listed when the source was asked from its very stamp. Unless it has changed, the source
 * shows its stamps rounded up and filters by the exact ones, so the rest of that tie is left out too.
 */
export function* checkRounding(record: Listed): Steps {
  const stamp = record.stamp as Stamp;
  const { records } = yield* list(stampAt(stamp.at - stamp.tick, stamp));
  if (records.some(({ digest, key }) => key === record.key && digest === record.digest)) throw exclusiveFilter(stamp);
}

/** Pages through the whole list. One that is sorted by its key may well begin in the order of its stamps. */
export function* isAscendingThroughout(since: Stamp): Steps<boolean> {
  let before = new Set<string>();
  let latest: bigint | undefined;
  for (let isFirst = true; ; isFirst = false) {
    const { records, more } = yield* list(since, isFirst);
    const unmet = records.filter(({ key }) => !before.has(key));
    for (const record of unmet) {
      if (latest !== undefined && atOf(record) < latest) return false;
      latest = atOf(record);
    }
    if (more === 'no' || (unmet.length === 0 && (more === 'maybe' || records.length > 0))) return true;
    before = new Set(records.map(({ key }) => key));
  }
}

/**
 * For a start from `now`: a stamp shortly before the source's latest records. Neither its clock nor its spelling is
 * known yet, so this asks ever further back, in each spelling. It is undefined while the list is empty.
 */
export function* findRecentStamp(now: number): Steps<Stamp | undefined> {
  const starts = new Set([now - 2 * DAY, now - 60 * DAY, DAY].filter((time) => time > 0));
  const times = [...starts].map((time) => isoOf(BigInt(time) * 1_000_000n).slice(0, 19));
  const spellings = [times.map((time) => `${time}Z`), times, ['0']];
  let isAnswered = false;
  for (const texts of spellings) {
    for (const text of texts) {
      const since = readStamp(text) as Stamp;
      const page = yield { do: 'sound', since };
      if (!page) break;
      isAnswered = true;
      const like = page.records[0]?.stamp;
      if (!like) continue;
      const isTime = like.pace !== undefined && since.pace !== undefined;
      const at = isTime ? spanOf(Number(since.at / (since.pace as bigint)), like) : 0n;
      return stampAt(at, like);
    }
  }
  // This fails in the source's own words.
  if (!isAnswered) yield* list(readStamp(`${times[0]}Z`));
  return undefined;
}
