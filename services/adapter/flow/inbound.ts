import { once } from 'node:events';
import { firstOf, sleep } from '../../../common/lifecycle.ts';
import type { Connection, Received } from '../../../common/stomp/connection.ts';
import { Header } from '../../../common/stomp/conventions.ts';
import { Expression } from '../calls/expression.ts';
import { messageScope } from '../calls/standard-steps.ts';
import type { Message, Target } from '../contract.ts';
import { stringifyJson } from '../json.ts';
import { Courier } from './courier.ts';
import type { Flow } from './flow.ts';
import { Lanes } from './lanes.ts';
import { persist } from './retrier.ts';

/** With concurrency, this many messages per call are fetched ahead, so that a run of one key does not idle the rest. */
const PREFETCH_PER_CALL = 8;

/** After a loss, RabbitMQ would hand later messages to a new consumer before it has taken back those of the old one. */
const SETTLING = 3000;

/** One subscription on one connection. */
interface Session {
  connection: Connection;
  lanes: Lanes;
  /** Aborts when the connection is lost or the endpoint stops. */
  ended: AbortSignal;
}

/** Moves messages from a queue to a target. */
export class Inbound {
  readonly #flow: Flow;
  readonly #courier: Courier;
  readonly #orderKey: Expression | undefined;

  constructor(flow: Flow, target: Target) {
    this.#flow = flow;
    this.#courier = new Courier(flow, target);
    this.#orderKey = flow.settings.AES_CONCURRENCY > 1 ? Expression.from(flow.settings, 'AES_ORDER_KEY') : undefined;
  }

  /** Ends when the flow stops, and may then reject with the signal's reason. */
  async run(): Promise<void> {
    const { broker, controls, stopping } = this.#flow;
    let loss: unknown;
    while (!stopping.aborted) {
      const session = await persist(this.#flow, stopping, async (attempt) => {
        if (loss && attempt.number === 1) throw loss;
        await controls.released(stopping);
        const connection = await broker.connection(stopping);
        if (attempt.number > 1 && !connection.can.requeuesAtOnce) await sleep(SETTLING, stopping);
        return this.#subscribe(connection);
      });
      if (!session.ended.aborted) await once(session.ended, 'abort');
      // The broker will send these messages again, and two calls for one of them must not overlap.
      await session.lanes.drained();
      loss = session.connection.lost.reason;
    }
  }

  warnOfUnfinished(): void {
    for (const id of this.#courier.unacknowledged()) {
      this.#flow.log.warn({ id }, `${id} is dealt with but not acknowledged, so the broker may send it again`);
    }
  }

  async #subscribe(connection: Connection): Promise<Session> {
    const { settings, activity, stopping } = this.#flow;
    const { AES_CONCURRENCY: width, AES_EXCLUSIVE: exclusive } = settings;
    const ended = firstOf(stopping, connection.lost);
    const session = { connection, ended, lanes: new Lanes(width, ended) };
    let admitted = Promise.resolve();
    const receive = (received: Received): void => {
      admitted = admitted.then(() => this.#admit(session, received));
    };
    try {
      await connection.subscribe(
        settings.AES_QUEUE[0],
        { prefetch: width > 1 ? width * PREFETCH_PER_CALL : 2, exclusive },
        receive,
        stopping,
      );
    } catch (error) {
      await session.lanes.drained();
      throw error;
    }
    activity.enter('running');
    return session;
  }

  async #admit({ connection, lanes, ended }: Session, received: Received): Promise<void> {
    const { headers, body } = received;
    const message = { id: headers[Header.id] || (headers['message-id'] ?? ''), headers, body };
    const { key, flaw } = await this.#keyOf(message);
    lanes.add(key, async () => {
      try {
        await this.#courier.deliver({ message, flaw, connection, ended });
        await received.ack(this.#flow.cutoff);
        this.#courier.acknowledged(message);
      } catch (error) {
        if (ended.aborted) return;
        this.#flow.log.error({ err: error }, `${message.id} could not be handled`);
        // Nothing may overtake it, so all that is unacknowledged starts again on a new connection.
        connection.close();
      }
    });
  }

  /** A message whose key cannot be had is refused for that flaw. */
  async #keyOf(message: Message): Promise<{ key: unknown; flaw?: unknown }> {
    if (!this.#orderKey) return { key: message };
    const scope = messageScope(this.#flow.settings, message);
    try {
      const key = await this.#orderKey.evaluate(scope.subject(), scope.variables);
      return { key: typeof key === 'string' ? key : stringifyJson(key, true) };
    } catch (flaw) {
      return { key: undefined, flaw };
    }
  }
}
