import type { Server, Socket } from 'node:net';

export const MAX_CONNECTIONS = 1024;

const peerOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort}`;

/**
 * Bounds a server's connections. At the limit, a new one pushes out the one that has gone longest without a
 * sender's request, so that idle and slow strangers cannot lock a sender out.
 */
export class Connections {
  /** Those that may be cut, oldest first. */
  readonly #untrusted = new Set<Socket>();
  /** Those with a sender's request in hand. */
  readonly #kept = new Set<Socket>();

  watch(server: Server, isSecure: boolean): void {
    server.on('connection', (socket) => this.#add(socket));
    if (!isSecure) return;
    // After its handshake a connection is another object, and only its peer tells which it was.
    const handshakes = new Map<string, Socket>();
    server.on('connection', (socket) => {
      const peer = peerOf(socket);
      handshakes.set(peer, socket);
      socket.on('close', () => handshakes.delete(peer));
    });
    server.on('secureConnection', (socket: Socket) => {
      this.#untrusted.delete(handshakes.get(peerOf(socket)) ?? socket);
      this.#add(socket);
    });
  }

  keep(socket: Socket): void {
    if (this.#untrusted.delete(socket)) this.#kept.add(socket);
  }

  release(socket: Socket): void {
    if (this.#kept.delete(socket)) this.#untrusted.add(socket);
  }

  cutUntrusted(): void {
    for (const socket of this.#untrusted) socket.destroy();
  }

  #add(socket: Socket): void {
    this.#untrusted.add(socket);
    socket.on('close', () => this.#untrusted.delete(socket) || this.#kept.delete(socket));
    if (this.#untrusted.size + this.#kept.size <= MAX_CONNECTIONS) return;
    const [oldest = socket] = this.#untrusted;
    this.#untrusted.delete(oldest);
    oldest.destroy();
  }
}
