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
  duplicates = new Set();

  see({ headers, body }) {
    const [n, id] = [Number.parseInt(body.toString('latin1', 5, 20), 10), headers.get('message-id')];
    if (!this.#first.has(n)) this.#first.set(n, id);
    else if (this.#first.get(n) !== id) this.duplicates.add(id);
  }
}
