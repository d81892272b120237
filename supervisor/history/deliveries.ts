import { deadOf, Header } from '../../common/contracts/conventions.ts';
import type { HistoryEvent } from '../../common/contracts/history.ts';
import { originalId } from '../../common/contracts/parking.ts';
import { ApiError } from '../../common/http/api-client.ts';
import type { Database } from '../../common/sqlite.ts';
import { shellWord } from '../../common/text.ts';
import { readContents } from './contents.ts';
import { readEvents, type StoredEvent } from './events.ts';
import { eventsOf, type Standing, standingsOf } from './stories.ts';

/** What one page of a time range reads at most, and the deliveries that it gives. */
const PAGE_EVENTS = 2000;
const PAGE_SIZE = 100;

/** A message that was delivered from a queue. */
export interface Delivery {
  id: string;
  key?: string;
  /** Absent where only an older endpoint's log tells of it. */
  queue?: string;
  /** The event that tells of it. */
  event: StoredEvent;
}

/** The last delivered message of a key, or the one with an id. Throws an ApiError unless there is exactly one. */
export function lastDelivery(database: Database, text: string, queue: string | undefined): Delivery {
  const all = standingsOf(eventsOf(database, text, { as: ['key', 'id'], attempts: false }));
  const exact = all.filter(({ event, state }) => event.id === text && state !== 'edited');
  const known = exact.length > 0 ? exact : all;
  if (known.length === 0) throw new ApiError(404, `The history has no key or id ${text}.`);

  const queues = [...new Set(known.flatMap((standing) => standing.queue ?? []))].sort();
  if (queue === undefined && queues.length > 1) {
    throw new ApiError(409, `${text} went through several queues: ${queues.join(', ')}. Choose one (--queue).`);
  }
  const standings = known.filter((standing) => queue === undefined || standing.queue === queue).sort(byTime);
  const latest = standings.at(-1);
  if (!latest) throw new ApiError(404, `${text} never went through the queue ${queue}.`);
  const delivered = standings.findLast(({ state }) => state === 'delivered');
  if (delivered) return { id: delivered.event.id, key: delivered.key, queue: delivered.queue, event: delivered.event };
  const replay = `aes dead replay ${shellWord(latest.queue ?? 'QUEUE')} ${shellWord(latest.event.id)}`;
  const advice = latest.state === 'parked' ? ` Replay it instead: ${replay}` : '';
  throw new ApiError(409, `${text} has not been delivered: it is ${latest.state}.${advice}`);
}

const byTime = (a: Standing, b: Standing): number => a.event.time - b.event.time || a.event.number - b.event.number;

export interface Range {
  from: number;
  to: number;
  queue?: string;
  /** The `next` of the page before. */
  after?: string;
}

/**
 * A page of what was delivered in a time, oldest first. A message that was delivered twice comes once. What is
 * delivered after the first page was read never comes, so resending a range ends.
 */
export function deliveriesIn(database: Database, range: Range): { deliveries: Delivery[]; next?: string } {
  const latest = database.value<number>('SELECT max(number) FROM events') ?? 0;
  const [time = range.from, number = 0, last = latest] = range.after?.split('_').map(Number) ?? [];
  const events = readEvents(
    database,
    'time BETWEEN ?1 AND ?2 AND (time > ?1 OR +number > ?3) AND +number <= ?4',
    [time, range.to, number, last],
    `ORDER BY time, number LIMIT ${PAGE_EVENTS}`,
  );
  const deliveries: Delivery[] = [];
  let next: string | undefined;
  for (const event of events) {
    if (deliveries.length === PAGE_SIZE) return { deliveries, next };
    next = `${event.time}_${event.number}_${last}`;
    if (event.kind !== 'delivered' || (range.queue !== undefined && event.queue !== range.queue)) continue;
    const story = eventsOf(database, event.id, { as: ['id'], before: last + 1, attempts: false });
    const final = story.findLast((other) => isSameDelivery(other, event) && other.time <= range.to);
    if (final?.number !== event.number) continue;
    deliveries.push({ id: event.id, key: story.find(({ key }) => key)?.key, queue: event.queue, event });
  }
  return { deliveries, next: events.length === PAGE_EVENTS ? next : undefined };
}

function isSameDelivery(a: StoredEvent, b: StoredEvent): boolean {
  return a.kind === b.kind && a.queue === b.queue && originalId(a.id) === originalId(b.id);
}

export interface KeptMessage extends NonNullable<HistoryEvent['message']> {
  /** The endpoint that has told it. */
  teller: string;
}

/** The message as it was delivered. Its id may also have been on another text, in another queue or at another time. */
export function keptMessage(database: Database, { id, queue, event: delivered }: Delivery): KeptMessage | undefined {
  const { publishedAt } = delivered;
  const events = eventsOf(database, id, { as: ['id'] }).filter(
    (event) => event.id === id && (!event.publishedAt || !publishedAt || event.publishedAt === publishedAt),
  );
  // What is queued in several queues at once is kept with the first.
  const wasQueuedHere = events.some((event) => event.kind === 'queued' && event.queue === queue);
  const isHere = ({ kind, queue: named = '' }: StoredEvent): boolean =>
    named === queue || (kind === 'queued' && wasQueuedHere) || (kind === 'parked' && deadOf(named) === queue);
  // A repeat was not stored, and what was set aside is the source's record.
  const copies = events.filter((event) => event.hasContents && event.kind !== 'repeat' && isHere(event));
  const earlier = copies.filter(({ number }) => number <= delivered.number).reverse();
  const later = copies.filter(({ number }) => number > delivered.number);
  for (const { number, endpoint } of [...earlier, ...later]) {
    const message = readContents(database, number)?.message;
    if (message && message.headers[Header.kind] !== 'record') return { ...message, teller: endpoint };
  }
  return undefined;
}
