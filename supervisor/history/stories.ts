import type { MessageState, MessageSummary, Story } from '../../common/contracts/history-api.ts';
import { originalId } from '../../common/contracts/parking.ts';
import type { Database, Value } from '../../common/sqlite.ts';
import { eventView, iso, readEvents, type StoredEvent, storable } from './events.ts';
import { gapView } from './gaps.ts';
import type { History } from './history.ts';

/** The most events that one look reads. */
export const MAX_EVENTS = 1000;

const STATES: Record<StoredEvent['kind'], MessageState> = {
  read: 'read',
  marked: 'read',
  answered: 'read',
  queued: 'waiting',
  repeat: 'waiting',
  attempted: 'waiting',
  replayed: 'waiting',
  edited: 'waiting',
  resent: 'waiting',
  filtered: 'filtered',
  delivered: 'delivered',
  parked: 'parked',
  discarded: 'discarded',
};

/** What the outbound endpoint tells of a message, often only after the inbound one has it. */
const PUBLISHING = ['read', 'queued', 'repeat', 'marked', 'answered'];
const FIRST_STEPS: Partial<Record<StoredEvent['kind'], number>> = { read: -2, queued: -1 };

/** SQL that selects numbers of events, and its values. */
type Choice = [sql: string, ...values: Value[]];

const tailOf = (id: string): string => id.slice(id.indexOf(':') + 1);

/** With its edits and resends. */
function ofId(id: string): Choice {
  const original = storable(originalId(id));
  // Each is a narrow range of the index, also for an id without a colon.
  const copies = (kind: string): Value[] => [
    tailOf(`${original}:${kind}-`),
    tailOf(`${original}:${kind}.`),
    `${original}:`,
  ];
  const ofCopies = 'SELECT number FROM events WHERE tail > ? AND tail < ? AND instr(id, ?) = 1';
  return [
    `SELECT number FROM events WHERE tail = ? AND id = ? UNION ALL ${ofCopies} UNION ALL ${ofCopies}`,
    tailOf(original),
    original,
    ...copies('edit'),
    ...copies('resend'),
  ];
}

function ofFifoId(fifoId: string): Choice {
  const encoded = encodeURIComponent(storable(fifoId));
  return ['SELECT number FROM events WHERE tail > ? AND tail < ?', `${encoded}:`, `${encoded};`];
}

/** Only some events of a message may have its key, as where the inbound endpoint alone has `AES_KEY`. */
function ofKey(key: string, kinds: string, before: number, limit: number): Choice {
  return [
    `SELECT events.number FROM (
       SELECT DISTINCT tail, id FROM (SELECT tail, id FROM events WHERE key = ? AND ${kinds} AND number < ? ORDER BY number DESC LIMIT ?)
     ) keyed CROSS JOIN events ON events.tail = keyed.tail AND events.id = keyed.id`,
    storable(key),
    before,
    limit,
  ];
}

export type Name = 'key' | 'id' | 'fifoId';

export interface Look {
  /** What the text may be. By default, any. */
  as?: Name[];
  /** Only events with a lower number. */
  before?: number;
  limit?: number;
  /** False leaves out failed attempts, of which there may be very many. */
  attempts?: boolean;
}

/** The latest events of a key, an id or a fifo_id, oldest first. */
export function eventsOf(database: Database, text: string, look: Look = {}): StoredEvent[] {
  const { as = ['key', 'id', 'fifoId'], before = Number.MAX_SAFE_INTEGER, limit = MAX_EVENTS } = look;
  const kinds = look.attempts === false ? `kind <> 'attempted'` : '1';
  const all = { key: ofKey(text, kinds, before, limit), id: ofId(text), fifoId: ofFifoId(text) };
  const choices = as.map((name) => all[name]);
  const where = `number IN (${choices.map(([sql]) => sql).join(' UNION ALL ')}) AND ${kinds} AND +number < ?`;
  const values = [...choices.flatMap(([, ...own]) => own), before, limit];
  return inOrder(readEvents(database, where, values, 'ORDER BY number DESC LIMIT ?'));
}

