import { summaryOf } from '../../../common/contracts/causes.ts';
import type { QueueStatus } from '../../../common/contracts/queue-api.ts';
import type { EndpointView } from '../../../common/contracts/site-status.ts';
import type { Sighting } from './matter.ts';

/** What is known of a queue's parked messages. It outlasts the supervisor. */
export interface Parks {
  /** Whether any are there. On another broker, whether one was parked since a replay last emptied the queue. */
  isAny: boolean;
  /** Known only of the built-in broker. */
  depth?: number;
  /** Rises with every look that finds more. */
  extent: number;
  /** By endpoint, the time of its latest park, by its own clock. */
  seen: Record<string, string>;
  latest?: { endpoint: string; summary: string };
}

/** Says how one queue looks, as two matters: its parked messages and its backlog. */
export class QueueWatch {
  readonly parks: Parks;
  readonly #queue: string;
  /** When its readers last had a reason to take nothing, or else when the watch began. */
  #excusedAt: number | undefined;

  constructor(queue: string, parks: Parks = { isAny: false, extent: 0, seen: {} }) {
    this.#queue = queue;
    this.parks = parks;
  }

  /** `ends` are the endpoints that park in this queue. Only the built-in broker tells a `depth`. */
  parked(ends: EndpointView[], depth: number | undefined): Sighting {
    const { parks } = this;
    const hasRisen = depth !== undefined && depth > (parks.depth ?? 0);
    const isMore = this.#noteLatest(ends) || hasRisen;
    if (isMore) parks.extent++;
    parks.isAny = depth === undefined ? parks.isAny || isMore : depth > 0;
    parks.depth = depth;
    if (!parks.isAny) return 'fine';
    const reader = ends.find(({ direction }) => direction === 'inbound');
    return {
      kind: 'parked',
      queue: this.#queue,
      endpoint: reader?.name,
      ...parks.latest,
      count: depth,
      extent: parks.extent,
    };
  }

  /** A backlog is told only where no reader's state explains it. */
  backlog(ends: EndpointView[], status: QueueStatus | undefined, patience: number, now: number): Sighting {
    const readers = ends.filter(({ direction }) => direction === 'inbound');
    const isAtWork = ({ state }: EndpointView): boolean => state === 'running' || state === 'waiting';
    if (this.#excusedAt === undefined || !readers.every(isAtWork)) this.#excusedAt = now;
    const lasted = status?.depth ? status.oldestAgeSeconds * 1000 : 0;
    if (lasted < patience) return 'fine';
    if (now - this.#excusedAt < patience || readers.some(({ state }) => state === 'waiting')) return 'unknown';
    const summary = status?.consumers ? 'its reader does not keep up' : 'nobody reads it';
    return { kind: 'backlog', queue: this.#queue, endpoint: readers[0]?.name, summary, count: status?.depth, lasted };
  }

  /** Returns whether an endpoint has parked since the last look. */
  #noteLatest(ends: EndpointView[]): boolean {
    const { parks } = this;
    let isNew = false;
    for (const { name, lastParked } of ends) {
      const seen = Object.hasOwn(parks.seen, name) ? parks.seen[name] : undefined;
      if (!lastParked || lastParked.at <= (seen ?? '')) continue;
      parks.seen[name] = lastParked.at;
      parks.latest = { endpoint: name, summary: summaryOf(lastParked.cause) };
      isNew = true;
    }
    return isNew;
  }
}
