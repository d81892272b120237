import { randomUUID } from 'node:crypto';
import { backoff } from '../../../common/backoff.ts';
import { Header, queueName } from '../../../common/contracts/conventions.ts';
import {
  FramePacker,
  GATHER_TIME,
  HISTORY_QUEUE_OPTIONS,
  REST_AFTER,
  type ToldEvent,
} from '../../../common/contracts/event-frames.ts';
import { HISTORY_QUEUE } from '../../../common/contracts/history.ts';
import { messageOf } from '../../../common/errors.ts';
import { type Deferred, deferred, within } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import { BrokerObstacle, LoginRefused } from '../../../common/stomp/errors.ts';
import { KiB, MiB } from '../../../common/units.ts';
import type { Trimmer } from './trimmer.ts';

/** With the largest event on top of this, a frame is still under the 4 MiB that RabbitMQ 4 takes. */
const FULL_FRAME = 512 * KiB;
/** What waits in memory for the broker. Beyond it, the oldest frames are dropped. */
const MAX_WAITING = 8 * MiB;
const MAX_UNDER_WAY = 4;
const RETRY = { first: 50, max: 2000, refused: 60_000 };
const LAST_WAIT = 1000;

/**
 * Gets an endpoint's events into the history's queue, many to a frame, and never keeps its caller waiting. It has a
 * connection of its own, so that a broker which refuses events costs the flow nothing.
 */
export class EventSender {
  readonly #settings: EndpointSettings;
  readonly #log: Log;
  readonly #link: BrokerLink;
  readonly #closing = new AbortController();
  readonly #run = randomUUID();
  readonly #startedAt = Date.now();
  #number = 0;
  #gathering: FramePacker | undefined;
  /** Ends the frame that is being gathered, or else the busy time. Undefined while it rests. */
  #timer: NodeJS.Timeout | undefined;
  /** Bodies of frames, oldest first. */
  readonly #waiting: Buffer[] = [];
  #waitingSize = 0;
  #underWay: Buffer[] = [];
  #allSent: Deferred<void> | undefined;
  #connection: Connection | undefined;
  #isConnecting = false;
  #retry: NodeJS.Timeout | undefined;
  #failures = 0;
  #isRefused = false;
  #hasWarned = false;
  #endsInDoubt = false;
  #trimmer: Promise<Trimmer> | undefined;

