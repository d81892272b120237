import type { StoryEvent } from '../../common/contracts/history-api.ts';
import type { Entries, TopicQuery } from '../../common/contracts/live.ts';
import type { Access } from '../access/access.ts';
import { contents, statesWithText } from '../access/needs.ts';
import type { History } from '../history/history.ts';
import type { RecentLogs } from '../logs/recent-logs.ts';
import { boundedJson, FRAME_SIZE, type Subscription, type Topic } from './topic.ts';

/** How long entries are gathered for one frame. */
const GATHERING = 200;
/** A reader who comes back gets at most so many of the entries that it missed. */
const MAX_MISSED = 5000;
const TOO_MANY = 'too many came while the connection was lost';

const READ_REASONS = statesWithText<StoryEvent>('follow events', ({ reason: _text, ...event }) => event);

/** A log line may quote a message, so following the log is a look at contents. */
export function logTopic(logs: RecentLogs, access: Access): Topic {
  return (subscription) => {
    const { endpoint, after = logs.latest } = subscription.query;
    access.demand(subscription.caller, contents('read logs'), endpoint && `endpoint=${endpoint}`);
    const missed = logs.page(endpoint ? [endpoint] : logs.names, after, Infinity);
    const first =
      missed.entries.length > MAX_MISSED
        ? { ...missed, entries: missed.entries.slice(-MAX_MISSED), gap: TOO_MANY }
        : missed;
    const gatherer = new Gatherer(subscription, first);
    const stop = logs.listen((line) => (!endpoint || line.name === endpoint) && gatherer.add(line));
    subscription.signal.addEventListener('abort', stop);
  };
}

/** The history's events as it stores them, without their contents. */
export function eventTopic(history: History, access: Access): Topic {
  return (subscription) => {
    const { caller, query, signal } = subscription;
    const about = query.key && `key=${query.key}`;
    const chosen = (events: StoryEvent[]): StoryEvent[] =>
      events
        .filter((event) => matches(event, query))
        .map((event) => (event.reason ? access.shown(caller, READ_REASONS, event, about) : event));

    const { latest } = history;
    const { after = latest } = query;
    const from = Math.max(after, latest - MAX_MISSED);
    const entries = from < latest ? chosen(history.after(from, MAX_MISSED)) : [];
    const first: Entries<StoryEvent> = { entries, next: latest };
    if (after < history.oldest - 1) first.gap = 'they are no longer kept';
    if (from > after) first.gap = TOO_MANY;
    if (after > latest) first.gap = 'the history has begun anew';
    const gatherer = new Gatherer(subscription, first);
    const stop = history.listen((events) => {
      for (const event of chosen(events)) gatherer.add(event);
    });
    signal.addEventListener('abort', stop);
  };
}

/** As in a search, `key` may also be a `fifo_id`, or an id, which covers the copies that were made from it. */
function matches({ id, key, endpoint }: StoryEvent, query: TopicQuery): boolean {
  if (query.endpoint && endpoint !== query.endpoint) return false;
  if (!query.key || query.key === key || query.key === id) return true;
  return (
    id.split(':')[1] === encodeURIComponent(query.key) || (query.key.includes(':') && id.startsWith(`${query.key}:`))
  );
}

/** Gathers a subscription's numbered entries into a few small frames a second. */
class Gatherer<T extends { number: number }> {
  readonly #subscription: Subscription;
  readonly #waiting: T[];
  #next: number;
  #gap: string | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** Sends `first` at once. */
  constructor(subscription: Subscription, first: Entries<T>) {
    this.#subscription = subscription;
    this.#waiting = first.entries;
    this.#next = first.next;
    this.#gap = first.gap;
    this.#flush();
    subscription.signal.addEventListener('abort', () => this.#timer && this.#flush());
  }

  add(entry: T): void {
    this.#waiting.push(entry);
    this.#next = entry.number;
    this.#timer ??= setTimeout(() => this.#flush(), GATHERING);
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const entries = this.#waiting.splice(0);
    const { latest = entries.length } = this.#subscription.query;
    if (entries.length > latest) {
      this.#gap ??= 'only the latest were asked for';
      entries.splice(0, entries.length - latest);
    }

    let texts: string[] = [];
    let size = 0;
    for (const [index, entry] of entries.entries()) {
      const text = boundedJson(entry);
      texts.push(text);
      size += Buffer.byteLength(text);
      if (size < FRAME_SIZE || index === entries.length - 1) continue;
      this.#send(texts, entry.number);
      texts = [];
      size = 0;
    }
    this.#send(texts, this.#next);
  }

  #send(texts: string[], next: number): void {
    const gap = this.#gap ? `,"gap":${JSON.stringify(this.#gap)}` : '';
    this.#gap = undefined;
    this.#subscription.send(`{"entries":[${texts.join(',')}],"next":${next}${gap}}`);
  }
}
