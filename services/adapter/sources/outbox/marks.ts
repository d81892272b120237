import { hash } from 'node:crypto';
import type { Log } from '../../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { Failure, Obstacle, Refusal } from '../../failures.ts';
import type { Attempt, Outgoing, Witness } from '../source.ts';
import type { FifoRecord } from './record.ts';
import type { OutboxSteps, Published } from './steps.ts';

const MARKS_REMEMBERED = 10_000;
/** Where ids are reused, a record may equal an earlier one by chance, but not this many in a row. */
const MAX_RETURNS = 5;

const NO_OUTBOX = 'Correct its mark operation, or if it has no outbox, set AES_SOURCE=changes';

export interface MarkParts {
  settings: EndpointSettings;
  steps: OutboxSteps;
  log: Log;
  witness?: Witness;
}

interface Unmarked extends Published {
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
  /** The size of the next batch, while the record that the source refuses is being looked for. */
  #halvedTo: number | undefined;

  constructor(parts: MarkParts) {
    this.#parts = parts;
  }

  published(record: FifoRecord, { id }: Outgoing): void {
    this.#unmarked.push({ record, id });
    this.#unpublished.set(record.id, (this.#unpublished.get(record.id) ?? 1) - 1);
  }

  /** With `moreFollow`, a batch that is not full is left for those. */
  async markPublished(attempt: Attempt, moreFollow = false): Promise<void> {
    const { AES_BATCH_SIZE: size = 1 } = this.#parts.settings;
    while (!moreFollow || this.#unmarked.length >= size) {
      const batch = this.#nextBatch();
      if (!batch[0]) return;
      attempt.about({ id: batch[0].id, recordId: batch[0].record.id });
      await this.#mark(batch);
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
    if (this.#parts.settings.AES_DEDUPLICATE) return;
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

  /** A mark may remove every record with its id, so it waits while such a record is yet to be published. */
  #nextBatch(): Unmarked[] {
    const { AES_BATCH_SIZE: size = 1, AES_BATCH_BYTES: mostBytes } = this.#parts.settings;
    const batch: Unmarked[] = [];
    let bytes = 0;
    for (const unmarked of this.#unmarked.slice(0, this.#halvedTo ?? size)) {
      const { id, text } = unmarked.record;
      if (size > 1) bytes += Buffer.byteLength(text);
      if (this.#unpublished.get(id) || (batch.length > 0 && bytes > mostBytes)) break;
      batch.push(unmarked);
    }
    return batch;
  }

  /** Marks the first records. Resolves if they are all marked, or if the next batch is to be a smaller one. */
  async #mark(batch: Unmarked[]): Promise<void> {
    const final = batch[0]?.final;
    if (final) throw final;
    let refusals: (Refusal | undefined)[];
    try {
      refusals = await this.#parts.steps.mark(batch);
    } catch (error) {
      if (error instanceof Obstacle && error.details.untilRestart) for (const unmarked of batch) unmarked.final = error;
      if (!saysGone(error)) throw error;
      const listed = await this.#forgetUnlisted(batch);
      if (listed === 0) return;
      const halves =
        error instanceof Refusal && batch.length > 1 && this.#parts.settings.AES_ON_BATCH_REJECT === 'halve';
      if (!halves) throw error;
      this.#halvedTo = Math.ceil(listed / 2);
      return;
    }
    const refused = batch.filter((_, place) => refusals[place]);
    this.#forget(batch.filter((_, place) => !refusals[place]));
    if (refused.length > 0 && (await this.#forgetUnlisted(refused)) > 0) throw refusals.find(Boolean);
  }

  /** After a failed mark. Resolves to how many of the records the source still lists. */
  async #forgetUnlisted(failed: Unmarked[]): Promise<number> {
    const { steps, log } = this.#parts;
    const listed = new Set((await steps.pop()).map(({ id }) => id));
    const gone = failed.filter(({ record }) => !listed.has(record.id));
    for (const { record } of gone)
      log.warn(`the mark of record ${record.id} failed, but the source no longer lists it, so it is marked`);
    this.#forget(gone);
    return failed.length - gone.length;
  }

  #forget(marked: Unmarked[]): void {
    for (const unmarked of marked) {
      this.#unmarked.splice(this.#unmarked.indexOf(unmarked), 1);
      if (this.#parts.settings.AES_DEDUPLICATE) this.#marked.add(unmarked.record.id);
      this.#halvedTo = undefined;
      this.#parts.witness?.marked({ id: unmarked.id, recordId: unmarked.record.id });
    }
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