  constructor(settings: EndpointSettings, log: Log) {
    this.#settings = settings;
    this.#log = log;
    this.#link = new BrokerLink(settings, {
      timeout: settings.AES_CALL_TIMEOUT,
      connectTimeout: settings.AES_CONNECT_TIMEOUT,
      ...HISTORY_QUEUE_OPTIONS,
    });
  }

  /** Call it when the broker is likely to be there, so that the first event need not wait for a connection. */
  connect(): void {
    if (this.#isRefused && this.#retry) return;
    clearTimeout(this.#retry);
    this.#retry = undefined;
    if (this.#connection || this.#isConnecting) return;
    this.#isConnecting = true;
    void this.#open();
  }

  add(event: ToldEvent): void {
    this.expect();
    if (!this.#gathering) {
      this.#gathering = new FramePacker();
      this.#after(GATHER_TIME, () => this.#seal(true));
    }
    this.#gathering.add(event);
    if (this.#gathering.size >= FULL_FRAME) this.#seal(true);
  }

  /** Says at once that events are coming. If the process is killed before they leave, the history then knows. */
  expect(): void {
    if (!this.#timer) this.#seal(true);
  }

  endsInDoubt(): void {
    this.#endsInDoubt = true;
  }

  /** Sends what is left, if the broker takes it within a moment. */
  async close(): Promise<void> {
    // A run whose last frame says that it is busy has left something untold.
    if (this.#timer || this.#endsInDoubt) this.#seal(this.#endsInDoubt);
    if (this.#hasUnsent && !this.#isRefused) {
      this.#allSent = deferred();
      this.connect();
      await within(this.#allSent.promise, LAST_WAIT);
    }
    if (this.#hasUnsent) this.#warn('the endpoint stops before the broker has taken its last events');
    this.#closing.abort();
    clearTimeout(this.#timer);
    clearTimeout(this.#retry);
    this.#link.close();
  }

  get #hasUnsent(): boolean {
    return this.#waiting.length + this.#underWay.length > 0;
  }

  #after(ms: number, then: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(then, ms).unref();
  }

  #seal(busy: boolean): void {
    const packer = this.#gathering ?? new FramePacker();
    this.#gathering = undefined;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (busy) this.#after(REST_AFTER, () => this.#seal(false));
    const body = packer.pack({
      run: this.#run,
      startedAt: this.#startedAt,
      number: ++this.#number,
      from: packer.from,
      to: Date.now(),
      busy,
      shared: !this.#settings.AES_EXCLUSIVE || this.#settings.AES_SOURCE === 'push',
    });
    this.#waiting.push(body);
    this.#waitingSize += body.length;
    while (this.#waitingSize > MAX_WAITING) {
      this.#takeOldest();
      this.#warn('the broker does not take events as fast as they come, so the oldest are dropped');
    }
    this.#sendWaiting();
  }

  #takeOldest(): Buffer {
    const body = this.#waiting.shift() as Buffer;
    this.#waitingSize -= body.length;
    return body;
  }

  async #open(): Promise<void> {
    try {
      const connection = await this.#link.connection(this.#closing.signal);
      connection.lost.throwIfAborted();
      connection.lost.addEventListener('abort', () => this.#lost(connection.lost.reason));
      this.#connection = connection;
      this.#isConnecting = false;
      if (this.#closing.signal.aborted) connection.close();
      this.#sendWaiting();
    } catch (error) {
      this.#isConnecting = false;
      this.#lost(error);
    }
  }

  #sendWaiting(): void {
    const connection = this.#connection;
    if (!connection && this.#hasUnsent && !this.#retry && !this.#closing.signal.aborted) this.connect();
    while (connection && this.#waiting.length > 0 && this.#underWay.length < MAX_UNDER_WAY) {
      const body = this.#takeOldest();
      this.#underWay.push(body);
      const headers = { [Header.login]: this.#settings.AES_NAME };
      // A send fails only with its connection, whose end is dealt with.
      connection.sendHere(HISTORY_QUEUE, headers, body, this.#closing.signal).then(
        () => this.#stored(body, connection),
        () => {},
      );
    }
  }

  #stored(body: Buffer, connection: Connection): void {
    this.#underWay = this.#underWay.filter((other) => other !== body);
    this.#failures = 0;
    this.#isRefused = false;
    if (connection.can.needsTrimming) void this.#trim(body.length);
    this.#sendWaiting();
    if (this.#hasUnsent) return;
    this.#hasWarned = false;
    this.#allSent?.resolve();
  }

  async #trim(size: number): Promise<void> {
    const { signal } = this.#closing;
    this.#trimmer ??= import('./trimmer.ts').then(({ Trimmer }) => new Trimmer(this.#settings, this.#log, signal));
    (await this.#trimmer).sent(size);
  }

  /** What was under way is sent again, unless the broker has refused it and would do so for ever. */
  #lost(reason: unknown): void {
    const unconfirmed = this.#underWay.splice(0);
    this.#connection = undefined;
    this.#isRefused = reason instanceof BrokerObstacle && !(reason instanceof LoginRefused);
    if (this.#isRefused) this.#warn(`events cannot be sent to ${queueName(HISTORY_QUEUE)}: ${messageOf(reason)}`);
    else {
      this.#waiting.unshift(...unconfirmed);
      for (const { length } of unconfirmed) this.#waitingSize += length;
    }
    if (this.#closing.signal.aborted || !(this.#hasUnsent || this.#isRefused)) return;
    const isLasting = reason instanceof BrokerObstacle;
    const delay = isLasting ? RETRY.refused : backoff(++this.#failures, RETRY.first, RETRY.max);
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.#sendWaiting();
    }, delay).unref();
  }

  /** Once, until the broker has taken all again. */
  #warn(why: string): void {
    if (!this.#hasWarned) this.#log.warn(`the history will lack events, though no message is lost: ${why}`);
    this.#hasWarned = true;
  }
}
