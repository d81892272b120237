import { hash } from 'node:crypto';
import type { Log } from '../../../../common/logging/log.ts';
import { Failure, Obstacle, Refusal } from '../../failures.ts';
import type { Attempt, Outgoing } from '../source.ts';
import type { FifoRecord } from './record.ts';
import type { OutboxSteps } from './steps.ts';

const MARKS_REMEMBERED = 10_000;
/** Where ids are reused, a record may equal an earlier one by chance, but not this many in a row. */
const MAX_RETURNS = 5;

const NO_OUTBOX = 'Correct its mark operation, or if it has no outbox, set AES_SOURCE=changes';

export interface MarkParts {
  idsAreUnique: boolean;
  steps: OutboxSteps;
  log: Log;
}

interface Unmarked {
  record: FifoRecord;
  id: string;
  /** A failure after which no further mark is sent. */
  final?: Failure;
}

/** Marks the records that are published, and notices when that does not make them go away. */
export class Marks {
  readonly #parts: MarkParts;
  /** Oldest first. */
  readonly #unmarked: Unmarked[] = [];
  /** By id, how many records of the last pop are yet to be published. */
  #unpublished = new Map<string, number>();
  readonly #marked = new RecentSet();
  /** Where ids are reused: the records that were taken since the FIFO was last empty. */
  readonly #seen = new RecentSet();
  #returnsInARow = 0;

  constructor(parts: MarkParts) {
    this.#parts = parts;
  }

  published(record: FifoRecord, { id }: Outgoing): void {
    this.#unmarked.push({ record, id });
    this.#unpublished.set(record.id, (this.#unpublished.get(record.id) ?? 1) - 1);
  }

  /** A mark may remove every record with its id, so it waits while such a record is yet to be published. */
  async markPublished(attempt: Attempt): Promise<void> {
    for (let [next] = this.#unmarked; next; [next] = this.#unmarked) {
      const { record, id } = next;
      if (this.#unpublished.get(record.id)) return;
      attempt.about({ id, recordId: record.id });
      await this.#mark(next);
      this.#unmarked.shift();
      if (this.#parts.idsAreUnique) this.#marked.add(record.id);
    }
  }

  /** Takes note of a pop, and returns its records less those that only wait for their mark. */
  yetToPublish(records: FifoRecord[]): FifoRecord[] {
    const rest = [...records];
    for (const { record } of this.#unmarked) {
      const index = rest.findIndex((other) => other.id === record.id && other.digest() === record.digest());
      if (index >= 0) rest.splice(index, 1);
    }
    this.#unpublished = new Map();
    for (const { id } of rest) this.#unpublished.set(id, (this.#unpublished.get(id) ?? 0) + 1);
    return rest;
  }

  /** Throws an Obstacle for an id that was marked lately. */
  checkIsUnmarked({ id }: FifoRecord): void {
    if (!this.#marked.has(id)) return;
    throw new Obstacle(
      `the source handed out fifo_id ${id} again after confirming its mark. ${NO_OUTBOX}. If it was restored, restart the endpoint; if it always reuses ids, set AES_DEDUPLICATE=false`,
    );
  }

  /** Where ids are reused, throws an Obstacle once the same records keep coming back. Call it once for each. */
  checkIsNew(record: FifoRecord, { body }: Outgoing): void {
    if (this.#parts.idsAreUnique) return;
    const likeness = `${record.id}:${body ? hash('sha256', body, 'base64') : record.digest()}`;
    this.#returnsInARow = this.#seen.has(likeness) ? this.#returnsInARow + 1 : 0;
    this.#seen.add(likeness);
    if (this.#returnsInARow < MAX_RETURNS) return;
    throw new Obstacle(`the same records keep coming back after their marks, now fifo_id ${record.id}. ${NO_OUTBOX}`);
  }

  /** An empty FIFO shows that marks work. */
  foundEmpty(): void {
    this.#seen.clear();
  }

  async #mark(unmarked: Unmarked): Promise<void> {
    const { record, id, final } = unmarked;
    if (final) throw final;
    try {
      await this.#parts.steps.mark(record, id);
    } catch (error) {
      if (error instanceof Obstacle && error.details.untilRestart) unmarked.final = error;
      if (!saysGone(error) || (await this.#isListed(record))) throw error;
      this.#parts.log.warn(
        `the mark of record ${record.id} failed, but the source no longer lists it, so it is marked`,
      );
    }
  }

  async #isListed(record: FifoRecord): Promise<boolean> {
    const listed = await this.#parts.steps.pop();
    return listed.some(({ id }) => id === record.id);
  }
}

/** Whether a failed mark may be the source's way to say that the record is gone already. */
function saysGone(error: unknown): boolean {
  if (error instanceof Refusal) return true;
  const status = error instanceof Failure ? error.details.reply?.status : undefined;
  return status === 404 || status === 500;
}

/** Holds at least the latest MARKS_REMEMBERED values, and at most twice as many. */
class RecentSet {
  #latest = new Set<string>();
  #earlier = new Set<string>();

  add(value: string): void {
    this.#latest.add(value);
    if (this.#latest.size < MARKS_REMEMBERED) return;
    this.#earlier = this.#latest;
    this.#latest = new Set();
  }

  has(value: string): boolean {
    return this.#latest.has(value) || this.#earlier.has(value);
  }

  clear(): void {
    this.#latest.clear();
    this.#earlier.clear();
  }
}
