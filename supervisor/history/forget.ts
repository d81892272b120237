import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import type { Database } from '../../common/sqlite.ts';
import { deleteContents } from './contents.ts';
import { deleteEvents, storable } from './events.ts';
import { DAMAGED_FILE } from './file.ts';
import { markForgotten } from './forgotten.ts';
import type { History } from './history.ts';

const STEP = 100;

export interface Erased {
  events: number;
  /** A reader, such as a backup, has kept SQLite from overwriting them yet. */
  lingers: boolean;
}

/** Erases a key's events with their contents, in short steps, and overwrites them on disk. */
export async function forget(history: History, key: string): Promise<Erased> {
  const time = Date.now();
  const inSteps = async (step: (database: Database) => boolean): Promise<void> => {
    for (let more = true; more; await setImmediate()) {
      history.use((database) =>
        database.transaction(() => {
          more = step(database);
        }),
      );
    }
  };

  let events = 0;
  await inSteps((database) => {
    const rows = database.rows<[string]>(`SELECT id FROM events WHERE key = ? LIMIT ${STEP}`, [storable(key)]);
    const ids = [...new Set(rows.flat())];
    markForgotten(database, [key, ...ids], time);
    const numbers = numbersOf(database, ids);
    deleteContents(database, numbers, 'first');
    deleteEvents(database, numbers);
    events += numbers.length;
    return numbers.length > 0;
  });
  if (events > 0) for (const table of ['contents', 'shared_calls'] as const) await inSteps(listsNaming(key, table));

  rmSync(join(history.folder, DAMAGED_FILE), { force: true });
  const busy = history.use((database) => database.value<number>('PRAGMA wal_checkpoint(TRUNCATE)'));
  return { events, lingers: busy !== 0 };
}

/** Some events of these messages. Those that name the key lead to the others, so they come last. */
function numbersOf(database: Database, ids: string[]): number[] {
  const rows = database.rows<[number]>(
    `SELECT number FROM json_each(?) chosen CROSS JOIN events
       ON tail = substr(chosen.value, instr(chosen.value, ':') + 1) AND events.id = chosen.value
     ORDER BY events.key IS NOT NULL LIMIT ${STEP}`,
    [JSON.stringify(ids)],
  );
  return rows.flat();
}

/**
 * A source lists a record again beside others, so its text is also in the answers that those were read from.
 * Returns a step that deletes the next of them which have the key as a whole word.
 */
function listsNaming(key: string, table: 'contents' | 'shared_calls'): (database: Database) => boolean {
  const word = new RegExp(`(?<![\\w.-])${key.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')}(?![\\w-])`);
  const isList = table === 'contents' ? `(SELECT kind FROM events WHERE number = contents.number) = 'read'` : '1';
  let reached = 0;
  return (database) => {
    const last = database.value<number>(
      `SELECT max(number) FROM (SELECT number FROM ${table} WHERE number > ? ORDER BY number LIMIT ${STEP})`,
      [reached],
    );
    if (!last) return false;
    const rows = database.rows<[number, Buffer]>(
      `SELECT number, bytes FROM ${table} WHERE number > ? AND number <= ? AND ${isList} AND instr(bytes, ?)`,
      [reached, last, Buffer.from(key)],
    );
    const numbers = rows.filter(([, bytes]) => word.test(bytes.toString())).map(([number]) => number);
    if (table === 'contents') deleteContents(database, numbers, 'last');
    else for (const number of numbers) database.run('DELETE FROM shared_calls WHERE number = ?', [number]);
    reached = last;
    return true;
  };
}
