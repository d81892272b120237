import { setImmediate } from 'node:timers/promises';
import type { TextPage } from '../../common/contracts/history-api.ts';
import type { Database } from '../../common/sqlite.ts';
import { MiB } from '../../common/units.ts';
import type { History } from './history.ts';
import { summariesOfIds } from './stories.ts';

/** What one step reads at most, before the event loop gets its turn. */
const STEP = 1000;
const STEP_SIZE = 4 * MiB;
/** A page ends after this many milliseconds, or messages. */
const PAGE_TIME = 250;
const PAGE_SIZE = 50;

export interface TextQuery {
  text: string;
  from: number;
  to: number;
  /** The `next` of the page before. */
  after?: string;
}

/** The search goes on with the events before this time and number. It began at `start`. */
type Place = [time: number, number: number, start: number];

/** Searches messages and their own calls, newest first, for a moment. No work goes on once it has resolved. */
export async function searchText(history: History, query: TextQuery): Promise<TextPage> {
  const { text, from, to, after } = query;
  const [oldest, newest] = history.use((database) => spanOf(database, from, to));
  let place = (after?.split('_').map(Number) ?? [newest, Number.MAX_SAFE_INTEGER, newest]) as Place | undefined;
  const ids = new Set<string>();
  const deadline = performance.now() + PAGE_TIME;
  do {
    place = history.use((database) => step(database, Buffer.from(text), from, place as Place, ids));
    await setImmediate();
  } while (place && ids.size < PAGE_SIZE && performance.now() < deadline);

  const messages = history.use((database) => summariesOfIds(database, ids));
  if (!place) return { messages, progress: 1 };
  const [time, , start] = place;
  return { messages, progress: Math.min(0.99, (start - time) / Math.max(1, start - oldest)), next: place.join('_') };
}

function spanOf(database: Database, from: number, to: number): [number, number] {
  const end = (which: string): number | undefined =>
    database.value<number>(`SELECT ${which}(time) FROM events WHERE time BETWEEN ? AND ?`, [from, to]);
  return [end('min') ?? from, end('max') ?? to];
}

/** Adds to `ids`, and returns where to go on, if anywhere. */
function step(database: Database, text: Buffer, from: number, place: Place, ids: Set<string>): Place | undefined {
  const [time, number, start] = place;
  const listed = database.value<string>(
    `SELECT json_group_array(json_array(time, number, size)) FROM (
       SELECT time, number, coalesce(length(bytes), 0) AS size FROM events LEFT JOIN contents USING (number)
       WHERE time BETWEEN ?1 AND ?2 AND (time < ?2 OR number < ?3) ORDER BY time DESC, number DESC LIMIT ${STEP})`,
    [from, time, number],
  );
  let size = 0;
  const rows = (JSON.parse(listed ?? '[]') as [number, number, number][]).filter(([, , own]) => {
    size += own;
    return size - own < STEP_SIZE;
  });
  const hits = new Map(
    database.rows<[number, string]>(
      `SELECT number, id FROM contents CROSS JOIN events USING (number)
       WHERE contents.number IN (SELECT value FROM json_each(?)) AND instr(bytes, ?)`,
      [JSON.stringify(rows.map(([, event]) => event)), text],
    ),
  );
  let reached: Place | undefined;
  for (const [at, event] of rows) {
    const id = hits.get(event);
    if (id !== undefined && !ids.has(id) && ids.size === PAGE_SIZE) break;
    if (id !== undefined) ids.add(id);
    reached = [at, event, start];
  }
  return reached;
}
