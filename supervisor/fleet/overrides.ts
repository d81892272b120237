import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileFailure } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';

/** Of the supervisor's whole folder, the trace included. */
const FORMAT_VERSION = 1;

/** What an operator has asked of one endpoint. */
export interface Order {
  /** Wins over `AES_ENABLED`. */
  run?: boolean;
  paused?: boolean;
}

/** Keeps operators' orders, so that they outlast a restart. */
export class Orders {
  readonly #file: string;
  #orders = new Map<string, Order>();

  constructor(folder: string) {
    this.#file = join(folder, 'orders.json');
    let stored: { format: number; orders: Record<string, Order> };
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      if (!existsSync(this.#file)) this.#save(this.#orders);
      stored = JSON.parse(readFileSync(this.#file, 'utf8'));
      if (stored.format <= FORMAT_VERSION) this.#orders = new Map(Object.entries(stored.orders));
    } catch (error) {
      throw new FatalError(
        `cannot use ${this.#file}: ${fileFailure(error)}. Check AES_DATA_DIR, or remove the file to forget stops and pauses.`,
      );
    }
    if (!(stored.format <= FORMAT_VERSION)) {
      throw new FatalError(
        `${this.#file} has format ${stored.format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
      );
    }
  }

  of(name: string): Order {
    return this.#orders.get(name) ?? {};
  }

  /** It is on disk when this returns. */
  give(name: string, change: Order): void {
    this.#save(new Map(this.#orders).set(name, { ...this.of(name), ...change }));
  }

  #save(orders: Map<string, Order>): void {
    const draft = `${this.#file}.new`;
    writeFileSync(draft, JSON.stringify({ format: FORMAT_VERSION, orders: Object.fromEntries(orders) }), {
      flush: true,
    });
    renameSync(draft, this.#file);
    this.#orders = orders;
  }
}
