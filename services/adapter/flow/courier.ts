import { deadOf, Header, queueName } from '../../../common/contracts/conventions.ts';
import { parkHeaders } from '../../../common/contracts/parking.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Received } from '../../../common/stomp/connection.ts';
import type { Message } from '../data/message.ts';
import { Failure, isUnanswered, Obstacle, Refusal } from '../failures.ts';
import type { Park } from '../sources/source.ts';
import type { Target, Verdict } from '../targets/target.ts';
import { type Attempts, REFUSALS_BELIEVED, type Retrier } from './retrier.ts';
import type { Tally } from './tally.ts';

/** This many parked in a row look like a wrong password, not bad data. */
const MAX_PARKED_IN_A_ROW = 5;
/** How long a target may still be at work on a call that it never answered. */
const DOUBT_TIME = 60_000;

export interface CourierParts {
  settings: EndpointSettings;
  target: Target;
  retrier: Retrier;
  tally: Tally;
  log: Log;
  cutoff: AbortSignal;
  describe(error: unknown): string;
}

export interface Delivery {
  message: Message;
  received: Received;
  /** Why the message cannot be put at all. */
  flaw: unknown;
  /** When a call for it may last have gone unanswered, by `performance.now()`. */
  unansweredAt: number | undefined;
  /** No attempt starts after it has aborted. */
  ended: AbortSignal;
}

/** A parked message that is sent again has its old id and body, and differs only in these times. */
function isSame({ headers, body }: Message, earlier: Message | undefined): boolean {
  const times = [Header.parkedAt, Header.replayedAt];
  return earlier?.body.equals(body) === true && times.every((name) => earlier.headers[name] === headers[name]);
}

/** Gets one message to the target, or else to the parked ones, and only then acknowledges it. */
export class Courier {
  readonly #parts: CourierParts;
  /** Delivered, and not known to be acknowledged. Oldest first. */
  readonly #delivered = new Map<string, Message>();
  /** By message id, the failures after which the target is not called again. */
  readonly #final = new Map<string, Failure>();
  #parkedInARow = 0;

  constructor(parts: CourierParts) {
    this.#parts = parts;
  }

  /** Rejects only if the delivery has ended, or the broker has failed. */
  async carry(delivery: Delivery): Promise<void> {
    const { message, received } = delivery;
    const park = await this.deliver(delivery);
    if (park) return this.#park(delivery, park);
    await received.ack(this.#parts.cutoff);
    this.#delivered.delete(message.id);
  }

  /** Resolves once the target has the message, or to the reason for parking it. */
  async deliver(delivery: Delivery): Promise<Park | undefined> {
    const { retrier, settings } = this.#parts;
    const { message, ended } = delivery;
    // Only its acknowledgement was lost, so the target need not see it twice.
    if (message.headers.redelivered === 'true' && isSame(message, this.#delivered.get(message.id))) return undefined;
    const park = await retrier.persist(ended, (attempts) => this.#attempt(delivery, attempts));
    if (park) return park;
    this.#delivered.set(message.id, message);
    const [oldest = ''] = this.#delivered.keys();
    if (this.#delivered.size > settings.AES_CONCURRENCY) this.#delivered.delete(oldest);
    return undefined;
  }

  /** At a stop: names what the broker will send again. */
  finish(): void {
    for (const id of this.#delivered.keys()) {
      this.#parts.log.warn({ id }, `${id} is dealt with but not acknowledged, so the broker may send it again`);
    }
  }

  async #attempt(delivery: Delivery, attempts: Attempts): Promise<Park | undefined> {
    const { id } = delivery.message;
    const asked = await attempts.admit({ id });
    if (asked) return asked;
    try {
      await this.#put(delivery);
      return undefined;
    } catch (error) {
      if (isUnanswered(error)) delivery.unansweredAt = performance.now();
      if (error instanceof Failure && error.details.untilRestart) this.#final.set(id, error);
      if (!(error instanceof Refusal)) throw error;
      return this.#refused(error, attempts);
    }
  }

  async #put({ message, flaw, unansweredAt }: Delivery): Promise<void> {
    const { target, tally, log } = this.#parts;
    const { id, headers } = message;
    if (flaw) throw flaw;
    if (this.#final.has(id)) throw this.#final.get(id);
    if (headers[Header.kind] === 'record') throw new Refusal('it is a record that was set aside, not a document');

    const doubtful = unansweredAt !== undefined && performance.now() - unansweredAt < DOUBT_TIME;
    const [verdict] = (await target.deliver([{ ...message, doubtful }])) as [Verdict];
    tally.count(verdict);
    if (verdict === 'delivered') {
      this.#parkedInARow = 0;
      tally.delayed(headers[Header.publishedAt]);
    }
    log.info({ event: verdict, id }, verdict === 'delivered' ? `delivered ${id}` : `a hook filtered out ${id}`);
  }

  /** Returns the park if the refusal is to be believed, and throws otherwise. */
  #refused(refusal: Refusal, attempts: Attempts): Park {
    const { settings, describe } = this.#parts;
    const believed = refusal.details.untilRestart || attempts.refusals + 1 >= REFUSALS_BELIEVED;
    if (!believed || settings.AES_ON_REJECT === 'hold') throw refusal;
    if (this.#parkedInARow >= MAX_PARKED_IN_A_ROW) {
      throw new Obstacle(
        `${MAX_PARKED_IN_A_ROW} messages in a row were parked, so check the login and the mapping. Now ${refusal.message}`,
        refusal.details,
      );
    }
    this.#parkedInARow++;
    return { reason: describe(refusal), attempts: attempts.number };
  }

  async #park({ message: { id, headers }, received }: Delivery, { reason, attempts, done }: Park): Promise<void> {
    const { settings, tally, log, cutoff } = this.#parts;
    const queue = deadOf(settings.AES_QUEUE[0]);
    try {
      await received.moveTo(queue, parkHeaders(headers, { id, reason, attempts, by: settings.AES_NAME }), cutoff);
    } catch (error) {
      if (!done) this.#parkedInARow = Math.max(0, this.#parkedInARow - 1);
      throw error;
    }
    this.#final.delete(id);
    tally.count('parked');
    log.warn({ event: 'parked', id }, `parked ${id} in ${queueName(queue)} after ${attempts} attempts: ${reason}`);
    done?.(id);
  }
}
