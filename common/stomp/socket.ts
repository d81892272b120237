import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { type IStompSocket, StompSocketState } from '@stomp/stompjs';
import { hostOf } from '../listen.ts';
import { MiB } from '../units.ts';
import { MAX_MESSAGE_SIZE } from './conventions.ts';

export interface BrokerSocket extends IStompSocket {
  /** Closes at once, without waiting for the peer. */
  terminate(): void;
}

/** A TCP or TLS socket in the shape of a WebSocket, which is all that stompjs can use. */
class StreamSocket implements BrokerSocket {
  readonly url: string;
  readyState: number = StompSocketState.CONNECTING;
  onopen: IStompSocket['onopen'];
  onmessage: IStompSocket['onmessage'];
  onerror: IStompSocket['onerror'];
  onclose: IStompSocket['onclose'];
  readonly #socket: Socket;

  constructor(url: URL) {
    const secure = url.protocol === 'stomp+ssl:';
    const host = hostOf(url);
    const port = Number(url.port || (secure ? 61612 : 61613));
    this.url = url.href;
    this.#socket = secure ? connectTls({ host, port, servername: isIP(host) ? undefined : host }) : connect(port, host);
    this.#socket
      .setNoDelay()
      .on(secure ? 'secureConnect' : 'connect', () => {
        this.readyState = StompSocketState.OPEN;
        this.onopen?.();
      })
      .on('data', (data) => this.onmessage?.({ data }))
      .on('error', (error) => this.onerror?.({ error }))
      .on('close', () => {
        this.readyState = StompSocketState.CLOSED;
        this.onclose?.({});
      });
  }

  send(data: string | ArrayBuffer): void {
    this.#socket.write(typeof data === 'string' ? data : Buffer.from(data));
  }

  close(): void {
    this.readyState = StompSocketState.CLOSING;
    this.#socket.end();
  }

  terminate(): void {
    this.#socket.destroy();
  }
}

/** Resolves to a function that opens the socket. `ws` is loaded only for a URL that needs it. */
export async function socketFactory(url: URL): Promise<() => BrokerSocket> {
  if (url.protocol.startsWith('stomp')) return () => new StreamSocket(url);
  const { WebSocket } = await import('ws');
  const options = { maxPayload: MAX_MESSAGE_SIZE + MiB, perMessageDeflate: false };
  return () => new WebSocket(url, ['v12.stomp'], options) as BrokerSocket;
}