/** By time, except that a message is read and queued before another endpoint has it, whatever the clocks say. */
function inOrder(events: StoredEvent[]): StoredEvent[] {
  const takenAt = new Map<string, number>();
  const publishers = new Set(events.filter(({ kind }) => PUBLISHING.includes(kind)).map(({ endpoint }) => endpoint));
  for (const { id, time, endpoint } of events) {
    if (!publishers.has(endpoint)) takenAt.set(id, Math.min(time, takenAt.get(id) ?? time));
  }
  const rankOf = ({ kind }: StoredEvent): number => FIRST_STEPS[kind] ?? 0;
  const timeOf = (event: StoredEvent): number =>
    rankOf(event) < 0 ? Math.min(event.time, takenAt.get(event.id) ?? event.time) : event.time;
  return events.sort((a, b) => timeOf(a) - timeOf(b) || rankOf(a) - rankOf(b) || a.number - b.number);
}

/** Where one message stands in one queue, and the event that brought it there. */
export interface Standing {
  state: MessageState;
  event: StoredEvent;
  key: string | undefined;
  queue: string | undefined;
}

/** Takes events in their order. */
export function standingsOf(events: StoredEvent[]): Standing[] {
  const byId = new Map<string, StoredEvent[]>();
  for (const event of events) {
    const own = byId.get(event.id);
    if (own) own.push(event);
    else byId.set(event.id, [event]);
  }
  const edits = events.filter(({ kind }) => kind === 'edited');
  return [...byId].flatMap(([id, own]) => {
    const key = own.find((event) => event.key)?.key;
    const named = [...new Set(own.flatMap(({ queue }) => queue ?? []))];
    return (named.length > 0 ? named : [undefined]).map((queue): Standing => {
      const edit = edits.find((event) => event.from === id && event.queue === queue);
      if (edit) return { state: 'edited', event: { ...edit, id }, key, queue };
      // A log line names no queue, so it counts only where there is no choice.
      const here = own.filter((event) => event.queue === queue || (event.line && named.length === 1));
      const event = (here.findLast(({ kind }) => !PUBLISHING.includes(kind)) ??
        here.findLast(({ kind }) => STATES[kind] === 'waiting') ??
        here.at(-1)) as StoredEvent;
      return { state: STATES[event.kind], event, key, queue };
    });
  });
}

/** Newest first. */
export function summariesOf(events: StoredEvent[]): MessageSummary[] {
  return standingsOf(events)
    .sort((a, b) => b.event.time - a.event.time || b.event.number - a.event.number)
    .map(({ state, key, queue, event }) => ({
      id: event.id,
      key,
      queue,
      state,
      time: iso(event.time),
      endpoint: event.endpoint,
    }));
}

/** Of just these messages, without their edits and resends. */
export function summariesOfIds(database: Database, ids: Iterable<string>): MessageSummary[] {
  return [...new Set(ids)].flatMap((id) =>
    summariesOf(eventsOf(database, id, { as: ['id'] })).filter((summary) => summary.id === id),
  );
}

export function latestMessages(database: Database, count: number): MessageSummary[] {
  const rows = database.rows<[string]>('SELECT id FROM events ORDER BY number DESC LIMIT ?', [MAX_EVENTS]);
  return summariesOfIds(database, [...new Set(rows.flat())].slice(0, count));
}

export function storyOf(history: History, text: string, before?: number): Story {
  const events = history.use((database) => eventsOf(database, text, { before }));
  return {
    messages: summariesOf(events),
    events: events.map(eventView),
    gaps: history.gaps(events[0]?.time).slice(0, 20).map(gapView),
    earlier: events.length < MAX_EVENTS ? undefined : Math.min(...events.map(({ number }) => number)),
  };
}
