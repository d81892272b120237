import { once } from 'node:events';
import type { Socket } from 'node:net';
import { MAX_RECEIVED_SIZE } from '../contracts/conventions.ts';
import { KiB, MiB } from '../units.ts';

/** A larger body goes out without being copied. */
export const MAX_GATHERED_BODY = 32 * KiB;

export interface WireEvents {
  received(chunk: Buffer): void;
  /** With the error, if there was one. */
  closed(error?: Error): void;
}

/** Writes one frame, or one heart-beat. */
export type Write = (...pieces: Piece[]) => void;
type Piece = string | Buffer;

/** Puts a connected socket to use for STOMP, as the URL asks. `ws` is loaded only for a URL that needs it. */
export async function openWire(url: URL, socket: Socket, events: WireEvents): Promise<Write> {
  if (url.protocol.startsWith('stomp')) {
    socket
      .on('data', events.received)
      .on('error', events.closed)
      .on('close', () => events.closed())
      .resume();
    return gathering(socket);
  }
  const { WebSocket } = await import('ws');
  const options = {
    maxPayload: MAX_RECEIVED_SIZE + MiB,
    perMessageDeflate: false,
    createConnection: () => socket.resume(),
  };
  const websocket = new WebSocket(url, ['v12.stomp'], options);
  websocket
    .on('message', events.received)
    .on('error', events.closed)
    .on('close', () => events.closed());
  await once(websocket, 'open');
  return (...pieces) => websocket.send(joined(pieces));
}

/** Frames that are written together leave in one write, so that the broker can store them with one commit. */
function gathering(socket: Socket): Write {
  let gathered: Piece[] = [];
  const flush = (): void => {
    if (gathered.length > 0) socket.write(joined(gathered));
    gathered = [];
  };
  return (...pieces) => {
    if (gathered.length === 0) setImmediate(flush);
    for (const piece of pieces) {
      const previous = gathered.at(-1);
      if (typeof piece === 'string' && typeof previous === 'string') gathered[gathered.length - 1] = previous + piece;
      else if (typeof piece === 'string' || piece.length <= MAX_GATHERED_BODY) gathered.push(piece);
      else {
        flush();
        socket.write(piece);
      }
    }
  };
}

export function joined(pieces: Piece[]): Buffer {
  const bytes = Buffer.allocUnsafe(pieces.reduce((sum, piece) => sum + Buffer.byteLength(piece), 0));
  let at = 0;
  for (const piece of pieces) at += typeof piece === 'string' ? bytes.write(piece, at) : piece.copy(bytes, at);
  return bytes;
}
