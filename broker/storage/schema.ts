import type { Database } from '../../common/sqlite.ts';

const FORMAT_1 = `
  CREATE TABLE store (id TEXT NOT NULL);
  CREATE TABLE queues (
    number INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    last_key INTEGER NOT NULL,
    depth INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    id_count INTEGER NOT NULL,
    delivered_to INTEGER -- set by a clean stop; NULL means that any message may have been delivered
  );
  CREATE TABLE messages (
    key INTEGER PRIMARY KEY, -- the queue's number times 2^40, plus the position in that queue
    stored_at INTEGER NOT NULL,
    checksum INTEGER NOT NULL, -- CRC-32 of headers and body
    headers TEXT NOT NULL, -- lines as STOMP 1.2 writes them
    body BLOB NOT NULL
  );
  CREATE TABLE ids (
    queue INTEGER NOT NULL,
    id TEXT NOT NULL,
    ordinal INTEGER NOT NULL,
    stored_at INTEGER NOT NULL,
    PRIMARY KEY (queue, id)
  ) WITHOUT ROWID;
  INSERT INTO store VALUES (lower(hex(randomblob(6))));`;

const FORMAT_2 = `
  ALTER TABLE store ADD COLUMN run TEXT; /* set while a broker runs, and so after a crash */
  ALTER TABLE ids ADD COLUMN fingerprint TEXT;
  CREATE TABLE memories (
    endpoint TEXT NOT NULL,
    section TEXT NOT NULL, -- this, the key and the value are JSON strings
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (endpoint, section, key)
  ) WITHOUT ROWID;
  CREATE TABLE marks (
    queue INTEGER NOT NULL,
    endpoint TEXT NOT NULL,
    ordinal INTEGER NOT NULL, -- the records of the endpoint's ids up to this one are marked
    PRIMARY KEY (queue, endpoint)
  ) WITHOUT ROWID;`;

/** Each leads from the format before it. One that has been released never changes. */
const MIGRATIONS = [FORMAT_1, FORMAT_2];

export const FORMAT_VERSION = MIGRATIONS.length;

export const hasMemories = (store: Database): boolean => (store.value<number>('PRAGMA user_version') ?? 0) >= 2;

/** Brings a store, or an empty database, to today's format in one commit. */
export function migrate(database: Database): void {
  const format = database.value<number>('PRAGMA user_version') ?? 0;
  if (format === FORMAT_VERSION) return;
  database.transaction(() => {
    for (const migration of MIGRATIONS.slice(format)) database.exec(migration);
    database.exec(`PRAGMA user_version = ${FORMAT_VERSION}`);
  });
}
