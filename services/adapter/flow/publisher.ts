import { Header } from '../../../common/contracts/conventions.ts';
import type { Signals } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import type { Drops } from '../data/drops.ts';
import type { KeyReader } from '../data/message.ts';
import type { Outgoing } from '../sources/source.ts';
import { addKeys, nextId, type Parcel, parcelOf, report, setAside } from './parcel.ts';
import type { Recorder } from './recorder.ts';
import type { Attempts, Retrier } from './retrier.ts';
import { type Fate, ReusedIds } from './reused-ids.ts';
import type { Tally } from './tally.ts';

export interface PublisherParts extends Signals {
  settings: EndpointSettings;
  broker: BrokerLink;
  retrier: Retrier;
  tally: Tally;
  recorder: Recorder;
  drops: Drops;
  keyOf?: KeyReader;
  log: Log;
}

/** Gets messages into all of an endpoint's queues, in order. */
export class Publisher {
  readonly #parts: PublisherParts;
  readonly #reusedIds: ReusedIds;
  /** The batch in hand. */
  #parcels: Parcel[] = [];
  #settled = 0;
  /** After a reused id, the next ones are likely to be reused too, and each breaks off the sends that follow it. */
  #oneByOne = false;
  /** The broker may have a message of the batch for which it gave no receipt. */
  #hasFailedSend = false;

  constructor(parts: PublisherParts) {
    this.#parts = parts;
    this.#reusedIds = new ReusedIds(parts.settings, parts.log);
  }

  /** Yields how many of the messages are stored, each time that this grows. It ends early if the endpoint stops. */
  async *publish(messages: Outgoing[]): AsyncGenerator<number> {
    const { settings, retrier, stopping, keyOf } = this.#parts;
    if (keyOf) await addKeys(messages, keyOf);
    this.#parcels = messages.map((message) => parcelOf(message, settings));
    this.#settled = 0;
    this.#hasFailedSend = false;
    let stored = 0;
    do {
      const parcels = await retrier.persist(stopping, (attempts) => this.#sendFrom(stored, attempts));
      for (const parcel of parcels) this.#report(parcel);
      stored += parcels.length;
      yield stored;
    } while (stored < messages.length && !stopping.aborted);
  }

  /** The source has let go of this many of the batch's messages. */
  settled(count: number): void {
    this.#settled = count;
  }

  sourceIsEmpty(): Promise<void> {
    return this.#reusedIds.sourceIsEmpty(this.#parts.broker, this.#parts.cutoff);
  }

  /** At a stop: names what the next start will meet again, or tells the broker that there is nothing. */
  async finish(): Promise<void> {
    const { settings, recorder, log, cutoff } = this.#parts;
    const unsettled = this.#parcels.slice(this.#settled);
    if (this.#hasFailedSend && unsettled.some(({ unsent }) => unsent.size > 0)) recorder.endsInDoubt();
    if (unsettled.length === 0) await this.#reusedIds.allAreMarked(cutoff);
    for (const { id, message, unsent, outcome } of unsettled) {
      if (outcome === 'filtered' || (outcome === 'duplicate' && unsent.size === settings.AES_QUEUE.length)) continue;
      log.warn(
        { id, fifoId: message.recordId },
        `record ${message.recordId} is published as ${id} but not marked, so it will be popped again`,
      );
    }
  }

  /** Resolves to the parcels from `first` on that every queue now has: at least one. */
  async #sendFrom(first: number, attempts: Attempts): Promise<Parcel[]> {
    const { settings, broker, recorder, cutoff } = this.#parts;
    const { id, message } = this.#parcels[first] as Parcel;
    const subject = { id, recordId: message.recordId };
    attempts.about(subject);
    const connection = await broker.connection(cutoff);
    recorder.expect();
    // A park that was taken up without a broker would happen long after the operator was told that it failed.
    const park = attempts.claimPark(subject);
    if (park) this.#parcels[first] = setAside(message, park, settings);

    for (let reused = false; ; reused = true) {
      const parcels = this.#parcels.slice(first, this.#sendsTogether(connection) ? undefined : first + 1);
      const sends = parcels.map((parcel, index) =>
        Promise.allSettled([...parcel.unsent].map((queue) => this.#send(connection, parcel, queue, index > 0))),
      );
      const [ofFirst = []] = await Promise.all(sends);
      const firstUnsent = parcels.findIndex(({ unsent }) => unsent.size > 0);
      if (firstUnsent !== 0) {
        this.#oneByOne = reused;
        return firstUnsent < 0 ? parcels : parcels.slice(0, firstUnsent);
      }
      const fates = ofFirst.map((send) => {
        if (send.status === 'rejected') throw send.reason;
        return send.value;
      });
      const parcel = parcels[0] as Parcel;
      if (!fates.includes('later')) parcel.id = nextId(parcel.id);
      this.#oneByOne = true;
    }
  }

  /** Several go at once only where a refused one cannot be overtaken, and a crash cannot double them. */
  #sendsTogether({ can }: Connection): boolean {
    return can.stopsAtRefusedSend && can.removesRepeats && this.#parts.settings.AES_DEDUPLICATE && !this.#oneByOne;
  }

  async #send(connection: Connection, parcel: Parcel, queue: string, follows: boolean): Promise<Fate> {
    const headers = {
      [Header.id]: parcel.id,
      ...parcel.headers,
      ...this.#reusedIds.headers(connection, parcel, follows),
    };
    const receipt = await connection.send(queue, headers, parcel.body, this.#parts.cutoff).catch((error) => {
      this.#hasFailedSend = true;
      throw error;
    });
    const fate = await this.#reusedIds.judge(parcel, receipt, follows);
    if (fate === 'new' && parcel.outcome === 'duplicate') parcel.outcome = 'published';
    if (fate === 'new' || fate === 'repeat') parcel.unsent.delete(queue);
    return fate;
  }

  #report(parcel: Parcel): void {
    report(parcel, this.#parts);
    this.#reusedIds.stored(parcel);
    parcel.park?.done?.(parcel.message.recordId);
  }
}
