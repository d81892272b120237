import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { FrameParser } from '../../dist/common/stomp/frame-parser.js';

/**
 * Stands between one endpoint and the broker, and resolves to its port. For each connection, `greet` returns a
 * `meet(frame, line)`, which sees each frame before it passes, and can break the line.
 */
export async function wire(brokerPort, greet) {
  const server = createServer((endpoint) => {
    const sockets = [endpoint, connect(brokerPort, '127.0.0.1')];
    const meet = greet();
    let dead = false;
    const line = {
      cut() {
        dead = true;
        for (const socket of sockets) socket.destroy();
      },
      stall(ms) {
        for (const socket of sockets) socket.cork();
        setTimeout(() => sockets.map((socket) => socket.uncork()), ms);
      },
      /** Nothing passes any more, not even a close. Each side must notice by itself. */
      halfOpen() {
        dead = true;
      },
    };
    for (const [from, to] of [sockets, sockets.toReversed()]) {
      const parser = new FrameParser(2 ** 24);
      from
        .setNoDelay()
        .on('data', (chunk) => {
          if (dead) return;
          parser.push(chunk);
          for (let frame = parser.next(); frame && !dead; frame = parser.next()) meet(frame, line);
          if (!dead) to.write(chunk);
        })
        .on('error', () => {})
        .on('close', () => dead || to.end());
    }
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return server.address().port;
}
