import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { Client, type IMessage, type IStompSocket, type StompHeaders, Versions } from '@stomp/stompjs';
import { dial, portOf } from '../dial.ts';
import { messageOf, networkFailure } from '../errors.ts';
import { hostOf } from '../listen.ts';
import { formatDuration } from '../units.ts';
import { Header } from './conventions.ts';
import { socketAdapter } from './socket.ts';

export interface ConnectOptions {
  url: URL;
  user?: string;
  password?: string;
  virtualHost: string;
  /** RabbitMQ needs it on every SEND and SUBSCRIBE. */
  queueType?: string;
  proxy?: URL;
  ca?: string[];
  /** The longest wait for a receipt. */
  timeout: number;
  connectTimeout: number;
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
  readonly #socket: Socket;
  readonly #queueHeaders: StompHeaders;
  #receipts = 0;
  /** The broker's name for itself. */
  server = '';

  static async open(options: ConnectOptions, signal: AbortSignal): Promise<Connection> {
    const { url, proxy, ca, connectTimeout: timeout } = options;
    const peer = `the broker at ${url.host}`;
    const adapt = await socketAdapter(url);
    const tls = /^(stomp\+ssl|wss):$/.test(url.protocol) ? { ca } : undefined;
    const socket = await dial({ host: hostOf(url), port: portOf(url), tls, proxy, timeout }, signal, peer).catch(
      (error) => {
        throw new ConnectionLost(messageOf(error));
      },
    );
    const connection = new Connection(options, peer, socket, () => adapt(socket));
    try {
      const answer = await connection.#exchange(CONNECTED, timeout, signal, () => connection.#client.activate());
      connection.server = answer.server ?? '';
      return connection;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  private constructor(options: ConnectOptions, peer: string, socket: Socket, webSocketFactory: () => IStompSocket) {
    const { user, password, queueType } = options;
    this.#peer = peer;
    this.#socket = socket;
    this.#timeout = options.timeout;
    this.#queueHeaders = queueType ? { 'x-queue-type': queueType } : {};
    setMaxListeners(0, this.lost);
    this.#client = new Client({
      webSocketFactory,
      // stompjs escapes headers only in 1.2. RabbitMQ reads `host` as the virtual host.
      stompVersions: new Versions([Versions.V1_2]),
      connectHeaders: {
        host: options.virtualHost,
        ...(user && { login: user }),
        ...(password && { passcode: password }),
      },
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

  /** Whether a send that the broker refuses also stops all those that were sent after it. */
  get stopsAtError(): boolean {
    return this.server.startsWith('AsyncEndpoint/');
  }

  /** Resolves, to the receipt's headers, once the broker has stored the message. */
  send(destination: string, headers: StompHeaders, body: Buffer, signal: AbortSignal): Promise<StompHeaders> {
    return this.#request(signal, (receipt) =>
      this.#client.publish({
        destination,
        headers: { ...headers, ...this.#queueHeaders, persistent: 'true', receipt },
        binaryBody: body,
      }),
    );
  }

  /** At most `prefetch` messages are unacknowledged. An exclusive subscription is the queue's only active one. */
  async subscribe(
    destination: string,
    { prefetch, exclusive }: { prefetch: number; exclusive: boolean },
    receive: (message: Received) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const headers = {
      ack: 'client-individual',
      'prefetch-count': String(prefetch),
      'activemq.prefetchSize': String(prefetch),
      ...(exclusive && { [Header.exclusive]: 'true', 'activemq.exclusive': 'true' }),
      ...this.#queueHeaders,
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
    this.#socket.destroy();
  }
}
