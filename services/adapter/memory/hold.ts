import { MEMORY_HELD, MEMORY_QUEUE_PREFIX, type MemoryEntry } from '../../../common/contracts/memory.ts';
import { messageOf } from '../../../common/errors.ts';
import type { BrokerClientSettings, EndpointSettings } from '../../../common/settings/endpoint.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import { BrokerObstacle, ConnectionLost } from '../../../common/stomp/errors.ts';
import { Obstacle, Outage } from '../failures.ts';
import { BuiltInKeeper } from './built-in-keeper.ts';
import { Contents, entriesOf } from './contents.ts';
import type { Keeper, KeeperParts } from './keeper.ts';
import type { Section } from './memory.ts';
import { QueueKeeper } from './queue-keeper.ts';

const TIDY_INTERVAL = 60_000;

/** How the built-in broker, RabbitMQ and ActiveMQ refuse a second holder. */
const HELD = new RegExp(`${MEMORY_HELD}|resource_locked|already connected from`, 'i');

export type HoldSettings = BrokerClientSettings &
  Pick<EndpointSettings, 'AES_NAME' | 'AES_CALL_TIMEOUT' | 'AES_CONNECT_TIMEOUT'>;

/** A broker's error, as one of the adapter's failures. */
function failureOf(error: unknown, name: string): unknown {
  if (!(error instanceof ConnectionLost)) return error;
  if (HELD.test(error.message)) {
    return new Outage(
      `another process holds the memory of ${name}. If it has died, the broker frees it within half a minute. ` +
        'If not, stop it, or give one of the two another name',
    );
  }
  const Kind = error instanceof BrokerObstacle ? Obstacle : Outage;
  return new Kind(`cannot use the memory of ${name}: ${messageOf(error)}`);
}

function chooseKeeper(parts: KeeperParts): Keeper {
  const { keepsMemories, removesRepeats } = parts.connection.can;
  if (keepsMemories) return new BuiltInKeeper(parts);
  // A log in an earlier built-in broker would show as a queue, and be left behind by the upgrade.
  if (removesRepeats)
    throw new Obstacle(`the built-in broker is too old to keep the memory of ${parts.name}. Upgrade it`);
  return new QueueKeeper(parts);
}

/** One connection's hold on a memory, from reading it until the connection ends. */
export class Hold {
  readonly contents = new Contents();
  readonly lost: AbortSignal;
  readonly #name: string;
  readonly #connection: Connection;
  readonly #keeper: Keeper;
  readonly #sections = new Map<string, Section>();
  /** Settles when the keeper has done all that it was asked to. */
  #turn: Promise<unknown> = Promise.resolve();

  /** Takes the memory, and loads or erases it. The signal cancels only that. */
  static async take(settings: HoldSettings, first: 'load' | 'erase', signal: AbortSignal): Promise<Hold> {
    const { AES_NAME: name, AES_CALL_TIMEOUT: timeout, AES_CONNECT_TIMEOUT: connectTimeout } = settings;
    const link = new BrokerLink(settings, { timeout, connectTimeout, clientId: MEMORY_QUEUE_PREFIX + name });
    try {
      const hold = new Hold(name, await link.connection(signal), timeout);
      await hold.#unlessAborted(signal, () => hold.#keeper[first]());
      return hold;
    } catch (error) {
      link.close();
      throw failureOf(error, name);
    }
  }

  private constructor(name: string, connection: Connection, timeout: number) {
    this.#name = name;
    this.#connection = connection;
    this.lost = connection.lost;
    this.#keeper = chooseKeeper({ name, connection, contents: this.contents, timeout });
    const timer = setInterval(() => this.#tidy(), TIDY_INTERVAL).unref();
    this.lost.addEventListener('abort', () => clearInterval(timer));
  }

  /** The same object for the same name. */
  section(name: string): Section {
    const section = this.#sections.get(name) ?? {
      entries: this.contents.section(name),
      lost: this.lost,
      write: async (changes, signal) => this.#write(entriesOf(name, changes), signal),
    };
    this.#sections.set(name, section);
    return section;
  }

  release(): void {
    this.#connection.close();
  }

  async #write(entries: MemoryEntry[], signal: AbortSignal): Promise<void> {
    const store = async (): Promise<void> => {
      this.lost.throwIfAborted();
      if (entries.length === 0) return;
      this.contents.checkRoom(entries);
      await this.#orRelease(this.#keeper.write(entries));
      this.contents.apply(entries);
      this.#tidy();
    };
    try {
      await this.#unlessAborted(signal, store);
    } catch (error) {
      throw failureOf(error, this.#name);
    }
  }

  #tidy(): void {
    // A failure shows as the loss of the hold.
    this.#inTurn(async () => this.#orRelease(this.#keeper.tidy?.())).catch(() => {});
  }

  /** Does the work in its turn. An abort meanwhile leaves its outcome open, and so ends the hold. */
  async #unlessAborted(signal: AbortSignal, work: () => Promise<void>): Promise<void> {
    signal.throwIfAborted();
    const release = (): void => this.release();
    signal.addEventListener('abort', release);
    try {
      await this.#inTurn(work);
    } finally {
      signal.removeEventListener('abort', release);
    }
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }

  async #orRelease(work: Promise<void> | undefined): Promise<void> {
    try {
      await work;
    } catch (error) {
      this.release();
      throw error;
    }
  }
}
