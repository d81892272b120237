import type { MemoryEntry } from '../../../common/contracts/memory.ts';
import { KiB } from '../../../common/units.ts';

/** A record is cut into messages of about this size. */
const PART_SIZE = 256 * KiB;

/** Where a record stands in a memory's log. */
export interface Place {
  /** Rises with each holder. Of two records with one number, that of the later term counts. */
  term: number;
  /** Rises by one with each record. */
  number: number;
}

/** What a message says of the record that it is a part of. */
export interface Label extends Place {
  /** Tells the parts of one record from those of any other. */
  id: string;
  /** A snapshot has the whole memory, and makes all records before it garbage. */
  kind: 'snapshot' | 'changes';
  part: number;
  last: boolean;
}

export interface Part extends Label {
  body: Buffer;
}

/** The bodies of a record's messages: at least one, each a JSON list of entries. */
export function* bodiesOf(entries: Iterable<MemoryEntry>): Generator<{ body: Buffer; last: boolean }> {
  let texts: string[] = [];
  let size = 0;
  for (const entry of entries) {
    if (size > PART_SIZE) {
      yield { body: Buffer.from(`[${texts.join()}]`), last: false };
      texts = [];
      size = 0;
    }
    const text = JSON.stringify(entry);
    texts.push(text);
    size += text.length;
  }
  yield { body: Buffer.from(`[${texts.join()}]`), last: true };
}

interface LogRecord extends Label {
  parts: Part[];
}

/** The records that have all their parts, from the earliest to the latest. */
function wholeRecords(parts: Part[]): LogRecord[] {
  const byRecord = new Map<string, Map<number, Part>>();
  for (const part of parts) byRecord.set(part.id, (byRecord.get(part.id) ?? new Map()).set(part.part, part));
  return parts
    .filter(({ id, part, last }) => last && byRecord.get(id)?.size === part + 1)
    .map((last) => ({ ...last, parts: [...(byRecord.get(last.id)?.values() ?? [])] }))
    .sort((a, b) => a.term - b.term || a.number - b.number);
}

/**
 * Picks the parts that make up the memory, in the order in which they apply: the latest snapshot and the changes after
 * it. The log may be in any order, and hold repeats, garbage, records that a crash cut short, and a write of an earlier
 * holder that arrived after the next had taken over. Returns undefined if a record that counts is missing.
 */
export function partsInForce(log: Part[]): Part[] | undefined {
  const records = wholeRecords(log);
  const snapshot = records.findLast(({ kind }) => kind === 'snapshot');
  if (!snapshot) return undefined;
  const later = records.filter(({ term, number }) => term >= snapshot.term && number > snapshot.number);
  const byNumber = new Map(later.map((record) => [record.number, record]));

  const chain = [snapshot];
  let latest = snapshot;
  for (
    let next = byNumber.get(latest.number + 1);
    next && next.term >= latest.term;
    next = byNumber.get(latest.number + 1)
  ) {
    chain.push(next);
    latest = next;
  }
  const hasGap = log.some(({ term, number }) => term >= latest.term && number > latest.number + 1);
  return hasGap ? undefined : chain.flatMap(({ parts }) => parts);
}
