import type { Log } from '../../common/logging/log.ts';

export const CUSTOMER_NAMES = ['Café Zürich', 'Nordlys Bakeri', 'Tee & Tasse', 'Librería Sol'];
const STREETS = ['Harbour Road', 'Mill Lane', 'Station Square'];
const PAGE_SIZE = 100;

export interface Customer {
  number: string;
  name: string;
  address: string;
  changed: string;
}

/** The shop's customers. They have no outbox: the shop only tells who has changed since a time. */
export class Customers {
  readonly #log: Log;
  readonly #all: Customer[];
  #moves = 0;

  constructor(log: Log) {
    this.#log = log;
    const changed = new Date().toISOString();
    this.#all = CUSTOMER_NAMES.map((name, index) => ({
      number: `C${index + 1}`,
      name,
      address: `${index + 1} High Street`,
      changed,
    }));
  }

  /** The next customer in turn gets a new address. */
  moveOne(): void {
    const customer = this.#all[this.#moves % this.#all.length] as Customer;
    this.#moves++;
    customer.address = `${this.#moves} ${STREETS[this.#moves % STREETS.length]}`;
    customer.changed = new Date().toISOString();
    this.#log.info(`${customer.name} moved to ${customer.address}`);
  }

  /** One page of those who changed at `since` or later, the earliest change first. */
  changedSince(since: Date, offset: number): Customer[] {
    return this.#all
      .filter(({ changed }) => new Date(changed) >= since)
      .sort((a, b) => a.changed.localeCompare(b.changed))
      .slice(offset, offset + PAGE_SIZE);
  }
}
