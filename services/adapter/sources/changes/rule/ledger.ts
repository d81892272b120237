import type { Stamp } from './stamp.ts';
import { atOf, type Change, type Listed, type Steps } from './steps.ts';

/** What the memory says of the source as a whole. */
export interface State {
  /** Digests of what makes it this source, and of how it is asked. */
  source: string;
  request: string;
  /** Setting the position starts a new one, which makes all entries void at once. */
  generation: number;
  hasCursor: boolean;
  /** Every change before this stamp is in the queue. It is absent without a cursor, and until `now` has been found. */
  floor?: Stamp;
  /** The floor before a load relied on the list's order. It is kept until the order has been checked. */
  origin?: Stamp;
  /** The latest stamp that was read, for people. */
  position?: string;
  /** Until the list has been read once, what it held at this time is not sent. */
  skipsBefore?: number;
  /** Until the list has been read once, the records read so far, and of how many if the source says. */
  loaded?: number;
  total?: number;
  /** The last restore of the broker's store after which the list was read to its end. */
  restore?: string;
  /** What the source has shown of itself. It holds only for the same request. */
  habits: {
    /** The longest page so far. */
    pageSize: number;
    /** A second page has brought further records. */
    isPaged?: boolean;
    /** It ends a list at this length, though there are more records. */
    cutsAt?: number;
    /** Its order has looked ascending, and was not. */
    isUnsorted?: boolean;
  };
}

/** What was last sent of a record. */
export interface Entry {
  at: bigint;
  /** Digests of the record in the list, and of its message. */
  listed: string;
  body: string;
  /** What makes the message's id its own. */
  nonce: string;
  /** The message was about to be published, so the queue may have it or the one before. */
  inDoubt: boolean;
}

/** Stand in for the digest of a message. A record that was passed over is not fetched again until it changes. */
export const NoBody = { filtered: 'filtered', deleted: 'deleted', passedOver: 'passed' } as const;

/** What to store around the publishing of a message. Without `doubt`, there is nothing to publish. */
export interface Dispatch {
  nonce: string;
  doubt?: Change;
  done: Change;
}

const STATE = 'state';
const CHANGES_PER_STEP = 2000;

export function readState(stored: ReadonlyMap<string, string>): State | undefined {
  const text = stored.get(STATE);
  const revive = (name: string, value: string): unknown => (/^(at|tick|pace)$/.test(name) ? BigInt(value) : value);
  return text === undefined ? undefined : JSON.parse(text, revive);
}

export function stateChange(state: State): Change {
  return [STATE, JSON.stringify(state, (_, value) => (typeof value === 'bigint' ? String(value) : value))];
}

/** Reads the memory of a source, and says how to change it. A change shows here once it is stored. */
export class Ledger {
  readonly state: State;
  /** After a restore the target may have a later message than an entry says, so a change back to it must be sent. */
  mayLag = false;
  readonly #stored: ReadonlyMap<string, string>;
  readonly #prefix: string;

  constructor(stored: ReadonlyMap<string, string>, state: State) {
    this.#stored = stored;
    this.state = state;
    this.#prefix = `${state.generation}:`;
  }

  get size(): number {
    return Math.max(0, this.#stored.size - 1);
  }

  entry(key: string): Entry | undefined {
    const text = this.#stored.get(this.#prefix + key);
    if (text === undefined) return undefined;
    const [at = '', listed = '', body = '', nonce = '', doubt] = text.split(' ');
    return { at: BigInt(at), listed, body, nonce, inDoubt: doubt !== undefined };
  }

  /** Whether the queue may lack the record as it is listed. */
  isNews({ key, digest }: Listed): boolean {
    const entry = this.entry(key);
    return !entry || entry.inDoubt || entry.listed !== digest;
  }

  *keys(): Generator<string> {
    for (const key of this.#stored.keys()) if (key.startsWith(this.#prefix)) yield key.slice(this.#prefix.length);
  }

  *keysBelow(at: bigint): Generator<string> {
    for (const [key, text] of this.#stored) {
      const isBelow = key.startsWith(this.#prefix) && BigInt(text.slice(0, text.indexOf(' '))) < at;
      if (isBelow) yield key.slice(this.#prefix.length);
    }
  }

  /**
   * Decides on a record whose message has the digest `body`. A message in doubt goes again under its id. Any other
   * message after a doubt is sent, even the one from before it.
   */
  dispatch(record: Listed, body: string, newNonce: string): Dispatch {
    const last = this.entry(record.key);
    const isLatest = !this.mayLag || last?.listed === record.digest;
    const isSame = isLatest && last?.body === body && (last.inDoubt || body !== NoBody.passedOver);
    const nonce = isSame ? last.nonce : newNonce;
    const key = this.#prefix + record.key;
    const entry = [atOf(record), record.digest, body, nonce].join(' ');
    const done: Change = [key, body === NoBody.deleted ? undefined : entry];
    if (isSame && !last.inDoubt) return { nonce, done };
    return { nonce, done, doubt: [key, `${entry} ?`] };
  }

  /** Stores the state, if it has changed. */
  *save(): Steps {
    const change = stateChange(this.state);
    if (this.#stored.get(STATE) !== change[1]) yield { do: 'store', changes: [change] };
  }

  /** Remembers records without sending them. */
  passOver(records: Listed[]): Steps {
    return store(records.map((record) => this.dispatch(record, NoBody.passedOver, '-').done));
  }

  forget(keys: string[]): Steps {
    return store(keys.map((key) => [this.#prefix + key, undefined]));
  }

  forgetOtherGenerations(): Steps {
    const stale = [...this.#stored.keys()].filter((key) => key !== STATE && !key.startsWith(this.#prefix));
    return store(stale.map((key) => [key, undefined]));
  }
}

function* store(changes: Change[]): Steps {
  for (let from = 0; from < changes.length; from += CHANGES_PER_STEP)
    yield { do: 'store', changes: changes.slice(from, from + CHANGES_PER_STEP) };
}
