import type { Log } from '../../common/logging/log.ts';
import { clientFault, type Operations } from './soap-route.ts';

/** How many orders it keeps, and how many addresses. */
const KEPT = 1000;

export interface Address {
  name: string;
  address: string;
}

/** A warehouse that takes each order once, and refuses one with nothing to ship. */
export class Warehouse {
  readonly #log: Log;
  /** The latest orders, by `Idempotency-Key`. */
  readonly #orders = new Map<unknown, unknown>();
  /** By customer number. */
  readonly #addresses = new Map<string, Address>();
  #received = 0;

  constructor(log: Log) {
    this.#log = log;
  }

  view(): object {
    return {
      received: this.#received,
      orders: [...this.#orders.values()],
      addresses: Object.fromEntries(this.#addresses),
    };
  }

  noteAddress(number: string, { name, address }: Address): void {
    keep(this.#addresses, number, { name, address });
    this.#log.info(`ships to ${name} at ${address}`);
  }

  readonly operations: Operations = {
    putOrders: ({ data = '' }, headers) => {
      const key = headers['idempotency-key'] ?? Symbol();
      if (!this.#orders.has(key)) this.#receive(key, readOrder(data));
      return { result: 'OK' };
    },
  };

  #receive(key: unknown, order: Record<string, unknown>): void {
    if (!(Number(order.quantity) >= 1)) throw clientFault('the quantity must be at least 1');
    this.#received++;
    keep(this.#orders, key, order);
    this.#log.info(`received order ${order.order}: ${order.quantity} × ${order.sku} for ${order.customer}`);
  }
}

/** Adds an entry, and drops the oldest if there are too many. */
function keep<K, V>(entries: Map<K, V>, key: K, value: V): void {
  entries.set(key, value);
  if (entries.size > KEPT) entries.delete(entries.keys().next().value as K);
}

function readOrder(data: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(data) };
  } catch {
    throw clientFault('an order is a JSON object');
  }
}
