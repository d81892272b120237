// Runs in the console and on the command line, so it imports nothing of Node's.
import { Client, type IStompSocket, ReconnectionTimeMode, type StompSubscription } from '@stomp/stompjs';
import { FEED_PATH, STATUS_HEADER } from '../contracts/live.ts';

const HEART_BEAT = 5000;
const CONNECT_TIMEOUT = 10_000;
const FIRST_RETRY = 500;
const LONGEST_RETRY = 5000;

/** The statuses with which the supervisor would refuse the next try as well. */
const FINAL = [400, 401, 403, 404];

export interface FeedOptions {
  /** The supervisor's HTTP address, with the path that a proxy may give it. */
  address: string;
  token: string;
  open(url: string, protocols: string[]): IStompSocket;
  /** The connection has been made, or is gone, or the first try has failed. */
  changed(state: 'live' | 'lost'): void;
  /** The supervisor has refused the token or a subscription, and the client has given up. */
  refused(status: number, reason: string): void;
}

interface Reading {
  start(): StompSubscription;
  subscription?: StompSubscription;
}

/** Reads the supervisor's live feed, and connects again whenever it is lost. */
export class FeedClient {
  state: 'connecting' | 'live' | 'lost' = 'connecting';
  readonly #client: Client;
  readonly #readings = new Set<Reading>();

  constructor({ address, token, open, changed, refused }: FeedOptions) {
    const url = address.replace(/^http/, 'ws').replace(/\/$/, '') + FEED_PATH;
    const enter = (state: 'live' | 'lost'): void => {
      if (this.state === state) return;
      this.state = state;
      if (this.#client.active) changed(state);
    };
    this.#client = new Client({
      webSocketFactory: () => open(url, ['v12.stomp']),
      connectHeaders: { passcode: token },
      connectionTimeout: CONNECT_TIMEOUT,
      heartbeatIncoming: HEART_BEAT,
      // A hidden tab's timers are slowed. The supervisor pings instead, which the browser itself answers.
      heartbeatOutgoing: 0,
      discardWebsocketOnCommFailure: true,
      reconnectDelay: FIRST_RETRY,
      maxReconnectDelay: LONGEST_RETRY,
      reconnectTimeMode: ReconnectionTimeMode.EXPONENTIAL,
      onConnect: () => {
        for (const reading of this.#readings) reading.subscription = reading.start();
        enter('live');
      },
      onWebSocketClose: () => enter('lost'),
      onStompError: ({ headers, body }) => {
        const status = Number(headers[STATUS_HEADER]);
        if (!FINAL.includes(status)) return;
        this.close();
        refused(status, body);
      },
    });
    this.#client.activate();
  }

  /** Subscribes until the signal aborts. `destination` is asked at each connection, so that it can go on from a cursor. */
  read<T>(destination: () => string, take: (body: T) => void, signal: AbortSignal): void {
    if (signal.aborted) return;
    const reading: Reading = {
      start: () => this.#client.subscribe(destination(), ({ body }) => take(JSON.parse(body))),
    };
    this.#readings.add(reading);
    if (this.#client.connected) reading.subscription = reading.start();
    signal.addEventListener('abort', () => {
      this.#readings.delete(reading);
      if (this.#client.connected) reading.subscription?.unsubscribe();
    });
  }

  close(): void {
    void this.#client.deactivate({ force: true });
  }
}
