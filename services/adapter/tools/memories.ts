import { MEMORIES, type MemorySummary } from '../../../common/contracts/memory.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import { MiB } from '../../../common/units.ts';
import { Obstacle } from '../failures.ts';
import { OWNER } from '../memory/broker-memory.ts';
import { entrySize } from '../memory/contents.ts';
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

  forget(name: string): Promise<void> {
    return this.#holding(name, 'erase', async () => {});
  }

  /** Gives the memory to the next endpoint of that name, whatever its queues. */
  keep(name: string): Promise<void> {
    return this.#holding(name, 'load', async (hold) => {
      const owner = hold.section(OWNER);
      const queues = [...owner.entries.keys()];
      await owner.write(
        queues.map((queue) => [queue, undefined]),
        never,
      );
    });
  }

  /** The old memory is emptied only when the new one is whole. */
  rename(from: string, to: string): Promise<void> {
    return this.#holding(from, 'load', async (old) => {
      if (isBlank(old)) throw new Obstacle(`${from} remembers nothing. "aes memory list" shows who does`);
      await this.#holding(to, 'load', async (fresh) => {
        if (!isBlank(fresh)) throw new Obstacle(`${to} has a memory of its own. To replace it, forget it first`);
        await copy(old, fresh);
      });
      for (const [name, entries] of old.contents.sections) {
        for (const changes of inChunks(entries))
          await old.section(name).write(
            changes.map(([key]) => [key, undefined]),
            never,
          );
      }
    });
  }

  async #holding(name: string, first: 'load' | 'erase', work: (hold: Hold) => Promise<void>): Promise<void> {
    const hold = await Hold.take({ ...this.#access, AES_NAME: name }, first, never);
    await work(hold).finally(() => hold.release());
  }
}

const isBlank = ({ contents }: Hold): boolean =>
  [...contents.sections].every(([name, entries]) => name === OWNER || entries.size === 0);

/** Until the last write, the copy has an owner that no endpoint can be, so that none goes on from a part of it. */
async function copy(from: Hold, to: Hold): Promise<void> {
  const setOwner = (queues: Iterable<readonly [string, string]>): Promise<void> => {
    const owner = to.section(OWNER);
    const before = [...owner.entries.keys()].map((queue) => [queue, undefined] as const);
    return owner.write([...before, ...queues], never);
  };
  await setOwner([['(none: a rename was cut off, so forget this memory and rename again)', '']]);
  for (const [name, entries] of from.contents.sections) {
    if (name === OWNER) continue;
    for (const changes of inChunks(entries)) await to.section(name).write(changes, never);
  }
  await setOwner(from.section(OWNER).entries);
}

/** Lists that each fit one write. */
function* inChunks(entries: ReadonlyMap<string, string>): Generator<[string, string][]> {
  let chunk: [string, string][] = [];
  let size = 0;
  for (const [key, value] of entries) {
    chunk.push([key, value]);
    size += entrySize(key, value);
    if (size < MiB) continue;
    yield chunk;
    chunk = [];
    size = 0;
  }
  yield chunk;
}
