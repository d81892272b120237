import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { onWebSocket } from '../../common/http/upgrades.ts';

test('a request that offers HTTP/2, as Java does, is served whole beside the WebSockets', async () => {
  const server = createServer(async (asked, response) => response.end(`${asked.headers.note} ${await text(asked)}`));
  onWebSocket(server, (_, wire) => wire.end('HTTP/1.1 418 A WebSocket\r\n\r\n'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => {
    agent.destroy();
    server.close();
  });
  async function post(upgrade, body) {
    const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade, note: 'é' };
    const sent = request({ host: '127.0.0.1', port: server.address().port, method: 'POST', headers, agent });
    const [reply] = await once(sent.end(Buffer.from(body)), 'response');
    return [reply.statusCode, await text(reply)];
  }
  for (const body of ['first', 'x'.repeat(500_000), '']) expect(await post('h2c', body)).toEqual([200, `é ${body}`]);
  expect(await post('WebSocket', '')).toEqual([418, '']);
});
