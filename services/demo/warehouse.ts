import type { Log } from '../../common/logging/log.ts';
import { clientFault, type Operations } from './soap-route.ts';

const ORDERS_KEPT = 1000;

/** A warehouse that takes each order once, and refuses one with nothing to ship. */
export class Warehouse {
  readonly #log: Log;
  /** The latest orders, by `Idempotency-Key`. */
  readonly #orders = new Map<unknown, unknown>();
  #received = 0;

  constructor(log: Log) {
    this.#log = log;
  }

  view(): object {
    return { received: this.#received, orders: [...this.#orders.values()] };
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
    if (this.#orders.set(key, order).size > ORDERS_KEPT) this.#orders.delete(this.#orders.keys().next().value);
    this.#log.info(`received order ${order.order}: ${order.quantity} × ${order.sku} for ${order.customer}`);
  }
}

function readOrder(data: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(data) };
  } catch {
    throw clientFault('an order is a JSON object');
  }
}
