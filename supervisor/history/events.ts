import type { HistoryEvent } from '../../common/contracts/history.ts';
import type { StoryEvent } from '../../common/contracts/history-api.ts';
import type { Database, Value } from '../../common/sqlite.ts';
import { type Contents, writeContents } from './contents.ts';

/** An event to be stored. With `line`, it is known only from an endpoint's log, and these are the log's words. */
export type NewEvent = HistoryEvent & { line?: string };

export type StoredEvent = Omit<NewEvent, 'message' | 'exchanges'> & { number: number; hasContents: boolean };

/** An endpoint logs an event and tells it at nearly the same time. */
const LOG_SKEW = 1000;

/** SQL for: the endpoint has itself told what the log line in the row `event` says. */
const IS_TOLD = `EXISTS (
  SELECT 1 FROM events told WHERE told.tail = event.tail AND told.time <= event.time + ${LOG_SKEW}
    AND told.id = event.id AND told.kind = event.kind AND told.endpoint = event.endpoint AND told.line IS NULL)`;

const ROW = '(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)';
const ROWS_PER_INSERT = 32;

/** The driver takes no broken surrogate, and SQLite's text ends at a zero. */
export const storable = (text: string): string => text.toWellFormed().replaceAll('\0', '\ufffd');

/** To be called in a transaction. */
export function writeEvents(database: Database, events: NewEvent[], withContents: boolean): StoredEvent[] {
  const written: StoredEvent[] = [];
  const rows: Value[][] = [];
  const contents = new Map<number, Contents>();
  let number = lastNumber(database) + 1;
  for (const { message, exchanges, ...event } of events) {
    const { time, kind, endpoint, id, key, queue, publishedAt, attempt, reason, by, from, line } = event;
    const values = [number, time, kind, endpoint, id, key, queue, publishedAt, attempt, reason, by, from, line];
    rows.push(values.map(asValue));
    const hasContents = withContents && (message !== undefined || Boolean(exchanges?.length));
    if (hasContents) contents.set(number, { message, exchanges });
    written.push({ ...event, number, hasContents });
    number++;
  }
  for (let first = 0; first < rows.length; first += ROWS_PER_INSERT) {
    const some = rows.slice(first, first + ROWS_PER_INSERT);
    database.run(`INSERT INTO events VALUES ${some.map(() => ROW).join()}`, ([] as Value[]).concat(...some));
  }
  writeContents(database, contents);
  return written;
}

/** No number is given twice. */
export function lastNumber(database: Database): number {
  return database.value<number>(`SELECT seq FROM sqlite_sequence WHERE name = 'events'`) ?? 0;
}

/** Leaves out the log lines whose events their endpoints have told. */
export function untold(database: Database, lines: NewEvent[]): NewEvent[] {
  const facts = lines.map(({ id, time, kind, endpoint }) => [storable(id), time, kind, storable(endpoint)]);
  const places = database.value<string>(
    `SELECT json_group_array(place) FROM (
       SELECT key AS place, value ->> 0 AS id, substr(value ->> 0, instr(value ->> 0, ':') + 1) AS tail,
         value ->> 1 AS time, value ->> 2 AS kind, value ->> 3 AS endpoint FROM json_each(?)
     ) event WHERE NOT ${IS_TOLD}`,
    [JSON.stringify(facts)],
  );
  return (JSON.parse(places ?? '[]') as number[]).map((place) => lines[place] as NewEvent);
}

function asValue(value: string | number | undefined): Value {
  return typeof value === 'string' ? storable(value) : (value ?? null);
}

/**
 * The events that `where` chooses, in which `event` names the row. A log line that was stored before its event
 * came is left out.
 */
export function readEvents(database: Database, where: string, values: Value[], rest = ''): StoredEvent[] {
  const rows = database.rows<[string]>(
    `SELECT json_object('number', number, 'time', time, 'kind', kind, 'endpoint', endpoint, 'id', id, 'key', key,
       'queue', queue, 'publishedAt', published_at, 'attempt', attempt, 'reason', reason, 'by', operator,
       'from', from_id, 'line', line,
       'hasContents', EXISTS (SELECT 1 FROM contents WHERE contents.number = event.number))
     FROM events event WHERE (${where}) AND (line IS NULL OR NOT ${IS_TOLD}) ${rest}`,
    values,
  );
  return rows.map(([row]) => {
    const event = JSON.parse(row, (_, value) => value ?? undefined);
    return { ...event, hasContents: event.hasContents === 1 };
  });
}

/** Their contents must be deleted first. */
export function deleteEvents(database: Database, numbers: number[]): void {
  database.run('DELETE FROM events WHERE number IN (SELECT value FROM json_each(?))', [JSON.stringify(numbers)]);
}

export function eventView(event: StoredEvent): StoryEvent {
  const { number, time, kind, endpoint, id, key, queue, attempt, by, from, line, hasContents } = event;
  const reason = event.reason ?? (kind === 'attempted' || kind === 'parked' ? line : undefined);
  return { number, time: iso(time), kind, endpoint, id, key, queue, attempt, reason, by, from, hasContents };
}

export const iso = (time: number): string => new Date(time).toISOString();
