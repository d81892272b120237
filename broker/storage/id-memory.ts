import { hash } from 'node:crypto';
import { endpointOf, PUSHED } from '../../common/contracts/conventions.ts';
import type { Database } from '../../common/sqlite.ts';

/** A queue's ids are remembered for this long, and its newest ones for ever. */
const ID_LIFETIME = 24 * 3_600_000;
/** Some senders repeat a delivery for three days and more. */
const PUSHED_ID_LIFETIME = 5 * ID_LIFETIME;
const IDS_KEPT_FOR_EVER = 1000;

const SWEEP_SLICE = 2000;
const DIGEST_LENGTH = 16;

/** Where a sweep has got to: a queue's number and an id. */
export type SweepPosition = [queue: number, id: string];

/** What is remembered of the message that had an id. */
export interface KnownId {
  /** Its place among all the ids that the queue has had. */
  ordinal: number;
  /** Null if its sender named no source. */
  fingerprint: string | null;
}

/** Tells two messages with one id apart: a digest of the body, and then the source. */
export function fingerprintOf(body: Buffer, source: string): string {
  return hash('sha256', body, 'hex').slice(0, DIGEST_LENGTH) + source;
}

export const sourceIn = (fingerprint: string): string => fingerprint.slice(DIGEST_LENGTH);

/** The `aes-id`s that each queue has had. One endpoint's ids sort nearly in their order, so a commit touches few pages. */
export class IdMemory {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Those of the ids that the queue has had. */
  find(queue: number, ids: string[]): Map<string, KnownId> {
    const rows = this.#database.rows<[string, number, string | null]>(
      `SELECT ids.id, ordinal, fingerprint FROM json_each(?2) AS given
         CROSS JOIN ids ON queue = ?1 AND ids.id = given.value`,
      [queue, JSON.stringify(ids)],
    );
    return new Map(rows.map(([id, ordinal, fingerprint]) => [id, { ordinal, fingerprint }]));
  }

  /** Adds new ids, numbered on from `count`. Call it inside a transaction. */
  add(queue: number, count: number, ids: [id: string, fingerprint: string | null][], now: number): void {
    this.#database.run('INSERT INTO ids SELECT ?1, value ->> 0, ?2 + key + 1, ?3, value ->> 1 FROM json_each(?4)', [
      queue,
      count,
      now,
      JSON.stringify(ids),
    ]);
  }

  /** Notes that the endpoint has marked the records of all its ids up to this ordinal. */
  markUpTo(queue: number, endpoint: string, ordinal: number): void {
    this.#database.run('INSERT OR REPLACE INTO marks VALUES (?, ?, ?)', [queue, endpoint, ordinal]);
  }

  /** Whether the endpoint has said that it marked the record of this id. */
  isMarked(queue: number, id: string, { ordinal }: KnownId): boolean {
    const upTo = this.#database.value<number>('SELECT ordinal FROM marks WHERE queue = ? AND endpoint = ?', [
      queue,
      endpointOf(id),
    ]);
    return ordinal <= (upTo ?? 0);
  }

  /** How many ids its endpoint has sent after this one, counted up to `limit`. */
  countLater(queue: number, id: string, { ordinal }: KnownId, limit: number): number {
    // A semicolon sorts right after the colon that ends the endpoint's name.
    const count = this.#database.value<number>(
      `SELECT count(*) FROM (
         SELECT 1 FROM ids WHERE queue = ?1 AND id > ?2 || ':' AND id < ?2 || ';' AND ordinal > ?3 LIMIT ?4)`,
      [queue, endpointOf(id), ordinal, limit],
    );
    return count ?? 0;
  }

  /** Forgets the expired ids in one slice of the table. Returns where to go on, or undefined at the end. */
  sweep(now: number, from: SweepPosition = [0, '']): SweepPosition | undefined {
    const [to] = this.#database.rows<SweepPosition>(
      `SELECT queue, id FROM ids WHERE (queue, id) > (?, ?) ORDER BY queue, id LIMIT 1 OFFSET ${SWEEP_SLICE}`,
      from,
    );
    this.#database.run(
      `DELETE FROM ids WHERE (queue, id) > (?, ?) AND (queue, id) <= (?, ?)
         AND stored_at < iif(instr(id, '${PUSHED}'), ?, ?)
         AND ordinal <= (SELECT id_count FROM queues WHERE number = ids.queue) - ${IDS_KEPT_FOR_EVER}`,
      [...from, ...(to ?? [Number.MAX_SAFE_INTEGER, '']), now - PUSHED_ID_LIFETIME, now - ID_LIFETIME],
    );
    return to;
  }
}
