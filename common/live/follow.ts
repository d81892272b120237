// Runs in the console and on the command line, so it imports nothing of Node's.
import { destinationOf, type Entries, type StatusFrame, statusOf, type TopicQuery } from '../contracts/live.ts';
import type { LogLine, SiteStatus } from '../contracts/site-status.ts';
import type { FeedClient } from './feed-client.ts';

const POLL_INTERVAL = 1000;

/** Hands over the whole status at each change. */
export function followStatus(feed: FeedClient, take: (status: SiteStatus) => void, signal: AbortSignal): void {
  const known = new Map<string, object>();
  const destination = (): string => {
    known.clear();
    return destinationOf('status');
  };
  const apply = ({ pieces, more }: StatusFrame): void => {
    for (const [name, piece] of Object.entries(pieces)) {
      if (piece) known.set(name, piece);
      else known.delete(name);
    }
    if (!more) take(statusOf(known));
  };
  feed.read(destination, apply, signal);
}

export interface LogFollower {
  query: TopicQuery & { after: number };
  /** Asks the HTTP API for the lines after a cursor. A failure is passed over, and it is asked again. */
  poll(after: number): Promise<Entries<LogLine>>;
  take(lines: Entries<LogLine>): void;
}

/** Hands over each log line once: from the feed, or by asking while that is lost, as behind a proxy without WebSockets. */
export function followLog(feed: FeedClient, { query, poll, take }: LogFollower, signal: AbortSignal): void {
  let { after } = query;
  const advance = (lines: Entries<LogLine>): void => {
    after = lines.next;
    take(lines);
  };
  feed.read(() => destinationOf('logs', { ...query, after }), advance, signal);

  const isLost = (): boolean => feed.state === 'lost' && !signal.aborted;
  const pollIfLost = async (): Promise<void> => {
    const asked = after;
    const lines = isLost() ? await poll(asked).catch(() => undefined) : undefined;
    // A feed that has come back meanwhile sends the same lines.
    if (lines && isLost() && after === asked) advance(lines);
    if (!signal.aborted) setTimeout(pollIfLost, POLL_INTERVAL);
  };
  void pollIfLost();
}
