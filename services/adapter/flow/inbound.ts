import { once } from 'node:events';
import { keyHeader, keyIn } from '../../../common/contracts/business-key.ts';
import { idOf } from '../../../common/contracts/parking.ts';
import { firstOf, sleep } from '../../../common/lifecycle.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection, Received } from '../../../common/stomp/connection.ts';
import type { KeyReader } from '../data/message.ts';
import type { Target } from '../targets/target.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import type { Courier } from './courier.ts';
import type { Delivery } from './delivery.ts';
import { CannotHold, Intake, type IntakeParts } from './intake.ts';
import { Lanes } from './lanes.ts';
import type { Retrier } from './retrier.ts';

/** After a loss, RabbitMQ would hand later messages to a new consumer before it has taken back those of the old one. */
const SETTLING = 3000;

export interface InboundParts extends IntakeParts {
  target: Target;
  keyOf?: KeyReader;
  courier: Courier;
  broker: BrokerLink;
  retrier: Retrier;
  controls: Controls;
  activity: Activity;
}

/** One subscription on one connection. */
interface Subscription {
  connection: Connection;
  intake: Intake;
  lanes: Lanes;
  startedAt: number;
  /** Aborts when the connection is lost or the endpoint stops. */
  ended: AbortSignal;
}

/** Moves messages from a queue to a target, until the endpoint stops. It may then reject with the signal's reason. */
export async function runInbound(parts: InboundParts): Promise<void> {
  const { broker, retrier, controls, stopping } = parts;
  let loss: unknown;
  let mayHold = true;
  while (!stopping.aborted) {
    const { connection, intake, lanes, ended } = await retrier.persist(stopping, async (attempts) => {
      if (loss && attempts.number === 1) throw loss;
      await controls.released(stopping);
      const connection = await broker.connection(stopping);
      if (attempts.number > 1 && !connection.can.requeuesAtOnce) await sleep(SETTLING, stopping);
      return subscribe(parts, connection, mayHold).catch((error) => {
        if (error instanceof CannotHold) mayHold = false;
        throw error;
      });
    });
    if (!ended.aborted) await once(ended, 'abort');
    // The broker will send these messages again, and two calls for one of them must not overlap.
    await lanes.drained();
    await intake.drained();
    loss = connection.lost.reason;
  }
}

async function subscribe(parts: InboundParts, connection: Connection, mayHold: boolean): Promise<Subscription> {
  const { settings, activity, stopping } = parts;
  const ended = firstOf(stopping, connection.lost);
  const lanes = new Lanes({
    width: settings.AES_CONCURRENCY,
    size: settings.AES_BATCH_SIZE ?? 1,
    bytes: settings.AES_BATCH_BYTES,
    closed: ended,
    run: (deliveries, fill) => carry(parts, subscription, deliveries, fill),
  });
  const intake = new Intake(parts, connection, (received) => admit(parts, subscription, received));
  const subscription: Subscription = { connection, intake, lanes, ended, startedAt: performance.now() };
  try {
    await intake.start({ mayHold });
  } catch (error) {
    await lanes.drained();
    throw error;
  }
  activity.enter('running');
  return subscription;
}

/** Gives a message its place in line. One whose key cannot be had is refused for that flaw. */
async function admit(
  { target, settings, keyOf }: InboundParts,
  subscription: Subscription,
  received: Received,
): Promise<void> {
  const { lanes, ended, startedAt } = subscription;
  const { headers, body } = received;
  const message = { id: idOf(headers), headers, body, doubtful: false };
  if (keyOf && !keyIn(headers)) Object.assign(headers, keyHeader(await keyOf(message)));
  // Whoever had the message before may have died in the middle of a call.
  const unansweredAt = headers.redelivered === 'true' ? startedAt : undefined;
  const delivery: Delivery = { message, received, key: undefined, flaw: undefined, unansweredAt, ended };
  try {
    if (target.orderKey) delivery.key = await target.orderKey(message);
    else if (settings.AES_CONCURRENCY > 1) delivery.key = message;
  } catch (flaw) {
    delivery.flaw = flaw;
  }
  lanes.add(delivery);
}

async function carry(
  { settings, courier, controls, log }: InboundParts,
  { connection, intake, ended }: Subscription,
  deliveries: Delivery[],
  fill: () => void,
): Promise<void> {
  try {
    if (settings.AES_BATCH_SIZE && controls.paused) await controls.released(ended).then(fill);
    await courier.carry(deliveries);
    await intake.settled(deliveries.length);
  } catch (error) {
    if (ended.aborted) return;
    log.error({ err: error }, `${deliveries[0]?.message.id} could not be handled`);
    // Nothing may overtake it, so all that is unacknowledged starts again on a new connection.
    connection.close();
  }
}
