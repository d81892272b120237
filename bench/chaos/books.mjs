import { documentOf, KEYS } from '../support/business.mjs';

/** A target's own books, and the promises that they show to be broken. */
export class Target {
  broken = { changed: 0, outOfOrder: 0, repeatsUnderAnotherKey: 0 };
  repeats = 0;
  /** By record: the `Idempotency-Key` of its first arrival. */
  keys = new Map();
  #last = new Map();

  constructor(perKey) {
    this.lanes = perKey ? KEYS : 1;
  }

  put(data, key) {
    const n = Number.parseInt(data.slice(5), 10);
    if (data !== documentOf(n)) this.broken.changed++;
    // A repeat may follow its first arrival, and nothing else.
    if (n < (this.#last.get(n % this.lanes) ?? 0)) this.broken.outOfOrder++;
    this.#last.set(n % this.lanes, n);
    if (!this.keys.has(n)) this.keys.set(n, key);
    else if (key && this.keys.get(n) === key) this.repeats++;
    else this.broken.repeatsUnderAnotherKey++;
    return 'OK';
  }
}

/** Sees every MESSAGE of one queue. A redelivery keeps the broker's id; a second copy has another. */
export class QueueWatch {
  #first = new Map();
  #identify;
  duplicates = new Set();

  /** `identify` says which record a body is, or gives undefined for one that may rightly come twice. */
  constructor(identify = (body) => Number.parseInt(body.toString('latin1', 5, 20), 10)) {
    this.#identify = identify;
  }

  see({ headers, body }) {
    const [record, id] = [this.#identify(body), headers.get('message-id')];
    if (record === undefined) return;
    if (!this.#first.has(record)) this.#first.set(record, id);
    else if (this.#first.get(record) !== id) this.duplicates.add(id);
  }
}

/** Lets an outbox have this many records, and never lets it run dry, so that every step can be met. */
export function release(source, records) {
  const isLow = source.released - source.marked < 2;
  source.released = Math.max(source.released + Number(isLow), Math.ceil(records));
}
