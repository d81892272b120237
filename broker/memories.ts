import {
  endpointOfMemory,
  MEMORIES,
  MEMORY,
  MEMORY_HELD,
  type MemorySummary,
  readEntries,
} from '../common/contracts/memory.ts';
import { ENDPOINT_NAME } from '../common/settings/endpoint.ts';
import { type Frame, quoted, requireHeader, StompError } from '../common/stomp/frame.ts';
import { frameHead } from '../common/stomp/headers.ts';
import { KiB } from '../common/units.ts';
import type { Access } from './access/access.ts';
import { DISK_FULL, type Journal } from './journal.ts';
import type { DiskGuard } from './storage/disk-guard.ts';
import { BEFORE_ALL, type MemoryTable, type Place } from './storage/memory-table.ts';
import type { Subscriber } from './subscription.ts';

/** A write up to this size may use the disk's reserve: an endpoint may have to store a token before it can drain a queue. */
const SMALL_WRITE = 16 * KiB;
/** The id by which a page is acknowledged. */
const PAGE = 'memory-page';

interface Hold {
  endpoint: string;
  subscription: string;
  /** Where the page ends that awaits its acknowledgement. */
  sentTo?: Place;
}

/** The endpoints' memories. A connection may hold one until it ends, and only the holder reads or writes it. */
export class Memories {
  readonly #table: MemoryTable;
  readonly #journal: Journal;
  readonly #guard: DiskGuard;
  readonly #holds = new Map<Subscriber, Hold>();

  constructor(table: MemoryTable, journal: Journal, guard: DiskGuard) {
    this.#table = table;
    this.#journal = journal;
    this.#guard = guard;
  }

  /** Carries out a frame that is about a memory. Returns false for any other. */
  run(frame: Frame, client: Subscriber, access: Access): boolean {
    const { command, headers } = frame;
    const destination = headers.get('destination') ?? '';
    const endpoint = destination.startsWith(MEMORY) ? destination.slice(MEMORY.length) : undefined;
    if (command === 'SEND' && endpoint !== undefined) this.#write(client, endpoint, frame);
    else if (command === 'SUBSCRIBE' && endpoint !== undefined) this.#take(client, endpoint, frame);
    else if (command === 'SUBSCRIBE' && destination === MEMORIES) this.#list(client, frame, access);
    else if (command === 'ACK' && headers.get('id') === PAGE) this.#nextPage(client);
    else return false;
    return true;
  }

  /** The destination of the memory that the client holds. */
  heldBy(client: Subscriber): string | undefined {
    const hold = this.#holds.get(client);
    return hold && MEMORY + hold.endpoint;
  }

  release(client: Subscriber): void {
    this.#holds.delete(client);
  }

  #isHeld(endpoint: string): boolean {
    return [...this.#holds.values()].some((hold) => hold.endpoint === endpoint);
  }

  #take(client: Subscriber, endpoint: string, frame: Frame): void {
    if (!ENDPOINT_NAME.test(endpointOfMemory(endpoint)))
      throw new StompError(`${quoted(endpoint)} is not the name of an endpoint`);
    if (this.#holds.has(client)) throw new StompError('a connection may hold only one memory');
    if (this.#isHeld(endpoint)) throw new StompError(`${MEMORY_HELD}: ${endpoint}`);
    const hold = { endpoint, subscription: requireHeader(frame, 'id') };
    this.#holds.set(client, hold);
    this.#sendPage(client, hold, BEFORE_ALL);
  }

  #nextPage(client: Subscriber): void {
    const hold = this.#holds.get(client);
    if (!hold?.sentTo) throw new StompError('no page of a memory awaits an acknowledgement on this connection');
    this.#sendPage(client, hold, hold.sentTo);
  }

  #sendPage(client: Subscriber, hold: Hold, after: Place): void {
    hold.sentTo = undefined;
    this.#answer(client, MEMORY + hold.endpoint, hold.subscription, () => {
      const { json, last } = this.#table.page(hold.endpoint, after);
      hold.sentTo = last;
      return json;
    });
  }

  #list(client: Subscriber, frame: Frame, access: Access): void {
    const summaries = (): MemorySummary[] =>
      this.#table
        .summaries()
        .filter(({ endpoint }) => access.seesMemory(endpoint))
        .map((summary) => ({ ...summary, held: this.#isHeld(summary.endpoint) }));
    this.#answer(client, MEMORIES, requireHeader(frame, 'id'), () => JSON.stringify(summaries()));
  }

  /** Reads after the next commit, which may hold the last write of the holder before. */
  #answer(client: Subscriber, destination: string, subscription: string, read: () => string): void {
    this.#journal.afterCommit((failure) => {
      if (failure) return client.rejected(failure);
      try {
        const body = Buffer.from(read());
        const headers = {
          destination,
          subscription,
          'message-id': PAGE,
          ack: PAGE,
          'content-length': `${body.length}`,
        };
        client.link.send(frameHead('MESSAGE', headers, client.version), body);
      } catch (error) {
        this.#journal.fail(error);
      }
    });
  }

  #write(client: Subscriber, endpoint: string, { headers, body }: Frame): void {
    if (this.#holds.get(client)?.endpoint !== endpoint)
      throw new StompError(`this connection does not hold the memory of ${quoted(endpoint)}`);
    if (headers.has('transaction')) throw new StompError('a write to a memory cannot be part of a transaction');
    const entries = readEntries(body);
    if (!entries) throw new StompError('a write to a memory must be a JSON list of [section, key, value]');
    if (this.#guard.refusal) throw new StompError(this.#guard.refusal);
    if (body.length > SMALL_WRITE && !this.#guard.admits(body.length, this.#journal.pendingBytes))
      throw new StompError(DISK_FULL);
    this.#journal.remember(client, { endpoint, entries });
  }
}
