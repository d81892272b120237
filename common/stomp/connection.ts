import { Client, type IMessage, type StompHeaders, Versions } from '@stomp/stompjs';
import { networkFailure } from '../errors.ts';
import { formatDuration } from '../units.ts';
import { Header } from './conventions.ts';
import { type BrokerSocket, socketFactory } from './socket.ts';

export interface ConnectOptions {
  url: URL;
  user?: string;
  password?: string;
  /** The longest wait for a receipt. */
  timeout: number;
}

export interface Received {
  headers: StompHeaders;
  body: Buffer;
  /** Resolves on the broker's receipt. It works only on the connection that brought the message. */
  ack(signal: AbortSignal): Promise<void>;
}

/** The connection has ended. */
export class ConnectionLost extends Error {}

/** The broker answered the login with an ERROR. */
export class LoginRefused extends ConnectionLost {}

const HEART_BEAT = 5000;
const CONNECT_TIMEOUT = 10_000;
const CONNECTED = 'connected';

/** One connection to a broker. It never reconnects: when it ends, everything that waits on it fails. */
export class Connection {
  readonly #ended = new AbortController();
  /** Aborts, with a ConnectionLost, when the connection ends. */
  readonly lost: AbortSignal = this.#ended.signal;
  readonly #client: Client;
  readonly #peer: string;
  readonly #timeout: number;
  readonly #waiting = new Map<string, (headers: StompHeaders) => void>();
  #socket: BrokerSocket | undefined;
  #receipts = 0;

  static async open(options: ConnectOptions, signal: AbortSignal): Promise<Connection> {
    const connection = new Connection(options, await socketFactory(options.url));
    const timeout = Math.min(CONNECT_TIMEOUT, options.timeout);
    await connection.#exchange(CONNECTED, timeout, signal, () => connection.#client.activate());
    return connection;
  }

  private constructor({ url, user, password, timeout }: ConnectOptions, openSocket: () => BrokerSocket) {
    this.#peer = `the broker at ${url.host}`;
    this.#timeout = timeout;
    this.#client = new Client({
      webSocketFactory: () => {
        this.#socket = openSocket();
        return this.#socket;
      },
      // stompjs escapes headers only in 1.2. RabbitMQ reads `host` as the virtual host.
      stompVersions: new Versions([Versions.V1_2]),
      connectHeaders: { host: '/', ...(user && { login: user }), ...(password && { passcode: password }) },
      reconnectDelay: 0,
      heartbeatIncoming: HEART_BEAT,
      heartbeatOutgoing: HEART_BEAT,
      discardWebsocketOnCommFailure: true,
      onConnect: ({ headers }) => this.#waiting.get(CONNECTED)?.(headers),
      onUnhandledReceipt: ({ headers }) => this.#waiting.get(headers['receipt-id'] ?? '')?.(headers),
      onStompError: ({ headers, body }) => {
        const words = (headers.message ?? body).slice(0, 300);
        const said = password ? words.replaceAll(password, '***') : words;
        this.#end(
          this.#client.connected
            ? new ConnectionLost(`${this.#peer} answered with an error: ${said}`)
            : new LoginRefused(`${this.#peer} refused the login: ${said}`),
        );
      },
      onHeartbeatLost: () => this.#end(new ConnectionLost(`${this.#peer} stopped sending heart-beats`)),
      onWebSocketError: ({ error }: { error: unknown }) =>
        this.#end(new ConnectionLost(networkFailure(this.#peer, error))),
      onWebSocketClose: () => this.#end(new ConnectionLost(`${this.#peer} closed the connection`)),
    });
  }

  /** Resolves, to the receipt's headers, once the broker has stored the message. */
  send(destination: string, headers: StompHeaders, body: Buffer, signal: AbortSignal): Promise<StompHeaders> {
    return this.#request(signal, (receipt) =>
      this.#client.publish({ destination, headers: { ...headers, persistent: 'true', receipt }, binaryBody: body }),
    );
  }

  /** Subscribes as the queue's only active consumer, with at most `prefetch` messages unacknowledged. */
  async subscribe(
    destination: string,
    prefetch: number,
    receive: (message: Received) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const headers = {
      ack: 'client-individual',
      'prefetch-count': String(prefetch),
      'activemq.prefetchSize': String(prefetch),
      [Header.exclusive]: 'true',
      'activemq.exclusive': 'true',
    };
    await this.#request(signal, (receipt) =>
      this.#client.subscribe(destination, (message) => receive(this.#received(message)), { ...headers, receipt }),
    );
  }

  /** Everything that matters has had its receipt, so there is nothing to wait for. */
  close(): void {
    this.#end(new ConnectionLost(`the connection to ${this.#peer} was closed`));
  }

  #received(message: IMessage): Received {
    const { buffer, byteOffset, byteLength } = message.binaryBody;
    return {
      headers: message.headers,
      body: Buffer.from(buffer, byteOffset, byteLength),
      ack: async (signal) => void (await this.#request(signal, (receipt) => message.ack({ receipt }))),
    };
  }

  #request(signal: AbortSignal, transmit: (receipt: string) => void): Promise<StompHeaders> {
    const receipt = String(++this.#receipts);
    return this.#exchange(receipt, this.#timeout, signal, () => transmit(receipt));
  }

  /** Transmits, and waits for the answer. Giving up ends the connection, whose state is then unknown. */
  async #exchange(answer: string, timeout: number, signal: AbortSignal, transmit: () => void): Promise<StompHeaders> {
    this.lost.throwIfAborted();
    signal.throwIfAborted();
    const late = (): void =>
      this.#end(new ConnectionLost(`${this.#peer} did not answer in ${formatDuration(timeout)}`));
    const timer = setTimeout(late, timeout);
    const cancel = (): void => this.close();
    let fail = (): void => {};
    try {
      return await new Promise((resolve, reject) => {
        fail = () => reject(this.lost.reason);
        this.lost.addEventListener('abort', fail);
        signal.addEventListener('abort', cancel);
        this.#waiting.set(answer, resolve);
        transmit();
      });
    } finally {
      clearTimeout(timer);
      this.#waiting.delete(answer);
      this.lost.removeEventListener('abort', fail);
      signal.removeEventListener('abort', cancel);
    }
  }

  #end(reason: ConnectionLost): void {
    if (this.lost.aborted) return;
    this.#ended.abort(reason);
    void this.#client.deactivate({ force: true });
    this.#socket?.terminate();
  }
}
