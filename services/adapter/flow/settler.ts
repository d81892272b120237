import { keyIn } from '../../../common/contracts/business-key.ts';
import { deadOf, Header, MAX_MESSAGE_SIZE, queueName } from '../../../common/contracts/conventions.ts';
import { parkHeaders } from '../../../common/contracts/parking.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Copy } from '../../../common/stomp/connection.ts';
import { formatSize } from '../../../common/units.ts';
import type { Drops } from '../data/drops.ts';
import type { Message } from '../data/message.ts';
import type { Park } from '../sources/source.ts';
import type { Accepted } from '../targets/target.ts';
import type { Delivery } from './delivery.ts';
import { prefetchOf } from './intake.ts';
import type { Recorder } from './recorder.ts';
import { replyTo } from './reply.ts';
import type { Retrier } from './retrier.ts';
import type { Tally } from './tally.ts';

export interface SettlerParts {
  settings: EndpointSettings;
  retrier: Retrier;
  tally: Tally;
  recorder: Recorder;
  drops: Drops;
  log: Log;
  cutoff: AbortSignal;
}

/**
 * Takes messages off their queue once the target has dealt with them: acknowledged, after their reply if there is a
 * reply queue, or parked. What the broker refuses is tried again by itself, since starting over would call the target again.
 */
export class Settler {
  readonly #parts: SettlerParts;
  /** By id, what is accepted and not known to be acknowledged. Oldest first. */
  readonly #owed = new Map<string, { message: Message; verdict: Accepted }>();
  readonly #mostOwed: number;

  constructor(parts: SettlerParts) {
    this.#parts = parts;
    this.#mostOwed = prefetchOf(parts.settings);
  }

  /** Counts the message, and keeps its verdict until it is acknowledged, also across connections. */
  accepted(message: Message, verdict: Accepted): void {
    const { tally, log, drops } = this.#parts;
    const { id, headers } = message;
    const { outcome } = verdict;
    tally.count(outcome);
    if (outcome === 'delivered') tally.delayed(headers[Header.publishedAt]);
    log.info(
      { event: outcome, id, key: keyIn(headers) },
      outcome === 'delivered' ? `delivered ${id}` : `${drops.filterOf(id)} filtered out ${id}`,
    );

    this.#owed.set(id, { message, verdict });
    if (this.#owed.size <= this.#mostOwed) return;
    const [oldest = ''] = this.#owed.keys();
    this.#owed.delete(oldest);
  }

  /** The verdict of a message of which only the acknowledgement was lost, so that the target need not see it twice. */
  recall(message: Message): Accepted | undefined {
    if (message.headers.redelivered !== 'true') return undefined;
    const earlier = this.#owed.get(message.id);
    return earlier && isSame(message, earlier.message) ? earlier.verdict : undefined;
  }

  /** The deliveries are of one connection. */
  async acknowledge(accepted: [Delivery, Accepted][]): Promise<void> {
    const { settings, cutoff } = this.#parts;
    const last = accepted.at(-1)?.[0];
    if (!last) return;
    if (settings.AES_REPLY_QUEUE) await this.#replyAll(accepted, settings.AES_REPLY_QUEUE);
    else {
      for (const [delivery] of accepted) if (delivery !== last) delivery.received.ackUnconfirmed();
      await last.received.ack(cutoff);
    }
    for (const [{ message }] of accepted) this.#owed.delete(message.id);
  }

  async park({ message, received, ended }: Delivery, { reason, cause, attempts, done }: Park): Promise<void> {
    const { settings, retrier, tally, recorder, log, cutoff } = this.#parts;
    const { id, headers } = message;
    const queue = deadOf(settings.AES_QUEUE[0]);
    const parked = parkHeaders(headers, { id, reason, cause, attempts, by: settings.AES_NAME });
    recorder.expect();
    await retrier.persist(ended, () => received.moveTo(queue, parked, cutoff));
    recorder.handled('parked', message, { attempt: attempts, reason });
    tally.count('parked', cause);
    log.warn(
      { event: 'parked', id, key: keyIn(headers) },
      `parked ${id} in ${queueName(queue)} after ${attempts} attempts: ${reason}`,
    );
    done?.(id);
  }

  /** At a stop: names what the broker will send again. */
  finish(): void {
    for (const id of this.#owed.keys()) {
      this.#parts.log.warn({ id }, `${id} is dealt with but not acknowledged, so the broker may send it again`);
    }
  }

  /** Replies keep the order of their messages. */
  async #replyAll(accepted: [Delivery, Accepted][], queue: string): Promise<void> {
    const { retrier, cutoff } = this.#parts;
    const replies: (Copy | undefined)[] = [];
    for (const [{ message }, verdict] of accepted) replies.push(await this.#replyTo(message, verdict, queue));

    const underWay: Promise<unknown>[] = [];
    for (const [index, [{ message, received, ended }]] of accepted.entries()) {
      const reply = replies[index];
      const settled = retrier.persist(ended, () => (reply ? received.ackAfter(reply, cutoff) : received.ack(cutoff)));
      underWay.push(settled.then(() => this.#owed.delete(message.id)));
      if (!received.keepsOrderOfSends) await underWay.pop();
    }
    await Promise.all(underWay);
  }

  async #replyTo(message: Message, verdict: Accepted, queue: string): Promise<Copy | undefined> {
    const { settings, log } = this.#parts;
    if (verdict.outcome === 'filtered') return undefined;
    const { id } = message;
    const reply = await replyTo(message, verdict, settings.AES_NAME, queue);
    const leftOut = reply.headers[Header.leftOut];
    if (leftOut)
      log.warn({ id }, `the reply to ${id} has null for its ${leftOut}, to fit in ${formatSize(MAX_MESSAGE_SIZE)}`);
    return reply;
  }
}

/** A parked message that is sent again has its old id and body, and differs only in these times. */
function isSame({ headers, body }: Message, earlier: Message): boolean {
  const times = [Header.parkedAt, Header.replayedAt];
  return earlier.body.equals(body) && times.every((name) => earlier.headers[name] === headers[name]);
}
