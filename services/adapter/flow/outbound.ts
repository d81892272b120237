import type { Connection } from '../../../common/stomp/connection.ts';
import { deadOf, Header, queueName } from '../../../common/stomp/conventions.ts';
import type { Source } from '../contract.ts';
import { Collector } from './collector.ts';
import type { Flow } from './flow.ts';
import { type Parcel, setAside } from './parcels.ts';
import { persist } from './retrier.ts';

/** Moves records from a source to the queues. */
export class Outbound {
  readonly #flow: Flow;
  readonly #source: Source;
  readonly #collector: Collector;
  #inHand: Parcel[] = [];

  constructor(flow: Flow, source: Source) {
    this.#flow = flow;
    this.#source = source;
    this.#collector = new Collector(flow, source);
  }

  /** Ends when the flow stops, and may then reject with the signal's reason. */
  async run(): Promise<void> {
    while (!this.#flow.stopping.aborted) {
      if (this.#inHand.length === 0) this.#inHand = await this.#collect();
      const published = await this.#publish(); // resolves on the broker's receipts
      for (const parcel of published) await this.#mark(parcel);
    }
  }

  /** Names what the next start will meet again. */
  warnOfUnfinished(): void {
    const { settings, log } = this.#flow;
    for (const { id, record, unsent, outcome } of this.#inHand) {
      if (outcome === 'filtered' || (outcome === 'duplicate' && unsent.size === settings.AES_QUEUE.length)) continue;
      log.warn(
        { id, fifoId: record.id },
        `record ${record.id} is published as ${id} but not marked, so it will be popped again`,
      );
    }
  }

  async #collect(): Promise<Parcel[]> {
    const { settings, broker, controls, activity, tally, stopping } = this.#flow;
    for (;;) {
      const { wakes } = controls;
      const parcels = await persist(this.#flow, stopping, async (attempt) => {
        await controls.released(stopping);
        await broker.connection(stopping);
        activity.enter('running');
        return this.#collector.collect(attempt);
      });
      if (parcels.length > 0) return parcels;
      tally.lastSuccessAt = Date.now();
      await controls.sleep(settings.AES_POLL_INTERVAL, stopping, wakes);
    }
  }

  /** Resolves to the first parcels in hand, at least one, once every queue has them. */
  #publish(): Promise<Parcel[]> {
    const { settings, broker, controls, activity, stopping, cutoff } = this.#flow;
    return persist(this.#flow, stopping, async (attempt) => {
      const { record, id } = this.#inHand[0] as Parcel;
      const failing = attempt.about({ id, fifoId: record.id });
      const connection = await broker.connection(cutoff);
      // Not before there is a broker, or it would be carried out long after the operator was told that it failed.
      const parkDone = controls.claimPark(record.id, failing);
      if (parkDone) {
        this.#inHand[0] = setAside(
          settings,
          record,
          id,
          { reason: activity.operatorsReason(attempt), attempts: attempt.number - 1 },
          parkDone,
        );
      }
      // Several go at once only where a refused one cannot be overtaken, and a crash cannot double them.
      const together = connection.can.stopsAtRefusedSend && connection.can.removesRepeats && settings.AES_DEDUPLICATE;
      const parcels = this.#inHand.slice(0, together ? undefined : 1);
      const sends = await Promise.allSettled(
        parcels.flatMap((parcel) => [...parcel.unsent].map((queue) => this.#send(connection, parcel, queue))),
      );
      const confirmed = parcels.findIndex(({ unsent }) => unsent.size > 0);
      if (confirmed === 0) throw sends.find((send) => send.status === 'rejected')?.reason;
      return confirmed < 0 ? parcels : parcels.slice(0, confirmed);
    }).then((published) => {
      for (const parcel of published) this.#report(parcel);
      return published;
    });
  }

  async #send(connection: Connection, parcel: Parcel, queue: string): Promise<void> {
    const receipt = await connection.send(queue, parcel.headers, parcel.body, this.#flow.cutoff);
    if (parcel.outcome === 'duplicate' && receipt[Header.duplicate] !== 'true') parcel.outcome = 'published';
    parcel.unsent.delete(queue);
  }

  async #mark({ record, id }: Parcel): Promise<void> {
    await persist(this.#flow, this.#flow.cutoff, (attempt) => {
      attempt.about({ id, fifoId: record.id });
      return this.#flow.steps.run('mark', (signal) => this.#source.mark(record, id, signal));
    });
    this.#collector.marked(record);
    this.#inHand.shift();
  }

  #report({ record, id, outcome, parkDone }: Parcel): void {
    const { settings, log, tally } = this.#flow;
    const queues = settings.AES_QUEUE.map(queueName);
    const words = {
      published: `published record ${record.id} to ${queues.join(', ')} as ${id}`,
      duplicate: `record ${record.id} is a duplicate: the broker has had ${id} already`,
      filtered: `a hook filtered out record ${record.id}`,
      parked: `set record ${record.id} aside in ${queueName(deadOf(settings.AES_QUEUE[0]))}, as an operator asked`,
    };
    tally.count(outcome);
    log[outcome === 'parked' ? 'warn' : 'info']({ event: outcome, id, fifoId: record.id }, words[outcome]);
    parkDone?.(record.id);
  }
}
