import type { Socket } from 'node:net';
import { authority } from '../../common/addresses.ts';
import { joined, MAX_GATHERED_BODY } from '../../common/stomp/socket.ts';
import { type Accept, LINGER, type Link, type LinkEvents } from './link.ts';

/** STOMP on a TCP, TLS or Unix socket. */
export class StreamLink implements Link {
  readonly peer: string;
  readonly #socket: Socket;
  readonly #events: LinkEvents;
  #pieces: (string | Buffer)[] = [];
  #gathered = 0;

  constructor(socket: Socket, accept: Accept) {
    this.peer = socket.remoteAddress ? authority(socket.remoteAddress, socket.remotePort ?? 0) : 'a local client';
    this.#socket = socket;
    // A client that has finished sending is still owed its receipts.
    socket.allowHalfOpen = true;
    this.#events = accept(this);
    socket
      .setNoDelay()
      .setKeepAlive(true, 60_000)
      .on('data', (chunk) => this.#events.received(chunk))
      .on('end', () => this.#events.ended())
      .on('close', () => this.#events.closed())
      .on('error', () => {});
  }

  get buffered(): number {
    return this.#gathered + this.#socket.writableLength;
  }

  get writable(): boolean {
    return this.#socket.writable;
  }

  send(head: string, body?: Buffer): void {
    if (!body) {
      this.#gather(`${head}\0`);
      return;
    }
    this.#gather(head);
    if (body.length <= MAX_GATHERED_BODY) this.#gather(body);
    else {
      this.#flush();
      this.#write(body);
    }
    this.#gather('\0');
  }

  beat(): void {
    if (this.buffered === 0) this.#gather('\n');
  }

  pause(): void {
    this.#socket.pause();
  }

  resume(): void {
    this.#socket.resume();
  }

  close(): void {
    if (this.#socket.destroyed) return;
    this.#flush();
    this.#socket.resume().end();
    const timer = setTimeout(() => this.#socket.destroy(), LINGER);
    this.#socket.once('close', () => clearTimeout(timer));
  }

  #gather(piece: string | Buffer): void {
    const last = this.#pieces.length - 1;
    if (last < 0) process.nextTick(() => this.#flush());
    if (typeof piece === 'string' && last >= 0 && typeof this.#pieces[last] === 'string') this.#pieces[last] += piece;
    else this.#pieces.push(piece);
    this.#gathered += piece.length;
  }

  #flush(): void {
    const pieces = this.#pieces;
    if (pieces.length === 0) return;
    this.#pieces = [];
    this.#gathered = 0;
    this.#write(joined(pieces));
  }

  #write(bytes: Buffer): void {
    if (!this.#socket.writable) return;
    this.#socket.write(bytes, () => {
      if (this.#socket.writableLength === 0) this.#events.drained();
    });
  }
}
