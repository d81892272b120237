import type { Socket } from 'node:net';
import { type IStompSocket, StompSocketState } from '@stomp/stompjs';
import { MiB } from '../units.ts';
import { MAX_MESSAGE_SIZE } from './conventions.ts';

/** A connected socket in the shape of a WebSocket, which is all that stompjs can use. */
class StreamSocket implements IStompSocket {
  readonly url: string;
  readyState: number = StompSocketState.CONNECTING;
  onopen: IStompSocket['onopen'];
  onmessage: IStompSocket['onmessage'];
  onerror: IStompSocket['onerror'];
  onclose: IStompSocket['onclose'];
  readonly #socket: Socket;

  constructor(url: URL, socket: Socket) {
    this.url = url.href;
    this.#socket = socket;
    setImmediate(() => {
      if (socket.destroyed) return this.onclose?.({});
      this.readyState = StompSocketState.OPEN;
      this.onopen?.();
      socket
        .on('data', (data) => this.onmessage?.({ data }))
        .on('error', (error) => this.onerror?.({ error }))
        .on('close', () => {
          this.readyState = StompSocketState.CLOSED;
          this.onclose?.({});
        })
        .resume();
    });
  }

  /** Frames of one turn leave together, so that the broker can store them with one commit. */
  send(data: string | ArrayBuffer): void {
    if (!this.#socket.writableCorked) {
      this.#socket.cork();
      process.nextTick(() => this.#socket.uncork());
    }
    this.#socket.write(typeof data === 'string' ? data : Buffer.from(data));
  }

  close(): void {
    this.readyState = StompSocketState.CLOSING;
    this.#socket.end();
  }
}

/** Resolves to a function that puts a connected socket to use for STOMP. `ws` is loaded only for a URL that needs it. */
export async function socketAdapter(url: URL): Promise<(socket: Socket) => IStompSocket> {
  if (url.protocol.startsWith('stomp')) return (socket) => new StreamSocket(url, socket);
  const { WebSocket } = await import('ws');
  const options = { maxPayload: MAX_MESSAGE_SIZE + MiB, perMessageDeflate: false };
  return (socket) =>
    new WebSocket(url, ['v12.stomp'], { ...options, createConnection: () => socket.resume() }) as IStompSocket;
}
