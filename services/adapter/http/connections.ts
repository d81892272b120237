import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import Client from 'undici/lib/dispatcher/client.js';
import { DialError, dial } from '../../../common/net/dial.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { firstHop, type Hop, unreachable } from './dialling.ts';
import { skipContinue } from './interim-replies.ts';
import type { Transport, Way } from './transport.ts';
import { Turns } from './turns.ts';

/** A connection is given up this long before the server has said that it would close it. */
const CLOSING_MARGIN = 500;

/** One socket, which is never replaced. Once it has closed, a request fails without being sent. */
export class Connection implements Way {
  readonly dispatcher: Client;
  readonly proxyHeaders: Hop['proxyHeaders'];
  /** Under TLS, the server's certificate as DER. */
  readonly certificate: Buffer | undefined;
  readonly #socket: Socket;

  constructor(url: URL, socket: Socket, { peer, proxyHeaders }: Hop, idleTimeout: number) {
    this.#socket = socket;
    this.proxyHeaders = proxyHeaders;
    const isSecure = url.protocol === 'https:' && socket instanceof TLSSocket;
    this.certificate = isSecure ? socket.getPeerCertificate().raw : undefined;
    this.dispatcher = new Client(url.origin, {
      keepAliveTimeout: idleTimeout,
      keepAliveMaxTimeout: idleTimeout,
      keepAliveTimeoutThreshold: CLOSING_MARGIN,
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_, done) =>
        queueMicrotask(() => {
          if (!this.isOpen) return done(new DialError(`${peer} closed the connection`), null);
          done(null, socket);
          skipContinue(socket);
        }),
    });
  }

  get isOpen(): boolean {
    return this.#socket.readyState === 'open';
  }

  close(): void {
    this.#socket.destroy();
  }
}

/** Lends whole connections, for a login that belongs to one. At most `AES_CONCURRENCY` are in use at a time. */
export class Connections {
  readonly #transport: Transport;
  readonly #idleTimeout: number;
  readonly #turns: Turns;
  /** The open ones, each with its origin. */
  readonly #origins = new Map<Connection, string>();
  readonly #lent = new Set<Connection>();

  constructor(transport: Transport, settings: EndpointSettings) {
    this.#transport = transport;
    this.#idleTimeout = settings.AES_IDLE_TIMEOUT;
    this.#turns = new Turns(settings.AES_CONCURRENCY);
    transport.closing.addEventListener('abort', () => {
      for (const connection of this.#origins.keys()) connection.close();
    });
  }

  /** Gives the work a connection to itself. If the work fails, the connection is closed. */
  async lend<T>(url: URL, signal: AbortSignal, work: (connection: Connection) => Promise<T>): Promise<T> {
    const endTurn = await this.#turns.take(signal);
    let connection: Connection | undefined;
    try {
      connection = this.#idle(url) ?? (await this.#open(url, signal));
      this.#lent.add(connection);
      return await work(connection);
    } catch (error) {
      connection?.close();
      throw error;
    } finally {
      if (connection) this.#lent.delete(connection);
      endTurn();
    }
  }

  #idle(url: URL): Connection | undefined {
    for (const [connection, origin] of this.#origins) {
      if (origin === url.origin && connection.isOpen && !this.#lent.has(connection)) return connection;
    }
    return undefined;
  }

  /** Many proxies relay each request on a connection of its own, so a tunnel is asked for first. */
  async #open(url: URL, signal: AbortSignal): Promise<Connection> {
    const { routeTo } = this.#transport;
    const usual = firstHop(url, routeTo);
    try {
      if (!usual.proxyHeaders) return await this.#dial(url, usual, signal);
      const tunnel = { route: routeTo(url), peer: url.host };
      return await this.#dial(url, tunnel, signal).catch(() => this.#dial(url, usual, signal));
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof DialError ? unreachable(error, routeTo(url)) : error;
    }
  }

  async #dial(url: URL, hop: Hop, signal: AbortSignal): Promise<Connection> {
    const socket = await dial(hop.route, signal, hop.peer);
    const connection = new Connection(url, socket, hop, this.#idleTimeout);
    this.#lent.add(connection);
    this.#origins.set(connection, url.origin);
    socket.once('close', () => this.#origins.delete(connection));
    if (this.#transport.closing.aborted) connection.close();
    return connection;
  }
}
