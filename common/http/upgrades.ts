import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';

const wantsWebSocket = ({ headers }: IncomingMessage): boolean => headers.upgrade?.toLowerCase() === 'websocket';

/**
 * Hands over the requests for a WebSocket. One that offers another upgrade is served as an ordinary request:
 * Java's HTTP client offers HTTP/2 with every call.
 */
export function onWebSocket(
  server: Server,
  take: (request: IncomingMessage, wire: Duplex, head: Buffer) => void,
): void {
  // Node asks this since 22.21. Before, it hands over every upgrade, and the connection must be given back.
  Object.assign(server, { shouldUpgradeCallback: wantsWebSocket });
  server.on('upgrade', (request, wire, head) => {
    if (wantsWebSocket(request)) return take(request, wire, head);
    wire.unshift(Buffer.concat([withoutUpgrade(request), head]));
    server.emit('connection', wire);
  });
}

function withoutUpgrade({ method, url, httpVersion, headersDistinct }: IncomingMessage): Buffer {
  const { upgrade: _, ...headers } = headersDistinct;
  const lines = Object.entries(headers).flatMap(([name, values = []]) => values.map((value) => `${name}: ${value}`));
  return Buffer.from([`${method} ${url} HTTP/${httpVersion}`, ...lines, '', ''].join('\r\n'), 'latin1');
}
