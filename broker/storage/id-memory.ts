import type { Database } from './sqlite.ts';

/** A queue's ids are remembered for this long, and its newest ones for ever. */
const ID_LIFETIME = 24 * 3_600_000;
const IDS_KEPT_FOR_EVER = 1000;

const SWEEP_SLICE = 2000;

/** Where a sweep has got to: a queue's number and an id. */
export type SweepPosition = [queue: number, id: string];

/** The `aes-id`s that each queue has had. One endpoint's ids sort nearly in their order, so a commit touches few pages. */
export class IdMemory {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Adds the ids, numbered on from `count`, and says for each whether it is new. Call it inside a transaction. */
  add(queue: number, count: number, ids: string[], now: number): boolean[] {
    const known = new Set(
      this.#database
        .rows<[string]>(
          'SELECT ids.id FROM json_each(?2) AS given CROSS JOIN ids ON queue = ?1 AND ids.id = given.value',
          [queue, JSON.stringify(ids)],
        )
        .map(([id]) => id),
    );
    const isNew = ids.map((id) => !known.has(id) && Boolean(known.add(id)));
    this.#database.run('INSERT INTO ids SELECT ?1, value, ?2 + key + 1, ?3 FROM json_each(?4)', [
      queue,
      count,
      now,
      JSON.stringify(ids.filter((_, index) => isNew[index])),
    ]);
    return isNew;
  }

  /** Forgets the expired ids in one slice of the table. Returns where to go on, or undefined at the end. */
  sweep(now: number, from: SweepPosition = [0, '']): SweepPosition | undefined {
    const [to] = this.#database.rows<SweepPosition>(
      `SELECT queue, id FROM ids WHERE (queue, id) > (?, ?) ORDER BY queue, id LIMIT 1 OFFSET ${SWEEP_SLICE}`,
      from,
    );
    this.#database.run(
      `DELETE FROM ids WHERE (queue, id) > (?, ?) AND (queue, id) <= (?, ?) AND stored_at < ?
         AND ordinal <= (SELECT id_count FROM queues WHERE number = ids.queue) - ${IDS_KEPT_FOR_EVER}`,
      [...from, ...(to ?? [Number.MAX_SAFE_INTEGER, '']), now - ID_LIFETIME],
    );
    return to;
  }
}
