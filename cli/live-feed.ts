import type { IStompSocket } from '@stomp/stompjs';
import { WebSocket } from 'ws';
import { ApiError } from '../common/http/api-client.ts';
import { FatalError } from '../common/lifecycle.ts';
import { FeedClient } from '../common/live/feed-client.ts';
import { note } from './output.ts';
import { supervisorAccess } from './settings/supervisor-access.ts';
import type { SupervisorOptions } from './supervisor-client.ts';

const UNREACHABLE = 'the supervisor answers, but its live feed does not. A proxy must pass WebSockets to /ws.';

export interface FeedReading {
  /** Chooses what to read. `fail` ends the command. */
  subscribe(feed: FeedClient, signal: AbortSignal, fail: (error: Error) => void): void;
  /** The command can do without the feed, by asking the API. */
  canPoll?: boolean;
}

/** Reads the supervisor's live feed until the process is ended, and says when it is lost and back. */
export function readFeed({ site, url }: SupervisorOptions, { subscribe, canPoll }: FeedReading): Promise<never> {
  const { address, token } = supervisorAccess(site, url);
  return new Promise((_, reject) => {
    let isFirstTry = true;
    const changed = (state: 'live' | 'lost'): void => {
      if (!isFirstTry) note(state === 'live' ? 'the live feed is back' : 'the live feed is lost; trying again');
      else if (state === 'lost' && canPoll) note(`${UNREACHABLE} Asking once a second instead.`);
      else if (state === 'lost') reject(new FatalError(UNREACHABLE));
      isFirstTry = false;
    };
    const feed = new FeedClient({
      address,
      token,
      open: (socketUrl, protocols) => new WebSocket(socketUrl, protocols) as IStompSocket,
      changed,
      refused: (status, reason) => reject(new ApiError(status, reason)),
    });
    subscribe(feed, new AbortController().signal, reject);
  });
}
