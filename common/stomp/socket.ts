import { once } from 'node:events';
import type { Socket } from 'node:net';
import { MAX_RECEIVED_SIZE } from '../contracts/conventions.ts';
import { MiB } from '../units.ts';

export interface WireEvents {
  received(chunk: Buffer): void;
  /** With the error, if there was one. */
  closed(error?: Error): void;
}

/** Writes one frame, or one heart-beat. */
export type Write = (...pieces: (string | Buffer)[]) => void;

/** Puts a connected socket to use for STOMP, as the URL asks. `ws` is loaded only for a URL that needs it. */
export async function openWire(url: URL, socket: Socket, events: WireEvents): Promise<Write> {
  if (url.protocol.startsWith('stomp')) {
    socket
      .on('data', events.received)
      .on('error', events.closed)
      .on('close', () => events.closed())
      .resume();
    return (...pieces) => {
      // Frames of one turn leave together, so that the broker can store them with one commit.
      if (!socket.writableCorked) {
        socket.cork();
        setImmediate(() => socket.uncork());
      }
      for (const piece of pieces) socket.write(piece);
    };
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
  return (...pieces) =>
    websocket.send(Buffer.concat(pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece))));
}
