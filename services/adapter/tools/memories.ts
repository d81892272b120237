import { MEMORIES, type MemorySummary } from '../../../common/contracts/memory.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import { Obstacle } from '../failures.ts';
import { OWNER } from '../memory/broker-memory.ts';
import { Hold, type HoldSettings } from '../memory/hold.ts';
import { Inbox } from '../memory/inbox.ts';

export type MemoryAccess = Omit<HoldSettings, 'AES_NAME'>;

const never = new AbortController().signal;

/** What an operator does with memories. All but `list` need the endpoint to be stopped, and none shows a value. */
export class MemoryAdmin {
  readonly #access: MemoryAccess;

  constructor(access: MemoryAccess) {
    this.#access = access;
  }

  async list(): Promise<MemorySummary[]> {
    const { AES_CALL_TIMEOUT: timeout, AES_CONNECT_TIMEOUT: connectTimeout } = this.#access;
    const connection = await new BrokerLink(this.#access, { timeout, connectTimeout }).connection(never);
    try {
      if (!connection.can.keepsMemories)
        throw new Obstacle("a list needs the built-in broker. This one's own tools show the queues aes-memory.*");
      const inbox = new Inbox(connection, timeout);
      await connection.subscribe(MEMORIES, { prefetch: 1, exclusive: false }, inbox.receive, never);
      return JSON.parse((await inbox.next()).body.toString());
    } finally {
      connection.close();
    }
  }

  async forget(name: string): Promise<void> {
    (await Hold.take({ ...this.#access, AES_NAME: name }, 'erase', never)).release();
  }

  /** Gives the memory to the next endpoint of that name, whatever its queues. */
  async keep(name: string): Promise<void> {
    const hold = await Hold.take({ ...this.#access, AES_NAME: name }, 'load', never);
    try {
      const owner = hold.section(OWNER);
      await owner.write(
        [...owner.entries.keys()].map((queue) => [queue, undefined]),
        never,
      );
    } finally {
      hold.release();
    }
  }
}
