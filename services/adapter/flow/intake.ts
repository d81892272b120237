import { queueName } from '../../../common/contracts/conventions.ts';
import { copyHeaders, idOf } from '../../../common/contracts/parking.ts';
import type { Signals } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Connection, Received } from '../../../common/stomp/connection.ts';
import { BrokerObstacle, ConnectionLost } from '../../../common/stomp/errors.ts';
import { isWorn, returnsOf } from '../../../common/stomp/rabbitmq.ts';
import { HeldQueue, heldOf } from './held-queue.ts';

/** With concurrency, this many messages per call are fetched ahead, so that a run of one key does not idle the rest. */
const PREFETCH_PER_CALL = 8;
/** ActiveMQ takes no larger prefetch. */
const MAX_PREFETCH = 32_766;

const NO_LIMIT = "Set RabbitMQ's policy delivery-limit to -1";

export interface IntakeParts extends Signals {
  settings: EndpointSettings;
  log: Log;
  describe(error: unknown): string;
}

/** How many messages an endpoint has in hand at most. The next call's are there while one is under way. */
export function prefetchOf({ AES_CONCURRENCY: width, AES_BATCH_SIZE: size = 1 }: EndpointSettings): number {
  const perCall = Math.max(2 * size, width > 1 ? PREFETCH_PER_CALL : 0);
  return Math.min(width * perCall, MAX_PREFETCH);
}

/** The endpoint may not use the queue for held messages. The connection has ended. */
export class CannotHold extends ConnectionLost {}

/**
 * One connection's messages, in their order. A message that nears the broker's delivery limit is
 * replaced by a copy as soon as it arrives, so also while it only waits for its turn.
 */
export class Intake {
  readonly #parts: IntakeParts;
  readonly #connection: Connection;
  readonly #admit: (received: Received) => Promise<void>;
  readonly #queue: string;
  readonly #prefetch: number;
  /** Where copies keep their turn. */
  #held: HeldQueue | undefined;
  #admitted = Promise.resolve();
  #replaced: Promise<unknown> = Promise.resolve();
  #inHand = 0;
  #waitsForRoom = false;

  /** `admit` gets one message at a time, and must not reject. */
  constructor(parts: IntakeParts, connection: Connection, admit: (received: Received) => Promise<void>) {
    this.#parts = parts;
    this.#connection = connection;
    this.#admit = admit;
    this.#queue = parts.settings.AES_QUEUE[0];
    this.#prefetch = prefetchOf(parts.settings);
  }

  async start({ mayHold }: { mayHold: boolean }): Promise<void> {
    const isLimited = !this.#connection.can.redeliversWithoutLimit && this.#parts.settings.AES_QUEUE_TYPE === 'quorum';
    if (isLimited && mayHold) await this.#takeHeld();
    // Otherwise a long outage would move the whole queue to the held ones, and so into memory.
    this.#waitsForRoom = this.#inHand >= this.#prefetch;
    if (!this.#waitsForRoom) await this.#subscribe();
  }

  /** Call it with the number of messages that have been acknowledged. */
  async settled(count: number): Promise<void> {
    this.#inHand -= count;
    if (!this.#waitsForRoom || this.#inHand >= this.#prefetch) return;
    this.#waitsForRoom = false;
    await this.#subscribe();
  }

  /** Resolves when no message is half replaced. */
  async drained(): Promise<void> {
    let awaited: Promise<unknown> | undefined;
    while (awaited !== this.#replaced) {
      awaited = this.#replaced;
      await awaited;
    }
  }

  async #takeHeld(): Promise<void> {
    const { settings, cutoff } = this.#parts;
    const held = new HeldQueue(this.#connection, this.#queue, cutoff);
    try {
      if (settings.AES_EXCLUSIVE) {
        this.#held = held;
        await held.subscribeInOrder(this.#receive);
      } else await held.subscribe(this.#receive);
    } catch (error) {
      if (!(error instanceof BrokerObstacle)) throw error;
      const name = queueName(heldOf(this.#queue));
      throw new CannotHold(`without ${name}, a long outage changes the order of messages: ${error.message}`);
    }
  }

  async #subscribe(): Promise<void> {
    const { settings, stopping } = this.#parts;
    // Subscribing would then close the connection, under the messages in hand.
    if (stopping.aborted) return;
    const options = { prefetch: this.#prefetch, exclusive: settings.AES_EXCLUSIVE };
    await this.#connection.subscribe(this.#queue, options, this.#receive, stopping);
  }

  readonly #receive = (received: Received): void => {
    this.#inHand++;
    if (this.#connection.can.redeliversWithoutLimit || !isWorn(received.headers)) {
      this.#admitted = this.#admitted.then(() => this.#admit(received));
      return;
    }
    const replacement = this.#replaced.then(() => this.#replace(received));
    this.#replaced = replacement;
    this.#admitted = this.#admitted.then(async () => {
      // All copies come first, or a delivery that crashes the endpoint would use up the messages behind it.
      await this.#replaced;
      const next = await replacement;
      if (next) await this.#admit(next);
    });
  };

  /** Resolves to what now stands in the message's place, if anything does. */
  async #replace(worn: Received): Promise<Received | undefined> {
    const { log, describe } = this.#parts;
    try {
      const copy = this.#held ? await this.#held.renew(worn) : await this.#sendToBack(worn);
      if (!copy) await this.settled(1);
      return copy;
    } catch (error) {
      if (this.#connection.lost.aborted) return undefined;
      const id = idOf(worn.headers);
      const danger = `${id} has gone back to its queue ${returnsOf(worn.headers)} times, and RabbitMQ drops it after 20`;
      log.error({ id }, `${danger}. ${NO_LIMIT}, since no copy could be made: ${describe(error)}`);
      return worn;
    }
  }

  async #sendToBack(worn: Received): Promise<undefined> {
    const { settings, log, cutoff } = this.#parts;
    await worn.moveTo(this.#queue, copyHeaders(worn.headers), cutoff);
    if (!settings.AES_EXCLUSIVE) return;
    const id = idOf(worn.headers);
    const remedy = `To keep the order, set AES_QUEUE_TYPE=quorum and allow the queue ${queueName(heldOf(this.#queue))}`;
    log.warn({ id }, `sent ${id} to the back of its queue, before RabbitMQ's delivery limit drops it. ${remedy}`);
  }
}
