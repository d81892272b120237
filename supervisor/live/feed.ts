import type { Server } from 'node:http';
import { WebSocketServer } from 'ws';
import { FEED_PATH } from '../../common/contracts/live.ts';
import type { SiteStatus } from '../../common/contracts/site-status.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { FOREIGN_ORIGIN, isForeign } from '../../common/http/shell.ts';
import { onWebSocket } from '../../common/http/upgrades.ts';
import { KiB } from '../../common/units.ts';
import type { Access, Caller } from '../access/access.ts';
import type { History } from '../history/history.ts';
import type { RecentLogs } from '../logs/recent-logs.ts';
import { eventTopic, logTopic } from './entry-topics.ts';
import { Reader } from './reader.ts';
import { statusTopic } from './status-topic.ts';

const MAX_FRAME_RECEIVED = 8 * KiB;
/** Sockets that have not logged in. One more takes the place of the oldest, so that strangers cannot keep others out. */
const MAX_STRANGERS = 100;
/** For each person. */
const MAX_READERS = 100;

export interface FeedParts {
  access: Access;
  status(): Promise<SiteStatus>;
  logs: RecentLogs;
  history: History;
}

/** Offers the status, log lines and events as STOMP over WebSocket. Returns what closes it. */
export function serveFeed(server: Server, { access, status, logs, history }: FeedParts): () => void {
  const topics = {
    status: statusTopic(status, access),
    logs: logTopic(logs, access),
    events: eventTopic(history, access),
  };
  const readers = new Set<Reader>();
  const sockets = new WebSocketServer({
    noServer: true,
    path: FEED_PATH,
    clientTracking: false,
    maxPayload: MAX_FRAME_RECEIVED,
    handleProtocols: (offered) => offered.has('v12.stomp') && 'v12.stomp',
    // Browsers let any page open a WebSocket.
    verifyClient: ({ req }, answer) => answer(!isForeign(req.headers), 403, FOREIGN_ORIGIN),
  });

  async function admit(token: string | undefined, address: string | undefined): Promise<Caller> {
    const caller = await access.admit(token, address);
    const own = [...readers].filter((reader) => reader.caller?.name === caller.name);
    if (own.length >= MAX_READERS) throw new ApiError(429, `${caller.name} has ${MAX_READERS} feeds open already`);
    return caller;
  }

  onWebSocket(server, (request, wire, head) => {
    sockets.handleUpgrade(request, wire, head, (socket) => {
      const { remoteAddress } = request.socket;
      const strangers = [...readers].filter(({ caller }) => !caller);
      for (const oldest of strangers.slice(0, 1 - MAX_STRANGERS)) oldest.drop();
      const reader = new Reader(socket, request.socket, { topics, admit: (token) => admit(token, remoteAddress) });
      readers.add(reader);
      socket.on('close', () => readers.delete(reader));
    });
  });

  return () => {
    sockets.close();
    for (const reader of readers) reader.finish();
  };
}
