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
const ENTITIES: Record<string, string> = { '&': 'amp', '<': 'lt', '>': 'gt', '"': 'quot', "'": 'apos' };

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

  // The key's own events go last, so that a run which is cut short leaves them to lead the next one here.
  const isKnown = history.use((database) => database.value('SELECT 1 FROM events WHERE key = ?', [storable(key)]));
  if (isKnown) for (const table of ['contents', 'shared_calls'] as const) await inSteps(listsNaming(key, table));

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
  const word = new RegExp(`(?<![\\w.-])${key.split('').map(spellingsOf).join('')}(?![\\w-])`);
  const [plainPart = ''] = key.split(/\W/).sort((a, b) => b.length - a.length);
  const isList = table === 'contents' ? `(SELECT kind FROM events WHERE number = contents.number) = 'read'` : '1';
  let reached = 0;
  return (database) => {
    const last = database.value<number>(
      `SELECT max(number) FROM (SELECT number FROM ${table} WHERE number > ? ORDER BY number LIMIT ${STEP})`,
      [reached],
    );
    if (!last) return false;
    const rows = database.rows<[number, Buffer]>(
      `SELECT number, bytes FROM ${table} WHERE number > ? AND number <= ? AND ${isList} AND instr(bytes, CAST(? AS BLOB))`,
      [reached, last, plainPart],
    );
    const numbers = rows.filter(([, bytes]) => word.test(bytes.toString())).map(([number]) => number);
    if (table === 'contents') deleteContents(database, numbers, 'last');
    else for (const number of numbers) database.run('DELETE FROM shared_calls WHERE number = ?', [number]);
    reached = last;
    return true;
  };
}

/** A pattern for one UTF-16 unit, as it is and as JSON or XML may escape it. */
function spellingsOf(unit: string): string {
  if (/\w/.test(unit)) return unit;
  const code = unit.charCodeAt(0);
  const hex = code.toString(16).padStart(4, '0');
  const eitherCase = hex.replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
  const inJson = [`\\\\?\\u${hex}`, `\\\\u${eitherCase}`];
  const inXml = [`#0*${code}`, `#x0*${eitherCase.replace(/^0+/, '')}`, ENTITIES[unit] ?? []].flat();
  return `(?:${inJson.join('|')}|&(?:amp;)?(?:${inXml.join('|')});)`;
}
