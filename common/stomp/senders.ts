import { queueName } from '../contracts/conventions.ts';
import { formatSize, KiB, MiB } from '../units.ts';
import { BrokerObstacle, HungUp } from './errors.ts';

/** How long after making sure of a queue a connection may send to it. */
const TRUSTED_FOR = 1000;
/** RabbitMQ 4's default `stomp.max_frame_size`, less some room for the headers. */
const LARGEST_USUAL_BODY = 4 * MiB - KiB;
/** With a smaller body, one hang-up may be the network's fault. */
const HANG_UPS_BELIEVED = 3;

interface Closable {
  readonly lost: AbortSignal;
  close(): void;
}

interface Sender<Connection> {
  connection: Connection;
  trustedUntil: number;
  expiry?: NodeJS.Timeout;
}

export interface Send<Connection, T> {
  destination: string;
  size: number;
  /** Whether the queue must be made sure of now, not a moment ago. */
  fresh: boolean;
  signal: AbortSignal;
  on(connection: Connection): Promise<T>;
}

/**
 * Short-lived connections for sending to RabbitMQ, which makes sure of a queue once for each connection, and afterwards
 * confirms and discards what is sent to a deleted one. A refused send also costs no received message a delivery this way.
 */
export class Senders<Connection extends Closable> {
  readonly #open: (signal: AbortSignal) => Promise<Connection>;
  readonly #peer: string;
  /** By destination. */
  readonly #idle = new Map<string, Sender<Connection>>();
  /** In a row, by destination. */
  readonly #hangUps = new Map<string, number>();

  constructor(peer: string, open: (signal: AbortSignal) => Promise<Connection>) {
    this.#peer = peer;
    this.#open = open;
  }

  /** Sends that overlap take different connections, so they have no order. */
  async send<T>({ destination, size, fresh, signal, on }: Send<Connection, T>): Promise<T> {
    if (fresh) this.#retire(destination);
    const sender = this.#takeIdle(destination) ?? {
      connection: await this.#open(signal),
      trustedUntil: performance.now() + TRUSTED_FOR,
    };
    try {
      const result = await on(sender.connection);
      this.#hangUps.delete(destination);
      this.#keep(destination, sender);
      return result;
    } catch (error) {
      sender.connection.close();
      throw error instanceof HungUp ? this.#explain(error, destination, size) : error;
    }
  }

  #takeIdle(destination: string): Sender<Connection> | undefined {
    const sender = this.#idle.get(destination);
    if (!sender || sender.connection.lost.aborted || performance.now() > sender.trustedUntil) return undefined;
    clearTimeout(sender.expiry);
    this.#idle.delete(destination);
    return sender;
  }

  #keep(destination: string, sender: Sender<Connection>): void {
    this.#retire(destination);
    sender.expiry = setTimeout(() => this.#retire(destination), Math.max(0, sender.trustedUntil - performance.now()));
    this.#idle.set(destination, sender);
  }

  #retire(destination: string): void {
    const sender = this.#idle.get(destination);
    clearTimeout(sender?.expiry);
    sender?.connection.close();
    this.#idle.delete(destination);
  }

  /** RabbitMQ sends no ERROR for a frame that is too large, or for a queue that rejects a message. */
  #explain(error: HungUp, destination: string, size: number): Error {
    const hangUps = (this.#hangUps.get(destination) ?? 0) + 1;
    this.#hangUps.set(destination, hangUps);
    const what = `${this.#peer} hangs up on a message of ${formatSize(size)} for ${queueName(destination)}`;
    if (size > LARGEST_USUAL_BODY) {
      return new BrokerObstacle(`${what}. Raise stomp.max_frame_size in rabbitmq.conf: RabbitMQ 4 starts with 4 MiB.`);
    }
    if (hangUps < HANG_UPS_BELIEVED) return error;
    return new BrokerObstacle(`${what}. Check stomp.max_frame_size in rabbitmq.conf, and whether the queue is full.`);
  }

  close(): void {
    for (const destination of this.#idle.keys()) this.#retire(destination);
  }
}
