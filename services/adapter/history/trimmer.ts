import { queueName } from '../../../common/contracts/conventions.ts';
import { MAX_BACKLOG, MAX_BACKLOG_AGE } from '../../../common/contracts/event-frames.ts';
import { HISTORY_QUEUE } from '../../../common/contracts/history.ts';
import { messageOf } from '../../../common/errors.ts';
import { sleep } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Received } from '../../../common/stomp/connection.ts';
import { DAY } from '../../../common/units.ts';

/** The backlog is trimmed each time that such a part of it has been sent. */
const PARTS = 8;
/** STOMP cannot say that nothing matches, so this much silence does. */
const SILENCE = 2000;

/**
 * Drops the oldest frames of the history's queue on ActiveMQ, where a client cannot give a queue a limit.
 * Letting them expire would only move them to its dead-letter queue.
 */
export class Trimmer {
  readonly #link: BrokerLink;
  readonly #log: Log;
  readonly #closing: AbortSignal;
  /** When each of the latest parts was full, oldest first. */
  readonly #fullAt: number[] = [];
  #partSize = 0;
  #trimmedAt = 0;
  #trimming = Promise.resolve();
  #hasWarned = false;

  constructor(settings: EndpointSettings, log: Log, closing: AbortSignal) {
    this.#link = new BrokerLink(settings, {
      timeout: settings.AES_CALL_TIMEOUT,
      connectTimeout: settings.AES_CONNECT_TIMEOUT,
    });
    this.#log = log;
    this.#closing = closing;
  }

  /** The broker has stored a frame of this size. */
  sent(size: number): void {
    const now = Date.now();
    this.#partSize += size;
    if (this.#partSize >= MAX_BACKLOG / PARTS) {
      this.#partSize = 0;
      this.#fullAt.push(now);
    }
    const overflowedAt = this.#fullAt.length > PARTS ? this.#fullAt.shift() : undefined;
    if (overflowedAt === undefined && now - this.#trimmedAt < DAY) return;
    this.#trimmedAt = now;
    const before = Math.max(overflowedAt ?? 0, now - MAX_BACKLOG_AGE);
    this.#trimming = this.#trimming.then(() => this.#drop(before));
  }

  async #drop(before: number): Promise<void> {
    let dropped = 0;
    const drop = (frame: Received): void => {
      frame.ackUnconfirmed();
      dropped++;
    };
    try {
      const connection = await this.#link.connection(this.#closing);
      const options = { prefetch: 8, exclusive: false, selector: `JMSTimestamp < ${before}` };
      await connection.subscribe(HISTORY_QUEUE, options, drop, this.#closing);
      for (let counted = -1; counted < dropped; ) {
        counted = dropped;
        await sleep(SILENCE, this.#closing);
      }
    } catch (error) {
      if (this.#closing.aborted || this.#hasWarned) return;
      this.#hasWarned = true;
      this.#log.warn(`${queueName(HISTORY_QUEUE)} grows while no supervisor reads it: ${messageOf(error)}`);
    } finally {
      this.#link.close();
    }
  }
}
