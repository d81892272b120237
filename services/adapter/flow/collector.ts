import { MAX_MESSAGE_SIZE } from '../../../common/stomp/conventions.ts';
import type { FifoRecord } from '../calls/record.ts';
import type { Source } from '../contract.ts';
import { Obstacle, Outage } from '../failures.ts';
import type { Flow } from './flow.ts';
import { messageId, type Parcel, parcelOf, setAside } from './parcels.ts';
import type { Attempt } from './retrier.ts';

const MARKS_REMEMBERED = 10_000;
/** A list is published in batches of at most this many records, or of what was fetched in this time. */
const MAX_BATCH = 256;
const BATCH_TIME = 100;

/** Pops records and fetches their messages. */
export class Collector {
  readonly #flow: Flow;
  readonly #source: Source;
  /** The ids of the latest marks, and of those before them. */
  #marked = new Set<string>();
  #markedEarlier = new Set<string>();
  /** What is left of the last pop. */
  #records: FifoRecord[] = [];

  constructor(flow: Flow, source: Source) {
    this.#flow = flow;
    this.#source = source;
  }

  /** The next records that are ready, in order; none if the FIFO is empty. Rejects if the very next one fails. */
  async collect(attempt: Attempt): Promise<Parcel[]> {
    const { settings, steps, controls, activity, stopping } = this.#flow;
    if (this.#records.length === 0) this.#records = await steps.run('pop', (signal) => this.#source.pop(signal));
    const [first] = this.#records;
    if (!first) return [];

    const id = messageId(settings, first);
    const parkDone = await controls.admit(first.id, attempt.about({ id, fifoId: first.id }), stopping);
    try {
      const why = (): { reason: string; attempts: number } => ({
        reason: activity.operatorsReason(attempt),
        attempts: attempt.number - 1,
      });
      const parcels = parkDone ? [setAside(settings, first, id, why(), parkDone)] : await this.#fetchBatch(id);
      this.#records = this.#records.slice(parcels.length);
      return parcels;
    } catch (error) {
      // The cure may be a change at the source, which only a new pop would show.
      if (!(error instanceof Outage)) this.#records = [];
      throw error;
    }
  }

  marked({ id }: FifoRecord): void {
    if (!this.#flow.settings.AES_DEDUPLICATE) return;
    if (this.#marked.add(id).size < MARKS_REMEMBERED) return;
    this.#markedEarlier = this.#marked;
    this.#marked = new Set();
  }

  async #fetchBatch(firstId: string): Promise<Parcel[]> {
    const { settings, stopping } = this.#flow;
    const parcels: Parcel[] = [];
    const deadline = performance.now() + BATCH_TIME;
    const ids = new Set<string>();
    let bytes = 0;
    do {
      const records = this.#records.slice(parcels.length, parcels.length + settings.AES_CONCURRENCY);
      const fetches = records.map((record) => {
        const repeated = ids.size === ids.add(record.id).size;
        return this.#fetch(record, record === this.#records[0] ? firstId : messageId(settings, record), repeated);
      });
      for (const fetched of await Promise.allSettled(fetches)) {
        if (fetched.status === 'rejected') {
          if (parcels.length === 0) throw fetched.reason;
          return parcels;
        }
        parcels.push(fetched.value);
        bytes += fetched.value.body.length;
      }
    } while (
      parcels.length < Math.min(this.#records.length, MAX_BATCH) &&
      bytes < MAX_MESSAGE_SIZE / 4 &&
      performance.now() < deadline &&
      !stopping.aborted
    );
    return parcels;
  }

  async #fetch(record: FifoRecord, id: string, repeated: boolean): Promise<Parcel> {
    const { settings, steps } = this.#flow;
    if (repeated || this.#marked.has(record.id) || this.#markedEarlier.has(record.id)) {
      throw new Obstacle(
        `the source handed out fifo_id ${record.id} again after confirming its mark. Correct its mark operation, or if it reuses ids, set AES_DEDUPLICATE=false`,
      );
    }
    return parcelOf(settings, record, id, await steps.run('get', (signal) => this.#source.fetch(record, id, signal)));
  }
}
