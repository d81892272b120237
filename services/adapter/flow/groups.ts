import { Header } from '../../../common/contracts/conventions.ts';
import { deferred } from '../../../common/lifecycle.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import { KiB, MiB } from '../../../common/units.ts';
import type { Parcel } from './parcel.ts';

/** How long a sender waits for the broker. Shopify gives up after five seconds. */
export const PATIENCE = 4000;
const PATIENCE_PER_MIB = 1000;
/** What a message costs the broker besides its body, counted as bytes. */
const OVERHEAD = KiB;
/** A larger delivery goes alone, so that the broker's refusal of it hits no other. */
const SHARED_SIZE = 256 * KiB;

const sizeOf = (parcels: Parcel[]): number =>
  parcels.reduce((sum, { body, unsent }) => sum + (body.length + OVERHEAD) * unsent.size, 0);

/** Deliveries that are stored in one transaction. */
export class Group {
  readonly parcels: Parcel[] = [];
  size = 0;
  isSettled = false;
  readonly #isStored = deferred<boolean>();

  get patience(): number {
    return PATIENCE + PATIENCE_PER_MIB * Math.floor(this.size / MiB);
  }

  /** Resolves to whether the group is stored. */
  add(parcels: Parcel[], size: number): Promise<boolean> {
    this.parcels.push(...parcels);
    this.size += size;
    return this.#isStored.promise;
  }

  /** Resolves on the broker's receipt, when each parcel has its outcome. */
  async send(connection: Connection, signal: AbortSignal): Promise<void> {
    const sends = this.parcels.flatMap((parcel) => {
      const headers = { [Header.id]: parcel.id, ...parcel.headers };
      return [...parcel.unsent].map((destination) => ({ destination, headers, body: parcel.body, parcel }));
    });
    if (sends.length === 0) return;
    const isRepeat = await connection.sendAll(sends, signal);
    for (const [index, { parcel }] of sends.entries()) {
      if (parcel.park && isRepeat[index]) parcel.outcome = 'duplicate';
      if (!parcel.park && !isRepeat[index]) parcel.outcome = 'published';
    }
  }

  /** Only the first verdict counts. */
  settle(isStored: boolean): void {
    this.isSettled = true;
    this.#isStored.resolve(isStored);
  }
}

/** The deliveries that wait for the commit before them, in their order. */
export class Groups {
  readonly #waiting: Group[] = [];

  /** Resolves to whether the parcels are stored. */
  join(parcels: Parcel[]): Promise<boolean> {
    const size = sizeOf(parcels);
    let group = this.#waiting.at(-1);
    if (!group || group.size + size > SHARED_SIZE) {
      group = new Group();
      this.#waiting.push(group);
    }
    return group.add(parcels, size);
  }

  next(): Group | undefined {
    return this.#waiting.shift();
  }

  refuseAll(): void {
    for (const group of this.#waiting.splice(0)) group.settle(false);
  }
}
