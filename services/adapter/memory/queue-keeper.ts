import { randomUUID } from 'node:crypto';
import { MEMORY_HELD, MEMORY_QUEUE_PREFIX, type MemoryEntry, readEntries } from '../../../common/contracts/memory.ts';
import type { Received } from '../../../common/stomp/connection.ts';
import { ConnectionLost } from '../../../common/stomp/errors.ts';
import { isWorn } from '../../../common/stomp/rabbitmq.ts';
import { KiB } from '../../../common/units.ts';
import { Obstacle } from '../failures.ts';
import { Inbox } from './inbox.ts';
import type { Keeper, KeeperParts } from './keeper.ts';
import { bodiesOf, type Label, type Part, type Place, partsInForce } from './log-records.ts';

/** A record's `Label`, as JSON. */
const LABEL = 'aes-memory-label';
/** On an empty message, which only shows that the queue works and where it ends. */
const PROBE = 'aes-memory-probe';
/** The most that ActiveMQ takes. */
const PREFETCH = 32_766;
/** What a message counts for besides its body. It keeps the largest memory's log well within the prefetch. */
const MESSAGE_WEIGHT = 2 * KiB;
/** Less garbage than this is not worth a snapshot. */
const LEAST_GARBAGE = 512 * KiB;
/** Half of RabbitMQ's default `consumer_timeout`, after which it takes unacknowledged messages back. */
const MAX_AGE = 15 * 60_000;

const weightOf = ({ body }: { body: Buffer }): number => body.length + MESSAGE_WEIGHT;

function partOf({ headers, body }: Received): Part | undefined {
  try {
    const label: Label = JSON.parse(decodeURIComponent(headers[LABEL] ?? ''));
    return [label.term, label.number, label.part].every(Number.isSafeInteger) ? { ...label, body } : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Keeps a memory on any other broker, as a log in a queue. The holder receives all of it, its own writes too, and
 * acknowledges only what a later snapshot has replaced, so the queue has the whole memory at every instant.
 * The lock, the writes and the acknowledgements share one connection: whoever has lost the lock can do nothing more.
 */
export class QueueKeeper implements Keeper {
  readonly #parts: KeeperParts;
  readonly #queue: string;
  readonly #inbox: Inbox;
  #place: Place = { term: 0, number: 0 };
  #lastReceived: Received | undefined;
  /** The weight of what the queue holds besides the latest snapshot. */
  #garbage = 0;
  #heldSince = performance.now();

  constructor(parts: KeeperParts) {
    this.#parts = parts;
    this.#queue = `/queue/${MEMORY_QUEUE_PREFIX}${parts.name}`;
    this.#inbox = new Inbox(parts.connection, parts.timeout);
  }

  async load(): Promise<void> {
    const found = await this.#take();
    const log = found.flatMap((message) => partOf(message) ?? []);
    const worn = found.some(({ headers }) => isWorn(headers));
    // Worn probes without a log are what is left when failing starts have used up a quorum queue's delivery limit.
    if (log.length === 0 && !worn) return this.#compact();

    const inForce = partsInForce(log);
    if (!inForce) throw this.#damage();
    for (const { body, number } of inForce) {
      const entries = readEntries(body);
      if (!entries) throw this.#damage();
      this.#parts.contents.apply(entries);
      this.#place.number = number;
    }
    const snapshot = inForce.filter(({ kind }) => kind === 'snapshot');
    for (const message of found) this.#garbage += weightOf(message);
    for (const part of snapshot) this.#garbage -= weightOf(part);
    // A term's first record changes nothing. It takes the number of any write that the holder before left under way.
    await (worn || this.#isUntidy() ? this.#compact() : this.write([]));
  }

  async erase(): Promise<void> {
    await this.#take();
    await this.#compact();
  }

  write(entries: MemoryEntry[]): Promise<void> {
    return this.#append('changes', entries);
  }

  async tidy(): Promise<void> {
    if (this.#isUntidy()) await this.#compact();
  }

  /** A snapshot waits for garbage of its own size, so that its cost is spread over the writes. */
  #isUntidy(): boolean {
    const isOld = performance.now() - this.#heldSince > MAX_AGE;
    return isOld || this.#garbage > Math.max(LEAST_GARBAGE, this.#parts.contents.size);
  }

  /** Locks the memory, starts a new term, and returns all that the queue holds. */
  async #take(): Promise<Received[]> {
    const { name, connection } = this.#parts;
    const signal = connection.lost;
    // ActiveMQ has locked it already, by the connection's client id.
    if (connection.can.hasExclusiveQueues) await connection.ownQueue(`/queue/aes-memory-lock.${name}`, signal);
    // Each subscription uses up a delivery, so none is made while the broker takes no writes. In an alarm RabbitMQ takes one.
    await this.#sendProbes(2);
    const options = { prefetch: PREFETCH, exclusive: true, cumulative: true };
    await connection.subscribe(this.#queue, options, this.#inbox.receive, signal);

    // Consumers get messages in turn. If all probes come here, no earlier holder still has a part of the log in hand.
    const probes = await this.#sendProbes(3);
    const found: Received[] = [];
    while (probes.length > 0) {
      const message = await this.#receive();
      const index = probes.indexOf(message.headers[PROBE] ?? '');
      if (index > 0) throw new ConnectionLost(MEMORY_HELD);
      if (index === 0) probes.shift();
      found.push(message);
      this.#place.term = Math.max(this.#place.term, (partOf(message)?.term ?? 0) + 1);
    }
    return found;
  }

  async #sendProbes(count: number): Promise<string[]> {
    const { connection } = this.#parts;
    const probes = Array.from({ length: count }, () => randomUUID());
    for (const probe of probes)
      await connection.sendHere(this.#queue, { [PROBE]: probe }, Buffer.alloc(0), connection.lost);
    return probes;
  }

  async #compact(): Promise<void> {
    const { connection, contents } = this.#parts;
    const lastReplaced = this.#lastReceived;
    this.#heldSince = performance.now();
    await this.#append('snapshot', contents.entries());
    await lastReplaced?.ack(connection.lost);
    this.#garbage = 0;
  }

  /** Waits for each message to come back, since RabbitMQ also confirms what it sends to a deleted queue. */
  async #append(kind: Label['kind'], entries: Iterable<MemoryEntry>): Promise<void> {
    const { connection } = this.#parts;
    this.#place.number++;
    const record = { ...this.#place, id: randomUUID(), kind };
    let part = 0;
    for (const { body, last } of bodiesOf(entries)) {
      const label = encodeURIComponent(JSON.stringify({ ...record, part: part++, last } satisfies Label));
      await connection.sendHere(this.#queue, { [LABEL]: label }, body, connection.lost);
      const back = await this.#receive();
      if (back.headers[LABEL] !== label) throw new ConnectionLost('another connection has written to its queue');
      this.#garbage += weightOf(back);
    }
  }

  async #receive(): Promise<Received> {
    this.#lastReceived = await this.#inbox.next();
    return this.#lastReceived;
  }

  #damage(): Obstacle {
    const { name } = this.#parts;
    return new Obstacle(
      `the memory of ${name} is damaged: the queue ${MEMORY_QUEUE_PREFIX}${name} has lost messages. ` +
        `Keep consumers and policies that drop messages away from it, and start afresh with: aes memory forget ${name}`,
    );
  }
}
