import { isUtf8 } from 'node:buffer';
import type { IncomingMessage, Server } from 'node:http';
import { type WebSocket, WebSocketServer } from 'ws';
import { authority } from '../../common/addresses.ts';
import { isForeign } from '../../common/http/shell.ts';
import { onWebSocket } from '../../common/http/upgrades.ts';
import type { BrokerSettings } from '../../common/settings/broker.ts';
import { MAX_HEAD_SIZE } from '../../common/stomp/frame-parser.ts';
import { type Accept, LINGER, type Link, type LinkEvents } from './link.ts';

const PROTOCOLS = ['v12.stomp', 'v11.stomp', 'v10.stomp'];
const MAX_BEFORE_LOGIN = 4 * MAX_HEAD_SIZE;
const NUL = Buffer.alloc(1);

/** Serves STOMP at `/ws` of the HTTP server. */
export function serveWebSocket(server: Server, settings: BrokerSettings, accept: Accept): void {
  const sockets = new WebSocketServer({
    noServer: true,
    path: '/ws',
    clientTracking: false,
    maxPayload: settings.AES_MAX_MESSAGE_SIZE + 2 * MAX_HEAD_SIZE,
    handleProtocols: (offered) => PROTOCOLS.find((protocol) => offered.has(protocol)) ?? false,
    verifyClient: ({ req }, answer) =>
      answer(fromOwnOrigin(req, settings), 403, 'This origin is not in AES_ALLOWED_ORIGINS.'),
  });
  onWebSocket(server, (request, socket, head) => {
    sockets.handleUpgrade(request, socket, head, (websocket) => new WebSocketLink(websocket, request, accept));
  });
}

/** Browsers let any page open a WebSocket. */
function fromOwnOrigin({ headers }: IncomingMessage, settings: BrokerSettings): boolean {
  return !isForeign(headers) || settings.AES_ALLOWED_ORIGINS?.includes(headers.origin ?? '') === true;
}

class WebSocketLink implements Link {
  readonly peer: string;
  readonly #socket: WebSocket;
  readonly #events: LinkEvents;
  #answered = false;

  constructor(socket: WebSocket, request: IncomingMessage, accept: Accept) {
    this.peer = authority(request.socket.remoteAddress ?? '', request.socket.remotePort ?? 0);
    this.#socket = socket;
    this.#events = accept(this);
    // The library gathers a whole message first, which a stranger must not make it do.
    const guard = (): void => {
      if (this.#answered) request.socket.off('data', guard);
      else if (request.socket.bytesRead > MAX_BEFORE_LOGIN) socket.terminate();
    };
    request.socket.setKeepAlive(true, 60_000).on('data', guard);
    socket
      .on('message', (data: Buffer) => this.#events.received(data))
      .on('close', () => this.#events.closed())
      .on('error', () => {});
  }

  get buffered(): number {
    return this.#socket.bufferedAmount;
  }

  get writable(): boolean {
    return this.#socket.readyState === this.#socket.OPEN;
  }

  send(head: string, body?: Buffer): void {
    this.#answered = true;
    const frame = Buffer.concat(body ? [Buffer.from(head), body, NUL] : [Buffer.from(head), NUL]);
    // Text wherever it can be, since older browser clients read nothing else.
    this.#socket.send(frame, { binary: body !== undefined && !isUtf8(body) }, () => this.#sent());
  }

  beat(): void {
    if (this.buffered === 0) this.#socket.send('\n', () => this.#sent());
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(): void {
    if (this.#socket.readyState === this.#socket.CLOSED) return;
    this.#socket.resume();
    this.#socket.close(1000);
    const timer = setTimeout(() => this.#socket.terminate(), LINGER);
    this.#socket.once('close', () => clearTimeout(timer));
  }

  #sent(): void {
    if (this.buffered === 0) this.#events.drained();
  }
}
