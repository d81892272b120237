// What the supervisor's live feed sends. Every body is JSON. The console reads this too, so it imports only types.
import type { SiteStatus } from './site-status.ts';

/** Where the supervisor takes WebSockets. */
export const FEED_PATH = '/ws';

/** On an ERROR frame: the HTTP status that says the same. */
export const STATUS_HEADER = 'aes-status';

export type TopicName = 'status' | 'logs' | 'events';

export interface TopicQuery {
  endpoint?: string;
  /** Only for events. */
  key?: string;
  /** The `next` of the last frame that was read. Without it, the subscription begins now. */
  after?: number;
  /** Of what happens between two frames, send only so many of the newest. */
  latest?: number;
}

/** A filter is a query, such as `/topic/logs?endpoint=orders-in`, which every client carries unchanged. */
export function destinationOf(topic: TopicName, query: TopicQuery = {}): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const search = new URLSearchParams(given).toString();
  return search ? `/topic/${topic}?${search}` : `/topic/${topic}`;
}

/** A frame of log lines or events. A subscription's first comes at once, even if it is empty. */
export interface Entries<T> {
  entries: T[];
  /** The `after` with which a new subscription goes on from here. */
  next: number;
  /** Why some are missing before these. */
  gap?: string;
}

/** What has changed in the site's status. A subscription begins with all pieces. */
export interface StatusFrame {
  /** By name: `site`, `endpoint/NAME` or `queue/NAME`. A piece that is gone is null. */
  pieces: Record<string, object | null>;
  /** The next frame belongs to the same change. */
  more: boolean;
}

export function piecesOf({ endpoints, queues, ...site }: SiteStatus): Map<string, object> {
  const pieces = new Map<string, object>([['site', site]]);
  for (const endpoint of endpoints) pieces.set(`endpoint/${endpoint.name}`, endpoint);
  for (const queue of queues) pieces.set(`queue/${queue.name}`, queue);
  return pieces;
}

export function statusOf(pieces: Map<string, object>): SiteStatus {
  const names = [...pieces.keys()].sort();
  const all = (kind: string): unknown[] =>
    names.filter((name) => name.startsWith(kind)).map((name) => pieces.get(name));
  return { ...pieces.get('site'), endpoints: all('endpoint/'), queues: all('queue/') } as SiteStatus;
}
