import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { broker, LOGIN } from '../support/parts.ts';
import { aes, lacks, output, startAes, tempFolder, until } from '../support/programs.ts';
import { Client, frame } from '../support/stomp-client.ts';

const Q = { destination: '/queue/q' };
const times = (count, make) => Buffer.concat(Array.from({ length: count }, (_, index) => make(index)));

describe('limits', () => {
  test.for([
    [
      'a declared body, before it has come',
      { AES_MAX_MESSAGE_SIZE: '1KiB' },
      'SEND\ndestination:/queue/q\ncontent-length:99999999999\n\n',
      /larger than the limit of 1 KiB/,
    ],
    [
      'a body without an end',
      { AES_MAX_MESSAGE_SIZE: '1KiB' },
      `SEND\ndestination:/queue/q\n\n${'x'.repeat(1025)}`,
      /larger than the limit/,
    ],
    ['a header without an end', {}, `SEND\nlong:${'x'.repeat(70_000)}`, /headers are larger than 64 KiB/],
    ['the number of headers', {}, `SEND\n${'a:b\n'.repeat(129)}\n\0`, /more than 128 headers/],
    [
      'subscriptions',
      { AES_MAX_SUBSCRIPTIONS: '2' },
      times(3, (id) => frame('SUBSCRIBE', { ...Q, id })),
      /AES_MAX_SUBSCRIPTIONS is 2/,
    ],
    [
      'transactions',
      { AES_MAX_TRANSACTIONS: '2' },
      times(3, (transaction) => frame('BEGIN', { transaction })),
      /AES_MAX_TRANSACTIONS is 2/,
    ],
    [
      "a transaction's size",
      { AES_MAX_TRANSACTION_SIZE: '1KiB' },
      times(9, (n) => frame(n ? 'SEND' : 'BEGIN', { ...Q, transaction: 't' })),
      /AES_MAX_TRANSACTION_SIZE/,
    ],
    ["a queue's length", { AES_MAX_QUEUE_LENGTH: '2' }, times(3, () => frame('SEND', Q)), /AES_MAX_QUEUE_LENGTH is 2/],
    [
      "a queue's size",
      { AES_MAX_QUEUE_SIZE: '1KiB' },
      times(3, () => frame('SEND', Q, 'x'.repeat(400))),
      /AES_MAX_QUEUE_SIZE is 1 KiB/,
    ],
  ])('%s', async ([, settings, bytes, message]) => {
    const client = await (await broker(settings)).connect();
    client.socket.write(bytes);
    expect((await client.error()).headers.message).toMatch(message);
  });

  test('connections, and the time to log in', async () => {
    const running = await broker({ AES_MAX_CONNECTIONS: '1', AES_LOGIN_TIMEOUT: '1s' });
    const [idle, extra] = [await Client.open(running.port), await Client.open(running.port)];
    expect((await extra.error()).headers.message).toMatch(/AES_MAX_CONNECTIONS is 1/);
    expect((await idle.error()).headers.message).toMatch(/no login within 1 s/);
    await expect.poll(async () => (await running.status()).connections).toBe(0);
    expect((await running.connect()).connected.command).toBe('CONNECTED');
  });

  test('a consumer that does not read leaves the backlog in the store', async () => {
    const running = await broker();
    const [slow, producer] = [await running.connect(), await running.connect()];
    await slow.subscribe('q', { ack: 'auto' });
    slow.socket.pause();
    await producer.sendAll('q', Array(400).fill('x'.repeat(100_000)));
    expect(await running.depth('q')).toBeGreaterThan(200);
    slow.socket.resume();
    expect(await slow.take(400)).toHaveLength(400);
  });

  test('a producer that does not read its receipts is not read from', async () => {
    const running = await broker();
    const [producer, other] = [await running.connect(), await running.connect()];
    producer.socket.pause().write(times(2000, () => frame('SEND', { ...Q, receipt: 'r'.repeat(20_000) })));
    let last = -1;
    await until(async () => {
      await other.rest();
      const [before, now] = [last, await running.depth('q')];
      last = now;
      return now > 0 && now === before;
    });
    expect(last).toBeLessThan(1500);
    producer.socket.resume();
    await expect.poll(() => running.depth('q')).toBe(2000);
  });
});

