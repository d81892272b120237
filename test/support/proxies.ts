import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { accepts, freePort, lacks, start, tempFolder, until } from './programs.ts';

export const lacksIpv6 = () => lacks('IPv6', `node -e "net.createServer().listen(0, '::1', () => process.exit())"`);

/** These proxies connect from here, so a server can tell who calls. */
export const PROXY_ADDRESS = '127.0.0.9';

/** Its login is ann:pw-123456. */
export async function tinyproxy() {
  const port = await freePort();
  const config = `Port ${port}\nListen 127.0.0.1\nBind ${PROXY_ADDRESS}\nBasicAuth ann pw-123456\nTimeout 30\n`;
  start('tinyproxy', ['-d', '-c', join(tempFolder({ config }), 'config')]);
  await until(() => accepts(port));
  return { url: `http://ann:pw-123456@127.0.0.1:${port}` };
}

/** Its password is one that a URL must encode. */
export async function microsocks() {
  const port = await freePort();
  start('microsocks', ['-i', '127.0.0.1', '-p', String(port), '-b', PROXY_ADDRESS, '-u', 'ann', '-P', 'p@w-123456']);
  await until(() => accepts(port));
  return { url: `socks5://ann:p%40w-123456@127.0.0.1:${port}` };
}

/** SOCKS 4 and 4a, which microsocks lacks. Whatever host is asked for, it connects to this machine. */
export async function socks4(scheme = 'socks4') {
  const asked = [];
  const server = createServer((client) => {
    client.on('error', () => {});
    client.once('data', (request) => {
      const [user, name] = request.toString('latin1', 8).split('\0');
      asked.push({ user, host: name || request.subarray(4, 8).join('.') });
      const upstream = connect(
        { host: '127.0.0.1', port: request.readUInt16BE(2), localAddress: PROXY_ADDRESS },
        () => {
          client.write(Buffer.from([0, 0x5a, 0, 0, 0, 0, 0, 0]));
          client.pipe(upstream).pipe(client);
        },
      );
      upstream.on('error', () => client.end(Buffer.from([0, 0x5b, 0, 0, 0, 0, 0, 0])));
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { asked, url: `${scheme}://ann@127.0.0.1:${server.address().port}` };
}

/** Accepts connections, and never says a word. */
export async function silentServer() {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { sockets, host: `127.0.0.1:${server.address().port}` };
}
