import { statSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { Header } from '../../common/contracts/conventions.ts';
import { type Database, isFull, type Value } from '../../common/sqlite.ts';
import { headerLine } from '../../common/stomp/headers.ts';
import { KiB, MiB } from '../../common/units.ts';
import { type DataFolder, openDataFolder, PAGE_SIZE, StoreDamaged } from './data-folder.ts';
import { IdMemory } from './id-memory.ts';
import { MemoryTable, type MemoryWrite } from './memory-table.ts';
import { type Candidate, Repeats } from './repeats.ts';
import { endRun, logOf } from './write-ahead-log.ts';

/** Each queue owns this many consecutive keys, so one table without an index keeps them all in order. */
export const KEYS_PER_QUEUE = 2 ** 40;
export const MAX_QUEUES = Math.floor(Number.MAX_SAFE_INTEGER / KEYS_PER_QUEUE);

/** A larger body is read only when it is delivered. */
export const MAX_WAITING_BODY = 16 * KiB;
const ROWS_PER_INSERT = 32;
const GLIMPSE = 512;
/** What a crash left unmarked is among this many of a queue's newest messages. */
const RECENT = 1000;

/** A queue as committed. Only the store changes it. */
export interface StoredQueue {
  readonly number: number;
  name: string;
  lastKey: number;
  depth: number;
  bytes: number;
  idCount: number;
  /** Messages up to this key may have been delivered before the broker started. */
  readonly deliveredTo: number;
}

export interface Content {
  /** Lines as STOMP 1.2 writes them. */
  headers: string;
  body: Buffer;
}

export interface Append extends Content, Candidate {
  /** Set by the commit, if it stores the message. */
  key: number | undefined;
}

export interface StoredMessage {
  key: number;
  /** Absent where the body is larger than MAX_WAITING_BODY. */
  content: Content | undefined;
}

/** Enough to remove a message, or to read it again. */
export interface Held {
  key: number;
  size: number;
}

/** What one commit does to one queue. */
export interface Change {
  queue: StoredQueue;
  appends: Append[];
  removals: Held[];
  /** Endpoints that have marked all the records which they had sent before this commit. */
  markedBy: string[];
}

/** A message without the rest of its body. */
export interface Glimpse {
  key: number;
  storedAt: number;
  size: number;
  headers: string;
  start: Buffer;
}

type MessageRow = [key: number, checksum: number, headers: string, body: Buffer | null];

export const sizeOf = ({ headers, body }: Content): number => headers.length + body.length;
export const keyBefore = (queue: StoredQueue): number => queue.number * KEYS_PER_QUEUE;

const fileSize = (file: string): number => statSync(file, { throwIfNoEntry: false })?.size ?? 0;

// For an empty buffer that has no memory, as the driver returns it, zlib forgets the running value.
export const checksum = ({ headers, body }: Content): number =>
  body.length > 0 ? crc32(body, crc32(headers)) : crc32(headers);
const INSERTS = Array.from(
  { length: ROWS_PER_INSERT + 1 },
  (_, rows) => `INSERT OR FAIL INTO messages VALUES ${Array(rows).fill('(?, ?, ?, ?, ?)').join()}`,
);

/** The queues on disk. Every method is synchronous, and what a method wrote is synced when it returns. */
export class Store {
  /** Tells this store's message ids from any other's. */
  readonly id: string;
  readonly file: string;
  readonly ids: IdMemory;
  readonly memories: MemoryTable;
  /** The queues that existed at the start. */
  readonly queues: StoredQueue[];
  readonly folder: DataFolder;
  readonly #database: Database;

  constructor(folder: string) {
    this.folder = openDataFolder(folder);
    this.#database = this.folder.database;
    this.file = this.folder.file;
    this.id = this.#database.value<string>('SELECT id FROM store') ?? '';
    this.ids = new IdMemory(this.#database);
    this.memories = new MemoryTable(this.#database);
    this.queues = this.#database
      .rows<[number, string, number, number, number, number, number]>(
        'SELECT number, name, last_key, depth, bytes, id_count, coalesce(delivered_to, last_key) FROM queues',
      )
      .map(([number, name, lastKey, depth, bytes, idCount, deliveredTo]) => {
        return { number, name, lastKey, depth, bytes, idCount, deliveredTo };
      });
    this.#database.run('UPDATE queues SET delivered_to = NULL WHERE delivered_to NOT NULL');
  }

  /** A queue is written with its first message. */
  newQueue(number: number, name: string): StoredQueue {
    return { number, name, lastKey: number * KEYS_PER_QUEUE, depth: 0, bytes: 0, idCount: 0, deliveredTo: 0 };
  }

  /** Hands an unused queue's number to another name. Its keys go on counting, so no message id returns. */
  rename(queue: StoredQueue, name: string): void {
    this.#database.run('UPDATE queues SET name = ? WHERE number = ?', [name, queue.number]);
    queue.name = name;
  }

  /** Makes all the changes in one synced transaction, or throws and makes none. */
  commit(changes: Change[], now: number, memoryWrites: MemoryWrite[] = []): void {
    const totals: StoredQueue[] = [];
    this.#database.transaction(() => {
      for (const write of memoryWrites) this.memories.write(write);
      for (const { queue, appends, removals, markedBy } of changes) {
        const next = { ...queue };
        this.#remove(next, removals);
        for (const endpoint of markedBy) this.ids.markUpTo(next.number, endpoint, next.idCount);
        this.#append(next, this.#withoutRepeats(next, appends, now), now);
        this.#database.run(
          `INSERT INTO queues VALUES (?1, ?2, ?3, ?4, ?5, ?6, NULL)
             ON CONFLICT (number) DO UPDATE SET last_key = ?3, depth = ?4, bytes = ?5, id_count = ?6`,
          [next.number, next.name, next.lastKey, next.depth, next.bytes, next.idCount],
        );
        totals.push(next);
      }
    });
    for (const [index, { queue }] of changes.entries()) Object.assign(queue, totals[index]);
  }

  /** The queue's next messages after a key, in order. */
  read(queue: StoredQueue, after: number, count: number): StoredMessage[] {
    return this.#database
      .rows<MessageRow>(
        `SELECT key, checksum, iif(length(body) <= ?4, headers, ''), iif(length(body) <= ?4, body, NULL)
           FROM messages WHERE key > ?1 AND key <= ?2 ORDER BY key LIMIT ?3`,
        [after, queue.lastKey, count, MAX_WAITING_BODY],
      )
      .map((row) => ({ key: row[0], content: row[3] ? this.#verified(row) : undefined }));
  }

  content(key: number): Content {
    const [row] = this.#database.rows<MessageRow>('SELECT key, checksum, headers, body FROM messages WHERE key = ?', [
      key,
    ]);
    if (!row) throw new StoreDamaged(this.file, `message ${key} is missing`);
    return this.#verified(row);
  }

  /** For an operator: the next messages after a key, perhaps only those with a certain header line. */
  glimpse(queue: StoredQueue, after: number, count: number, line = ''): Glimpse[] {
    return this.#database
      .rows<[number, number, number, string, Buffer | null]>(
        `SELECT key, stored_at, length(body), headers, substr(body, 1, ${GLIMPSE}) FROM messages
           WHERE key > ? AND key <= ? AND instr(char(10) || headers, char(10) || ?) ORDER BY key LIMIT ?`,
        [Math.max(after, keyBefore(queue)), queue.lastKey, line, count],
      )
      .map(([key, storedAt, size, headers, start]) => ({
        key,
        storedAt,
        size,
        headers,
        start: start ?? Buffer.alloc(0),
      }));
  }

  /** Freed pages in the file, less those that the log has yet to add to it. */
  spareBytes(): number {
    const pages = (pragma: string): number => (this.#database.value<number>(`PRAGMA ${pragma}`) ?? 0) * PAGE_SIZE;
    return pages('freelist_count') - Math.max(0, pages('page_count') - fileSize(this.file));
  }

  /** The size of the file and its log. */
  size(): number {
    return fileSize(this.file) + fileSize(logOf(this.file));
  }

  /** Bounds the log. */
  checkpointEvery(bytes: number): void {
    this.#database.exec(`PRAGMA wal_autocheckpoint = ${Math.ceil(Math.min(bytes, 16 * MiB) / PAGE_SIZE)}`);
  }

  /** When the queue's oldest message was stored. */
  oldest(queue: StoredQueue): number | undefined {
    if (queue.depth === 0) return undefined;
    return this.#database.value('SELECT stored_at FROM messages WHERE key > ? ORDER BY key LIMIT 1', [
      keyBefore(queue),
    ]);
  }

  /** Records how far each queue was delivered, and moves the log into the file. */
  recordStop(delivered: [StoredQueue, key: number][]): void {
    try {
      this.#recordStop(delivered);
    } catch (error) {
      // The next start then flags more messages as redelivered, and nothing else.
      if (!isFull(error)) throw error;
    }
  }

  #recordStop(delivered: [StoredQueue, key: number][]): void {
    this.#database.transaction(() => {
      for (const [queue, key] of delivered) {
        this.#database.run('UPDATE queues SET delivered_to = ? WHERE number = ?', [key, queue.number]);
      }
      endRun(this.#database);
    });
    this.#database.exec('PRAGMA wal_checkpoint(TRUNCATE)');
  }

  close(): void {
    this.folder.close();
  }

  #withoutRepeats(queue: StoredQueue, appends: Append[], now: number): Append[] {
    const waitingBody = (id: string): Buffer | undefined => {
      const [found] = this.glimpse(queue, queue.lastKey - RECENT, 1, headerLine(Header.id, id, '1.2'));
      return found && this.content(found.key).body;
    };
    new Repeats(this.ids, queue, waitingBody).sift(appends, now);
    return appends.filter(({ notStored }) => !notStored);
  }

  #append(queue: StoredQueue, appends: Append[], now: number): void {
    for (let first = 0; first < appends.length; first += ROWS_PER_INSERT) {
      const rows = appends.slice(first, first + ROWS_PER_INSERT);
      const values: Value[] = [];
      for (const append of rows) {
        append.key = ++queue.lastKey;
        queue.bytes += sizeOf(append);
        values.push(append.key, now, checksum(append), append.headers, append.body);
      }
      this.#database.run(INSERTS[rows.length] as string, values);
    }
    queue.depth += appends.length;
  }

  /** Acknowledgements mostly come in order, so each run of keys is one statement. */
  #remove(queue: StoredQueue, removals: Held[]): void {
    let first: number | undefined;
    for (const [index, { key, size }] of removals.entries()) {
      queue.bytes -= size;
      first ??= key;
      if (removals[index + 1]?.key === key + 1) continue;
      this.#database.run('DELETE FROM messages WHERE key BETWEEN ? AND ?', [first, key]);
      first = undefined;
    }
    queue.depth -= removals.length;
  }

  #verified([key, expected, headers, body]: MessageRow): Content {
    const content = body && { headers, body };
    if (!content || checksum(content) !== expected)
      throw new StoreDamaged(this.file, `message ${key} fails its checksum`);
    return content;
  }
}