describe('listeners', () => {
  const carries = async (socket) => {
    const client = await new Client(socket).login();
    await client.send('q', 'through');
    await client.subscribe('q');
    return (await client.next()).text;
  };

  test.skipIf(lacks('IPv6 on loopback', 'grep -q " lo$" /proc/net/if_inet6'))('IPv6', async () => {
    const running = await broker({ AES_HOST: '::1' });
    expect([running.url, await carries(connect(running.port, '::1'))]).toEqual([
      expect.stringContaining('[::1]'),
      'through',
    ]);
  });

  test('a Unix socket, also after a broker was killed', async () => {
    const folder = tempFolder();
    const path = join(folder, 'stomp.sock');
    const first = startAes(['broker'], {
      env: { ...LOGIN, AES_STOMP_SOCKET: path, AES_STOMP_PORT: 0, AES_HTTP_PORT: 0, AES_DATA_DIR: folder },
    });
    await first.entry(({ url }) => url);
    await expect(broker({ AES_STOMP_SOCKET: path })).rejects.toThrow(/it is in use/);
    await first.kill();
    await broker({ AES_STOMP_SOCKET: path });
    expect(await carries(connect(path))).toBe('through');
  });

  test.skipIf(lacks('OpenSSL', 'openssl version'))('TLS for STOMP, HTTP and WebSocket', async () => {
    const cwd = tempFolder();
    await output(
      'openssl',
      'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=broker -addext subjectAltName=IP:127.0.0.1'.split(
        ' ',
      ),
      { cwd },
    );
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(cwd, name));
    const running = await broker({
      AES_TLS_CERT: cert,
      AES_TLS_KEY: key,
      AES_STOMP_TLS_PORT: '0',
      AES_BROKER_HTTPS_PORT: '0',
    });
    const [stomp, https] = ['stomp+ssl', 'https'].map(
      (scheme) => new URL(running.entries.at(-1).addresses.find((address) => address.startsWith(scheme))),
    );
    const ca = readFileSync(cert);
    expect(await carries(connectTls({ host: '127.0.0.1', port: stomp.port, ca }))).toBe('through');
    const healthy = await output(
      process.execPath,
      ['-e', `fetch('${https}healthz').then((reply) => console.log(reply.status))`],
      { env: { NODE_EXTRA_CA_CERTS: cert } },
    );
    expect(healthy).toContain('200');
    const socket = new WebSocket(`wss://${https.host}/ws`, { ca });
    await once(socket, 'open');
    socket.send(frame('CONNECT', { login: 'guest', passcode: 'guest' }));
    expect(String((await once(socket, 'message'))[0])).toMatch(/^CONNECTED/);
    await expect(broker({ AES_TLS_CERT: key })).rejects.toThrow(/cannot use AES_TLS_CERT/);
  });

  test('a WebSocket from a foreign origin is refused, and so is a large message before the login', async () => {
    const running = await broker({ AES_ALLOWED_ORIGINS: 'https://app.example' });
    const open = async (origin) => {
      const socket = new WebSocket(`${running.url.replace('http', 'ws')}/ws`, { origin });
      await once(socket, 'open');
      return socket;
    };
    await expect(open('https://elsewhere.example')).rejects.toThrow(/403/);
    const socket = await open('https://app.example');
    socket.on('error', () => {}).send(Buffer.alloc(2 ** 20), { fin: false });
    expect((await once(socket, 'close'))[0]).toBe(1006);
  });

  test('a port in use is named, with the setting that changes it', async () => {
    const env = { ...LOGIN, AES_STOMP_PORT: (await broker()).port, AES_HTTP_PORT: 0, AES_DATA_DIR: tempFolder() };
    expect(await aes(['broker'], { env })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^cannot listen on .*in use.*AES_STOMP_PORT/),
    });
  });
});

test('a consumer with ack:auto that vanishes does not take the backlog with it', async () => {
  const running = await broker();
  const [producer, consumer] = [await running.connect(), await running.connect()];
  await producer.sendAll('q', Array(100).fill(Buffer.alloc(64 * 1024, 'x')));
  consumer.write('SUBSCRIBE', { ...Q, id: '1', ack: 'auto' });
  consumer.socket.destroy();
  await expect.poll(async () => (await running.status()).connections).toBe(1);
  await producer.rest();
  expect(await running.depth('q')).toBeGreaterThan(50);
});
