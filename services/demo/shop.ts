import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Log } from '../../common/logging/log.ts';
import { CUSTOMER_NAMES } from './customers.ts';
import { clientFault, type Operations } from './soap-route.ts';

const FIRST_ORDER = 4701;
const ARTICLES = [
  { sku: 'MUG-1', price: '8.50' },
  { sku: 'TEA-7', price: '4.10' },
  { sku: 'POT-3', price: '24.00' },
];
/** Every so many orders, one has a quantity that the warehouse refuses. */
const FAULTY_EVERY = 20;
const FIRST_FAULTY = 4711;

/** A shop whose outbox holds every order from `nextToMark` up to the last one taken. */
export class Shop {
  readonly #file: string;
  readonly #log: Log;
  #books = { lastTaken: FIRST_ORDER - 1, nextToMark: FIRST_ORDER };

  /** The books are kept on disk, since a source must not hand out an id twice. */
  constructor(folder: string, log: Log) {
    mkdirSync(folder, { recursive: true });
    this.#file = join(folder, 'shop.json');
    this.#log = log;
    if (existsSync(this.#file)) this.#books = JSON.parse(readFileSync(this.#file, 'utf8'));
  }

  takeOrder(): void {
    this.#books.lastTaken++;
    this.#save();
    this.#log.info(`took order ${this.#books.lastTaken}`);
  }

  view(): object {
    const { lastTaken, nextToMark } = this.#books;
    return { taken: lastTaken - FIRST_ORDER + 1, pending: lastTaken - nextToMark + 1 };
  }

  readonly operations: Operations = {
    popOrdersFIFO: () => {
      const { lastTaken, nextToMark: id } = this.#books;
      return {
        return: JSON.stringify(id > lastTaken ? {} : { fifo_id: id, params: JSON.stringify({ document_id: id }) }),
      };
    },
    getOrders: ({ document_id: id }) => ({ return: orderText(this.#known(id)) }),
    poppedOrdersFIFO: ({ fifo_id: id }) => {
      if (this.#known(id) === this.#books.nextToMark) this.#books.nextToMark++;
      this.#save();
      return { return: 'OK' };
    },
  };

  #known(written: string | undefined): number {
    const id = Number(written);
    if (Number.isInteger(id) && id >= FIRST_ORDER && id <= this.#books.lastTaken) return id;
    throw clientFault('there is no such order');
  }

  #save(): void {
    writeFileSync(`${this.#file}.new`, JSON.stringify(this.#books), { flush: true });
    renameSync(`${this.#file}.new`, this.#file);
  }
}

function orderText(id: number): string {
  const { sku, price } = ARTICLES[id % ARTICLES.length] as (typeof ARTICLES)[number];
  const quantity = (id - FIRST_FAULTY) % FAULTY_EVERY === 0 ? 0 : 1 + (id % 5);
  return `{"order":${id},"customer":"${CUSTOMER_NAMES[id % CUSTOMER_NAMES.length]}","sku":"${sku}","quantity":${quantity},"price":${price}}`;
}
