import type { Delivery } from './delivery.ts';

export interface LaneOptions {
  /** How many lanes run at once. */
  width: number;
  /** The most messages and bytes that a lane takes at a time. It takes one message of any size. */
  size: number;
  bytes: number;
  /** No lane starts once it has aborted. */
  closed: AbortSignal;
  /** Must not reject. `fill` adds to the deliveries those that are waiting by then, as far as they fit. */
  run(deliveries: Delivery[], fill: () => void): Promise<void>;
}

interface Lane {
  deliveries: Delivery[];
  bytes: number;
  ended?: Promise<void>;
}

/** Works on waiting deliveries, oldest first. Those with the same key are never in two lanes, and never overtake. */
export class Lanes {
  readonly #options: LaneOptions;
  #waiting: Delivery[] = [];
  readonly #running = new Set<Lane>();
  readonly #laneOfKey = new Map<unknown, Lane>();
  #turn: NodeJS.Immediate | undefined;

  constructor(options: LaneOptions) {
    this.#options = options;
  }

  add(delivery: Delivery): void {
    this.#waiting.push(delivery);
    this.#startSoon();
  }

  /** Resolves when the lanes that are running have ended. */
  async drained(): Promise<void> {
    await Promise.all([...this.#running].map(({ ended }) => ended));
  }

  /** Messages that arrive in one turn of the event loop are waiting together, though they are added one by one. */
  #startSoon(): void {
    if (this.#options.size === 1) this.#start();
    else this.#turn ??= setImmediate(() => this.#start());
  }

  #start(): void {
    const { width, closed, run } = this.#options;
    this.#turn = undefined;
    while (this.#running.size < width && this.#waiting.length > 0 && !closed.aborted) {
      const lane: Lane = { deliveries: [], bytes: 0 };
      this.#fill(lane);
      if (lane.deliveries.length === 0) return;
      this.#running.add(lane);
      lane.ended = run(lane.deliveries, () => this.#fill(lane)).then(() => {
        this.#running.delete(lane);
        for (const { key } of lane.deliveries) this.#laneOfKey.delete(key);
        this.#startSoon();
      });
    }
  }

  #fill(lane: Lane): void {
    const { size, bytes } = this.#options;
    const { deliveries } = lane;
    const passedOver: Delivery[] = [];
    let seen = 0;
    for (const delivery of this.#waiting) {
      const { length } = delivery.message.body;
      const isFull = deliveries.length >= size || (deliveries.length > 0 && lane.bytes + length > bytes);
      if (isFull) break;
      seen++;
      if ((this.#laneOfKey.get(delivery.key) ?? lane) !== lane) passedOver.push(delivery);
      else {
        this.#laneOfKey.set(delivery.key, lane);
        deliveries.push(delivery);
        lane.bytes += length;
      }
    }
    this.#waiting = passedOver.concat(this.#waiting.slice(seen));
  }
}
