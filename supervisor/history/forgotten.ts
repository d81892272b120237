import { hash } from 'node:crypto';
import type { Database } from '../../common/sqlite.ts';
import type { NewEvent } from './events.ts';

// Events may still be on their way when their key is forgotten. Digests of the key and its ids keep them out.

const digestOf = (keyOrId: string): string => hash('sha256', keyOrId, 'base64').slice(0, 22);

export function markForgotten(database: Database, keysAndIds: string[], time: number): void {
  for (const name of keysAndIds) database.run('REPLACE INTO forgotten VALUES (?, ?)', [digestOf(name), time]);
}

/** Leaves out the events from before their key was forgotten, and the calls that other events share with them. */
export function withoutForgotten(database: Database, events: NewEvent[]): NewEvent[] {
  const latest = database.value<number>('SELECT max(time) FROM forgotten') ?? -1;
  const isForgotten = (name: string | undefined, time: number): boolean =>
    name !== undefined &&
    time <= latest &&
    database.value('SELECT 1 FROM forgotten WHERE digest = ? AND time >= ?', [digestOf(name), time]) === 1;

  const ids = new Set(events.filter(({ key, time }) => isForgotten(key, time)).map(({ id }) => id));
  markForgotten(database, [...ids], latest);
  const dropped = new Set(events.filter(({ id, time }) => isForgotten(id, time)));
  if (dropped.size === 0) return events;
  const theirCalls = new Set([...dropped].flatMap(({ exchanges = [] }) => exchanges));
  return events
    .filter((event) => !dropped.has(event))
    .map((event) => ({ ...event, exchanges: event.exchanges?.filter((call) => !theirCalls.has(call)) }));
}
