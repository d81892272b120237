import { Header, MARKED, type NotStored } from '../../../common/contracts/conventions.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import type { Headers } from '../../../common/stomp/headers.ts';
import type { Addressing, Parcel } from './parcel.ts';

const NO_BODY = Buffer.alloc(0);

/** What became of a send: stored, stored before, refused since its id is another record's, or to be made again. */
export type Fate = 'new' | 'repeat' | 'taken' | 'later';

/**
 * The endpoint's side of telling a repeat from another record with the same id. The broker compares source and
 * body. Where only the body differs, it matters whether a crash can have left the record unmarked.
 */
export class ReusedIds {
  readonly #endpoint: Addressing;
  readonly #log: Log;
  /** What a crash left unmarked comes first, so there is none after a new record or an empty FIFO. */
  #pastLeftovers = false;
  /** Whether the broker is yet to hear that the latest records are marked. */
  #marksUntold = true;
  #stamped = false;
  #connection: Connection | undefined;

  constructor(endpoint: Addressing, log: Log) {
    this.#endpoint = endpoint;
    this.#log = log;
  }

  /** What a SEND says about its record. */
  headers(connection: Connection, { message: { provenance }, park }: Parcel, follows: boolean): Headers {
    this.#connection = connection;
    if (!provenance || park || !connection.can.comparesFingerprints) return {};
    return {
      [Header.source]: provenance.source,
      ...(!this.#pastLeftovers && { [Header.listed]: String(provenance.listed) }),
      ...(follows && { [Header.follows]: 'true' }),
    };
  }

  /** What a receipt means. One that follows another send is decided when it is first in line. */
  async judge({ id, message }: Parcel, receipt: Headers, follows: boolean): Promise<Fate> {
    const takenForRepeat = (because: string): 'repeat' => {
      const { recordId: fifoId } = message;
      this.#log.warn({ id, fifoId }, `record ${fifoId} is taken for a repeat: ${because}`);
      return 'repeat';
    };
    switch (receipt[Header.notStored] as NotStored | undefined) {
      case 'reused':
        return 'taken';
      case 'skipped':
        return 'later';
      case 'changed':
        if (follows) return 'later';
        this.#stamped ||= (await message.provenance?.isStamped()) ?? false;
        if (!this.#stamped) return 'taken';
        return takenForRepeat('it was left unmarked, and its message differs each time that it is read');
      case 'likely-repeat':
        return takenForRepeat('it is among the last that were published, and there is no copy to compare it with');
      case 'repeat-of-marked':
        return takenForRepeat('the same source gave the same message under this id before, and it was marked');
      default:
        return receipt[Header.duplicate] === 'true' ? 'repeat' : 'new';
    }
  }

  /** Every queue has the parcel. */
  stored({ id, message, outcome }: Parcel): void {
    this.#marksUntold = true;
    if (outcome !== 'published') return;
    this.#pastLeftovers = true;
    if (id === message.id) return;
    const { recordId: fifoId } = message;
    this.#log.warn({ id, fifoId }, `record ${fifoId} has the id of another message, ${message.id}, so it is ${id}`);
  }

  async sourceIsEmpty(broker: BrokerLink, signal: AbortSignal): Promise<void> {
    this.#pastLeftovers = true;
    if (!this.#marksUntold) return;
    this.#connection = await broker.connection(signal).catch(() => undefined);
    await this.allAreMarked(signal);
  }

  /** Tells the broker so, if it is there. If it is not, the next empty poll does. */
  async allAreMarked(signal: AbortSignal): Promise<void> {
    const connection = this.#connection;
    if (!this.#pastLeftovers || !this.#marksUntold || !connection?.can.comparesFingerprints) return;
    const { AES_NAME: name, AES_QUEUE: queues } = this.#endpoint;
    const notices = queues.map((queue) => connection.send(MARKED + queue, { [Header.id]: name }, NO_BODY, signal));
    this.#marksUntold = (await Promise.allSettled(notices)).some(({ status }) => status === 'rejected');
  }
}
