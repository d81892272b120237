import { MEMORY, type MemoryEntry, readEntries } from '../../../common/contracts/memory.ts';
import { Obstacle } from '../failures.ts';
import { Inbox } from './inbox.ts';
import type { Keeper, KeeperParts } from './keeper.ts';

/** Leaves the work to a broker that `keepsMemories`. */
export class BuiltInKeeper implements Keeper {
  readonly #parts: KeeperParts;

  constructor(parts: KeeperParts) {
    this.#parts = parts;
  }

  load(): Promise<void> {
    return this.#take((page) => this.#parts.contents.apply(page));
  }

  /** Page by page, since a whole memory fits no frame. */
  erase(): Promise<void> {
    return this.#take((page) => this.write(page.map(([section, key]) => [section, key, null])));
  }

  async write(entries: MemoryEntry[]): Promise<void> {
    const { name, connection } = this.#parts;
    await connection.sendHere(MEMORY + name, {}, Buffer.from(JSON.stringify(entries)), connection.lost);
  }

  async #take(use: (page: MemoryEntry[]) => void | Promise<void>): Promise<void> {
    const { name, connection, timeout } = this.#parts;
    const inbox = new Inbox(connection, timeout);
    await connection.subscribe(MEMORY + name, { prefetch: 1, exclusive: true }, inbox.receive, connection.lost);
    for (;;) {
      const message = await inbox.next();
      const page = readEntries(message.body);
      if (!page) throw new Obstacle(`the broker's store is damaged in the memory of ${name}. Restore a backup`);
      if (page.length === 0) return;
      await use(page);
      await message.ack(connection.lost);
    }
  }
}
