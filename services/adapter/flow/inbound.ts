import { once } from 'node:events';
import { firstOf, sleep } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection, Received } from '../../../common/stomp/connection.ts';
import { Header } from '../../../common/stomp/conventions.ts';
import type { Message } from '../contract.ts';
import type { Target } from '../targets/target.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import type { Courier } from './courier.ts';
import { Lanes } from './lanes.ts';
import type { Retrier } from './retrier.ts';

/** With concurrency, this many messages per call are fetched ahead, so that a run of one key does not idle the rest. */
const PREFETCH_PER_CALL = 8;

/** After a loss, RabbitMQ would hand later messages to a new consumer before it has taken back those of the old one. */
const SETTLING = 3000;

export interface InboundParts {
  settings: EndpointSettings;
  target: Target;
  courier: Courier;
  broker: BrokerLink;
  retrier: Retrier;
  controls: Controls;
  activity: Activity;
  log: Log;
  stopping: AbortSignal;
}

/** One subscription on one connection. */
interface Subscription {
  connection: Connection;
  lanes: Lanes;
  startedAt: number;
  /** Aborts when the connection is lost or the endpoint stops. */
  ended: AbortSignal;
}

/** Moves messages from a queue to a target, until the endpoint stops. It may then reject with the signal's reason. */
export async function runInbound(parts: InboundParts): Promise<void> {
  const { broker, retrier, controls, stopping } = parts;
  let loss: unknown;
  while (!stopping.aborted) {
    const { connection, lanes, ended } = await retrier.persist(stopping, async (attempts) => {
      if (loss && attempts.number === 1) throw loss;
      await controls.released(stopping);
      const connection = await broker.connection(stopping);
      if (attempts.number > 1 && !connection.can.requeuesAtOnce) await sleep(SETTLING, stopping);
      return subscribe(parts, connection);
    });
    if (!ended.aborted) await once(ended, 'abort');
    // The broker will send these messages again, and two calls for one of them must not overlap.
    await lanes.drained();
    loss = connection.lost.reason;
  }
}

async function subscribe(parts: InboundParts, connection: Connection): Promise<Subscription> {
  const { settings, activity, stopping } = parts;
  const { AES_CONCURRENCY: width, AES_EXCLUSIVE: exclusive } = settings;
  const ended = firstOf(stopping, connection.lost);
  const subscription = { connection, ended, lanes: new Lanes(width, ended), startedAt: performance.now() };
  let admitted = Promise.resolve();
  const receive = (received: Received): void => {
    admitted = admitted.then(() => admit(parts, subscription, received));
  };
  try {
    const prefetch = width > 1 ? width * PREFETCH_PER_CALL : 2;
    await connection.subscribe(settings.AES_QUEUE[0], { prefetch, exclusive }, receive, stopping);
  } catch (error) {
    await subscription.lanes.drained();
    throw error;
  }
  activity.enter('running');
  return subscription;
}

/** Gives a message its place in line. */
async function admit(parts: InboundParts, subscription: Subscription, received: Received): Promise<void> {
  const { connection, lanes, ended, startedAt } = subscription;
  const { headers, body } = received;
  const message = { id: headers[Header.id] || (headers['message-id'] ?? ''), headers, body };
  const { key, flaw } = await laneOf(message, parts.target);
  // Whoever had the message before may have died in the middle of a call.
  const unansweredAt = headers.redelivered === 'true' ? startedAt : undefined;
  lanes.add(key, async () => {
    try {
      await parts.courier.carry({ message, received, flaw, unansweredAt, ended });
    } catch (error) {
      if (ended.aborted) return;
      parts.log.error({ err: error }, `${message.id} could not be handled`);
      // Nothing may overtake it, so all that is unacknowledged starts again on a new connection.
      connection.close();
    }
  });
}

/** A message whose key cannot be had is refused for that flaw. */
async function laneOf(message: Message, target: Target): Promise<{ key: unknown; flaw?: unknown }> {
  if (!target.orderKey) return { key: message };
  try {
    return { key: await target.orderKey(message) };
  } catch (flaw) {
    return { key: undefined, flaw };
  }
}
