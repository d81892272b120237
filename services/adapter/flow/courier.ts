import type { Connection } from '../../../common/stomp/connection.ts';
import { deadOf, Header, queueName } from '../../../common/stomp/conventions.ts';
import { parkHeaders } from '../../../common/stomp/parking.ts';
import type { Message, Target } from '../contract.ts';
import { Obstacle, Refusal } from '../failures.ts';
import type { ParkDone } from './controls.ts';
import type { Flow } from './flow.ts';
import { type Attempt, persist, REFUSALS_BELIEVED } from './retrier.ts';

/** This many parked in a row look like a wrong password, not bad data. */
const MAX_PARKED_IN_A_ROW = 5;

export interface Delivery {
  message: Message;
  /** Why the message cannot be put at all. */
  flaw: unknown;
  connection: Connection;
  /** No attempt starts after it has aborted. */
  ended: AbortSignal;
}

interface Park {
  reason: string;
  attempts: number;
  done?: ParkDone;
}

/** A parked message that is sent again has its old id and body, and differs only in these times. */
function isSame({ headers, body }: Message, earlier: Message | undefined): boolean {
  const times = [Header.parkedAt, Header.replayedAt];
  return earlier?.body.equals(body) === true && times.every((name) => earlier.headers[name] === headers[name]);
}

/** Gets one message to the target, or else to the parked ones. */
export class Courier {
  readonly #flow: Flow;
  readonly #target: Target;
  /** Dealt with, and not known to be acknowledged. Oldest first. */
  readonly #finished = new Map<string, Message>();
  #parkedInARow = 0;

  constructor(flow: Flow, target: Target) {
    this.#flow = flow;
    this.#target = target;
  }

  /** Resolves when the message may be acknowledged. Rejects only if the delivery has ended. */
  async deliver(delivery: Delivery): Promise<void> {
    const { message, ended } = delivery;
    // Only its acknowledgement was lost, so the target need not see it twice.
    if (message.headers.redelivered === 'true' && isSame(message, this.#finished.get(message.id))) return;
    const park = await persist(this.#flow, ended, (attempt) => this.#attempt(delivery, attempt));
    if (park) await this.#park(delivery, park);
    this.#finished.set(message.id, message);
    if (this.#finished.size > this.#flow.settings.AES_CONCURRENCY)
      this.#finished.delete(this.#finished.keys().next().value as string);
  }

  acknowledged({ id }: Message): void {
    this.#finished.delete(id);
  }

  unacknowledged(): Iterable<string> {
    return this.#finished.keys();
  }

  /** Resolves once the target has it, or to the reason for parking it. */
  async #attempt({ message, flaw, ended }: Delivery, attempt: Attempt): Promise<Park | undefined> {
    const { settings, steps, controls, activity, tally, log, mask } = this.#flow;
    const { id } = message;
    const done = await controls.admit(id, attempt.about({ id }), ended);
    if (done) return { reason: activity.operatorsReason(attempt), attempts: attempt.number - 1, done };
    try {
      if (flaw) throw flaw;
      if (message.headers[Header.kind] === 'record')
        throw new Refusal('it is a record that was set aside, not a document');
      const outcome = await steps.run('put', (signal) => this.#target.put(message, signal));
      tally.count(outcome);
      if (outcome === 'delivered') {
        this.#parkedInARow = 0;
        tally.delayed(message.headers[Header.publishedAt]);
      }
      log.info({ event: outcome, id }, outcome === 'delivered' ? `delivered ${id}` : `a hook filtered out ${id}`);
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal) || attempt.refusals + 1 < REFUSALS_BELIEVED || settings.AES_ON_REJECT === 'hold')
        throw error;
      if (this.#parkedInARow >= MAX_PARKED_IN_A_ROW) {
        throw new Obstacle(
          `${MAX_PARKED_IN_A_ROW} messages in a row were parked, so check the login and the mapping. Now ${error.message}`,
          error.details,
        );
      }
      this.#parkedInARow++;
      return { reason: mask.describe(error), attempts: attempt.number };
    }
  }

  async #park(
    { message: { id, headers, body }, connection }: Delivery,
    { reason, attempts, done }: Park,
  ): Promise<void> {
    const { settings, tally, log, cutoff } = this.#flow;
    const queue = deadOf(settings.AES_QUEUE[0]);
    try {
      await connection.send(queue, parkHeaders(headers, { id, reason, attempts, by: settings.AES_NAME }), body, cutoff);
    } catch (error) {
      if (!done) this.#parkedInARow = Math.max(0, this.#parkedInARow - 1);
      throw error;
    }
    tally.count('parked');
    log.warn({ event: 'parked', id }, `parked ${id} in ${queueName(queue)} after ${attempts} attempts: ${reason}`);
    done?.(id);
  }
}
