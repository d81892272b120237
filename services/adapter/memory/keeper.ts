import type { MemoryEntry } from '../../../common/contracts/memory.ts';
import type { Connection } from '../../../common/stomp/connection.ts';
import type { Contents } from './contents.ts';

/** One way to keep a memory in a broker. Its methods are called one at a time; after a rejection, the connection is closed. */
export interface Keeper {
  /** Takes the memory for this connection, and reads it into the contents. */
  load(): Promise<void>;
  /** Takes the memory for this connection, and empties it, also if it is damaged. It stands in for `load`. */
  erase(): Promise<void>;
  /** Stores all of the entries or none. */
  write(entries: MemoryEntry[]): Promise<void>;
  /** Does its upkeep if that is due. It is called after each write, and now and then. */
  tidy?(): Promise<void>;
}

export interface KeeperParts {
  /** The endpoint's. */
  name: string;
  /** The hold lasts as long as this does. */
  connection: Connection;
  contents: Contents;
  /** The longest wait for the broker. */
  timeout: number;
}
