import { once } from 'node:events';
import { backoff } from '../../../common/backoff.ts';
import { deferred, firstOf, sleep, within } from '../../../common/lifecycle.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import { BrokerObstacle } from '../../../common/stomp/errors.ts';
import { formatDuration } from '../../../common/units.ts';
import type { KeyReader } from '../data/message.ts';
import { causeOf, Obstacle, Outage } from '../failures.ts';
import type { Inlet, Reception } from '../sources/listener.ts';
import type { Outgoing } from '../sources/source.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import { type Group, Groups, PATIENCE } from './groups.ts';
import { addKeys, type Parcel, parcelOf, type Reporting, report } from './parcel.ts';

/** Every moment without a broker refuses senders, so the pauses between attempts stay short. */
const RECONNECT = { first: 50, max: 1000 };
const BETWEEN_COMPLAINTS = 10_000;

export interface ReceiverParts extends Reporting {
  settings: EndpointSettings;
  broker: BrokerLink;
  controls: Controls;
  activity: Activity;
  cutoff: AbortSignal;
  keyOf?: KeyReader;
  describe(error: unknown): string;
}

/** A piece of work that can be in trouble. */
interface Concern {
  prefix: string;
  nextComplaint: number;
}

/** Takes a listener's deliveries into the queues, or refuses them promptly. Those that wait together share a commit. */
export class Receiver implements Inlet {
  readonly #parts: ReceiverParts;
  readonly #groups = new Groups();
  readonly #started = deferred();
  readonly #link: Concern = { prefix: '', nextComplaint: 0 };
  readonly #lastDelivery: Concern = { prefix: 'the last delivery was refused: ', nextComplaint: 0 };
  #broker: 'untried' | 'there' | 'away' = 'untried';
  #connecting: Promise<Connection> | undefined;
  #isCommitting = false;

  constructor(parts: ReceiverParts) {
    this.#parts = parts;
  }

  async take(read: () => Promise<Outgoing[]>): Promise<Reception> {
    const { settings, controls, activity, keyOf } = this.#parts;
    if (activity.state === 'starting') await within(this.#started.promise, PATIENCE);
    if (controls.paused || this.#broker !== 'there') return 'unavailable';
    try {
      const messages = await read();
      if (keyOf) await addKeys(messages, keyOf);
      const parcels = messages.map((message) => parcelOf(message, settings));
      const isStored = this.#groups.join(parcels);
      if (!this.#isCommitting) void this.#commitAll();
      return (await isStored) ? receptionOf(parcels) : 'unavailable';
    } catch (error) {
      this.#complain(this.#lastDelivery, error);
      return 'unavailable';
    }
  }

  /** Keeps a connection to the broker until the cutoff, so that its absence is known before a sender calls. */
  async stayConnected(): Promise<void> {
    const { settings, cutoff } = this.#parts;
    for (let failures = 0; !cutoff.aborted; ) {
      let longest = RECONNECT.max;
      try {
        const ended = firstOf((await this.#connection()).lost, cutoff);
        failures = 0;
        if (!ended.aborted) await once(ended, 'abort');
      } catch (error) {
        if (error instanceof BrokerObstacle) longest = settings.AES_RETRY_MAX_DELAY;
      }
      await sleep(backoff(++failures, RECONNECT.first, longest), cutoff);
    }
  }

  #connection(): Promise<Connection> {
    this.#connecting ??= this.#connect().finally(() => {
      this.#connecting = undefined;
      this.#started.resolve();
    });
    return this.#connecting;
  }

  async #connect(): Promise<Connection> {
    const { broker, cutoff } = this.#parts;
    try {
      const connection = await broker.connection(cutoff);
      this.#brokerIsThere();
      return connection;
    } catch (error) {
      this.#brokerIsAway(error);
      throw error;
    }
  }

  async #commitAll(): Promise<void> {
    this.#isCommitting = true;
    for (let group = this.#groups.next(); group; group = this.#groups.next()) await this.#commit(group);
    this.#isCommitting = false;
  }

  async #commit(group: Group): Promise<void> {
    const { activity, recorder, cutoff } = this.#parts;
    const overdue = setTimeout(() => {
      group.settle(false);
      this.#brokerIsAway(
        new Outage(`the broker has not answered in ${formatDuration(group.patience)}`, { cause: 'broker-away' }),
      );
    }, group.patience);
    try {
      const connection = await this.#connection();
      if (group.isSettled) return;
      recorder.expect();
      await group.send(connection, cutoff);
      for (const parcel of group.parcels) report(parcel, this.#parts);
      this.#brokerIsThere();
      activity.report(this.#lastDelivery);
      group.settle(true);
    } catch (error) {
      group.settle(false);
      if (this.#broker === 'there') this.#complain(this.#lastDelivery, error);
      // An overdue commit may fail and leave the connection open, and then nothing else would end the refusals.
      else this.#connection().catch(() => {});
    } finally {
      clearTimeout(overdue);
    }
  }

  #brokerIsThere(): void {
    const { activity, log } = this.#parts;
    if (this.#broker === 'there') return;
    if (this.#broker === 'away') log.info('the broker answers again, so deliveries are taken');
    this.#broker = 'there';
    activity.report(this.#link);
    activity.enter('running');
  }

  #brokerIsAway(error: unknown): void {
    this.#broker = 'away';
    this.#groups.refuseAll();
    this.#parts.activity.report(this.#lastDelivery);
    this.#complain(this.#link, error);
  }

  #complain(concern: Concern, error: unknown): void {
    const { settings, activity, tally, log, describe, cutoff } = this.#parts;
    if (cutoff.aborted) return;
    const state = error instanceof Obstacle || error instanceof BrokerObstacle ? 'blocked' : 'waiting';
    const reason = concern.prefix + describe(error);
    activity.report(concern, { state, reason, cause: causeOf(error), subject: undefined });
    tally.failed(error);
    if (performance.now() < concern.nextComplaint) return;
    concern.nextComplaint = performance.now() + BETWEEN_COMPLAINTS;
    log[state === 'blocked' ? 'error' : 'warn']({ state }, `${settings.AES_NAME} is ${state}: ${reason}`);
  }
}

function receptionOf(parcels: Parcel[]): Reception {
  if (parcels.some(({ outcome }) => outcome === 'parked')) return 'parked';
  const hasRepeat = parcels.some(({ outcome }) => outcome === 'duplicate');
  return hasRepeat && !parcels.some(({ outcome }) => outcome === 'published') ? 'repeat' : 'stored';
}
