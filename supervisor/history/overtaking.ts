import { originalId } from '../../common/contracts/parking.ts';
import { iso, readEvents, type StoredEvent } from './events.ts';
import type { History } from './history.ts';
import { eventsOf, MAX_EVENTS, standingsOf } from './stories.ts';

/** One state of a business record, on its way through one queue. */
export interface Version {
  id: string;
  key: string;
  /** Absent for another program's message. */
  publishedAt?: number;
}

/** A message in a queue has no key yet if only the queue's reader has `AES_KEY`. */
export type Waiting = Omit<Version, 'key'> & { key?: string };

export interface Surroundings {
  queue: string;
  /** Whether the history has all that the endpoints have done until now. */
  caughtUp: boolean;
  /** What was seen in the queue itself, which other programs may have filled too. */
  waiting: Waiting[];
  /** Whether a gap in this endpoint's events can hide something in the queue. */
  concerns(endpoint: string): boolean;
}

/** A message's place among those of its key. Its edits and resends share it. */
interface Age {
  time: number;
  /** The numbers of its `queued` event and of its first other one, which tell apart those of one millisecond. */
  queued?: number;
  taken?: number;
}

/** Keeps an older message from overwriting a newer one of its key at the target. It serves one request, on one queue. */
export class OvertakingGuard {
  readonly #history: History;
  readonly #surroundings: Surroundings;
  readonly #waiting: Waiting[];
  #unread: Waiting[] | undefined;

  constructor(history: History, surroundings: Surroundings) {
    this.#history = history;
    this.#surroundings = surroundings;
    this.#waiting = [...surroundings.waiting];
  }

  /** Why the message should not be queued again, if it should not. Otherwise it counts as waiting from now on. */
  objection(message: Version): string | undefined {
    const events = this.#history.quietly((database) => ({
      own: eventsOf(database, message.id, { as: ['id'], attempts: false }),
      ofKey: eventsOf(database, message.key, { as: ['key'], attempts: false }),
    }));
    const { own = [], ofKey = [] } = events ?? {};
    const age = ageOf(own, message.publishedAt);
    const newer = this.#newer(message, age, ofKey);
    if (newer) return `it would come after a newer message of ${message.key}: ${newer}`;
    const doubt =
      own.length === 0
        ? 'the history does not know this one'
        : (this.#doubt(age as Age, ofKey) ?? this.#keyless(age as Age, own));
    if (doubt) return `it may come after a newer message of ${message.key}, since ${doubt}`;
    this.#waiting.push(message);
    return undefined;
  }

  #newer({ id, key }: Version, age: Age | undefined, events: StoredEvent[]): string | undefined {
    const { queue } = this.#surroundings;
    const isNewer = (other: string, publishedAt?: number): boolean => {
      const original = originalId(other);
      if (original === originalId(id)) return false;
      const told = events.filter((event) => originalId(event.id) === original);
      return comesAfter(ageOf(told, publishedAt), age);
    };
    const delivered = events.findLast(
      (event) => event.kind === 'delivered' && (event.queue ?? queue) === queue && isNewer(event.id),
    );
    if (delivered) return `${delivered.id} was delivered at ${iso(delivered.time)}`;
    const waiting =
      this.#waiting.find((other) => other.key === key && isNewer(other.id, other.publishedAt)) ??
      standingsOf(events).find(
        (other) => other.state === 'waiting' && (other.queue ?? queue) === queue && isNewer(other.event.id),
      )?.event;
    return waiting && `${waiting.id} is waiting in ${queue}`;
  }

  #doubt({ time }: Age, events: StoredEvent[]): string | undefined {
    const { caughtUp, concerns } = this.#surroundings;
    const gap = this.#history.gaps(time).find(({ endpoint }) => endpoint === undefined || concerns(endpoint));
    if (gap) return `the history has a gap up to ${iso(gap.to)} (${gap.reason})`;
    if ((this.#history.droppedTo ?? -1) >= time) return 'the history no longer reaches back to this one';
    if (events.length >= MAX_EVENTS && (events[0] as StoredEvent).time >= time)
      return 'too many have followed to check';
    return caughtUp ? undefined : "the history has not caught up with the endpoints' events";
  }

  /** If this message was queued without its key, a newer one that waits without a key may have the same. */
  #keyless({ time }: Age, own: StoredEvent[]): string | undefined {
    if (own.some(({ kind, key }) => kind === 'queued' && key)) return undefined;
    this.#unread ??= this.#lastUnread();
    const newer = [...this.#waiting, ...this.#unread].find(
      ({ key, publishedAt = time }) => !key && publishedAt >= time,
    );
    return newer && `${newer.id} is waiting in ${this.#surroundings.queue}, and its key is not known yet`;
  }

  /** The message that was queued last, if it still waits. So the history stands in for a queue that cannot be browsed. */
  #lastUnread(): Waiting[] {
    const { queue } = this.#surroundings;
    const events = this.#history.quietly((database) => {
      const [last] = readEvents(database, `kind = 'queued' AND queue = ?`, [queue], 'ORDER BY number DESC LIMIT 1');
      return last && eventsOf(database, last.id, { as: ['id'] });
    });
    return standingsOf(events ?? [])
      .filter((standing) => standing.state === 'waiting' && standing.queue === queue)
      .map(({ event, key }) => ({ id: event.id, key, publishedAt: event.publishedAt }));
  }
}

/** Undefined if nothing is known of the message. */
function ageOf(events: StoredEvent[], publishedAt: number | undefined): Age | undefined {
  // A repeat is stamped anew, but the message that the broker has kept is the first.
  const stamped = events.find((event) => event.publishedAt !== undefined && event.kind !== 'repeat');
  const time = publishedAt ?? stamped?.publishedAt ?? events[0]?.time;
  if (time === undefined) return undefined;
  return {
    time,
    queued: events.find(({ kind }) => kind === 'queued')?.number,
    taken: events.find(({ kind }) => kind === 'parked' || kind === 'delivered')?.number,
  };
}

/** Where it cannot be told, the answer is yes. */
function comesAfter(other: Age | undefined, own: Age | undefined): boolean {
  if (!other || !own) return true;
  if (other.time !== own.time) return other.time > own.time;
  if (other.queued && own.queued) return other.queued > own.queued;
  return !other.taken || !own.taken || other.taken > own.taken;
}
