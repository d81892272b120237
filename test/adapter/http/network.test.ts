import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { proxyFor } from '../../../services/adapter/http/proxies.ts';
import { connector, rest } from '../../support/connectors.ts';
import { broker, endpointSettings, inbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { lacksIpv6, silentServer } from '../../support/proxies.ts';
import { business, gate, httpServer, numbered } from '../../support/services.ts';

const sockets = ({ requests }) => new Set(requests.map(({ socket }) => socket));
const moved = (status, location) => ({ status, headers: { location } });

describe('connections', () => {
  test('are kept alive, and no more are opened than AES_CONCURRENCY', async () => {
    const held = gate();
    const server = await httpServer(() => held.opened.then(() => ''));
    const target = await rest(server.url, { AES_CONCURRENCY: '3', AES_IDLE_TIMEOUT: '1m' });
    const calls = Promise.all(numbered(12).map((body) => target.put(body)));
    await until(() => server.requests.length === 3);
    held.open();
    expect(await calls).toEqual(Array(12).fill('delivered'));
    expect(sockets(server).size).toBe(3);
  });

  test('are closed after AES_IDLE_TIMEOUT', async () => {
    const server = await httpServer(() => '');
    server.server.keepAliveTimeout = 600_000;
    await (await rest(server.url, { AES_IDLE_TIMEOUT: '50ms' })).put();
    await expect.poll(() => server.requests[0].socket.destroyed).toBe(true);
  });

  test('that have gone stale lose nothing', async () => {
    const [target, queue] = [await business('soap'), await broker()];
    const used = new Set();
    target.on.put = (_, { socket }) => {
      if (!used.has(socket)) return void used.add(socket);
      socket.destroy();
      return 'never sent';
    };
    await (await queue.connect()).sendAll('orders', numbered(4));
    await inbound({ ...queue.env, ...target.env });
    await expect.poll(() => target.received).toEqual(numbered(4));
    expect(target.count('put')).toBeGreaterThan(4);
  });

  test('give up after AES_CONNECT_TIMEOUT', async () => {
    const target = await rest(`https://${(await silentServer()).host}`, { AES_CONNECT_TIMEOUT: '50ms' });
    expect(await target.put()).toMatch(/^Outage: .* did not accept the connection in 50 ms/);
  });

  test('that are still being made end with the endpoint', async () => {
    const server = await silentServer();
    const target = await rest(`https://${server.host}`, { AES_CONNECT_TIMEOUT: '1h' });
    const call = target.put();
    await until(() => server.sockets.length > 0);
    await target.close();
    expect(await call).toMatch(/^Outage/);
    await expect.poll(() => server.sockets[0].destroyed).toBe(true);
  });

  test('are closed when their call is cancelled', async () => {
    const stop = new AbortController();
    const server = await httpServer(() => stop.abort(new Error('enough')));
    expect(await (await rest(server.url)).put('{}', stop.signal)).toBe('Error: enough');
    await expect.poll(() => server.requests[0].socket.destroyed).toBe(true);
  });

  test('come from AES_LOCAL_ADDRESS', async () => {
    const server = await httpServer(() => '');
    await (await rest(server.url, { AES_LOCAL_ADDRESS: '127.0.0.7' })).put();
    expect(server.requests[0].from).toBe('127.0.0.7');
  });

  test.skipIf(lacksIpv6())('reach an IPv6 address', async () => {
    const server = await httpServer(() => '', { host: '::1' });
    expect(await (await rest(server.url)).put()).toBe('delivered');
    expect(server.requests[0]).toMatchObject({ from: '::1', headers: { host: `[::1]:${server.port}` } });
  });
});

test('AES_CALL_TIMEOUT ends a reply that began and never ends', async () => {
  const server = await httpServer((_, response) => void response.write('{'));
  const queue = await broker();
  await (await queue.connect()).sendAll('orders', ['{}']);
  const env = { AES_PROTOCOL: 'http', AES_SERVICE_URL: server.url, AES_CALL_TIMEOUT: '300ms' };
  await (await inbound({ ...queue.env, ...env, AES_DRAIN_TIMEOUT: '1ms' })).reaches(
    'waiting',
    /put got no answer in 300 ms/,
  );
  expect(await queue.depth('orders')).toBe(1);
});

test.each([
  ['as it comes', { body: 'a'.repeat(10_241) }],
  ['after decompression', { headers: { 'content-encoding': 'gzip' }, body: gzipSync('a'.repeat(1_000_000)) }],
])('a reply over AES_MAX_REPLY_SIZE %s is an outage', async (_, reply) => {
  const target = await rest((await httpServer(() => reply)).url, { AES_MAX_REPLY_SIZE: '10KiB' });
  expect(await target.put()).toMatch(/^Outage: .*larger than AES_MAX_REPLY_SIZE/);
});

describe('a redirected call', () => {
  test.each([307, 308])('follows %i with its method, body and login', async (status) => {
    const server = await httpServer(({ url }) => (url === '/' ? moved(status, '/new') : ''));
    expect(await (await rest(server.url, { AES_BEARER_TOKEN: 'the-token' })).put('[1]')).toBe('delivered');
    expect(server.requests[1]).toMatchObject({
      method: 'POST',
      text: '[1]',
      headers: { authorization: 'Bearer the-token' },
    });
  });

  test.each([301, 302, 303])('stops at %i, and names the new address', async (status) => {
    const server = await httpServer(() => moved(status, '/new?key=hidden'));
    expect(await (await rest(server.url)).put()).toMatch(/^Outage: .*another address: http:.*\/new\?key=…$/);
    expect(server.requests).toHaveLength(1);
  });

  test('does not go round for ever', async () => {
    const server = await httpServer(() => moved(307, '/'));
    expect(await (await rest(server.url)).put()).toMatch(/^Outage: .*redirected more than 5 times/);
  });

  test('takes no token, cookie or own header to another origin', async () => {
    const other = await httpServer(() => '');
    const server = await httpServer(() => ({ status: 307, headers: { location: other.url, 'set-cookie': 's=1' } }));
    const target = await rest(server.url, { AES_BEARER_TOKEN: 'the-token', AES_SERVICE_HEADERS: 'X-Key: the-key' });
    expect(await target.put()).toBe('delivered');
    expect(
      Object.keys(other.requests[0].headers).filter((name) => /^(authorization|cookie|x-key)$/.test(name)),
    ).toEqual([]);
  });

  test.each([
    { AES_SERVICE_PASSWORD: 'pass-word' },
    { AES_WSS_USER: 'ann', AES_WSS_PASSWORD: 'pass-word' },
    { AES_SOAP_HEADERS: '{"Key": "pass-word"}' },
  ])('does not take a body with %j to another origin', async (login) => {
    const other = await httpServer(() => '');
    const server = await httpServer(() => moved(307, other.url));
    const target = await connector({ AES_SERVICE_URL: server.url, AES_INTERFACE: 'Orders', ...login });
    expect(await target.put()).toContain(`points to another address: ${other.url}`);
    expect(other.requests).toEqual([]);
  });
});

test('cookies, own headers and the user agent go with each call', async () => {
  const cookies = [['session=1; Path=/', 'other=2; Path=/elsewhere'], ['session=; Max-Age=0'], []];
  const server = await httpServer(() => ({ headers: { 'set-cookie': cookies.shift() } }));
  const target = await rest(server.url, { AES_SERVICE_HEADERS: '{"X-A": "1", "X-B": "2"}', AES_USER_AGENT: 'Link/1' });
  for (const body of numbered(3)) await target.put(body);
  expect(server.requests.map(({ headers }) => headers.cookie)).toEqual([undefined, 'session=1', undefined]);
  expect(server.requests[2].headers).toMatchObject({ 'x-a': '1', 'x-b': '2', 'user-agent': 'Link/1' });
});

test.each([
  ['*', 'http://erp.test', true],
  ['a.test, .erp.test', 'http://www.erp.test', true],
  ['erp.test', 'http://myerp.test', false],
  ['erp.test:8080', 'http://erp.test', false],
  ['erp.test:80', 'http://erp.test', true],
  ['10.0.0.0/8', 'http://10.1.2.3', true],
  ['10.0.0.0/8', 'http://11.1.2.3', false],
  ['::1', 'http://[::1]:81', true],
  ['[::1]:81', 'http://[::1]:81', true],
])('NO_PROXY=%s exempts %s: %s', (NO_PROXY, url, exempt) => {
  const env = { AES_DIRECTION: 'inbound', AES_PROTOCOL: 'http', AES_SERVICE_URL: url, HTTP_PROXY: 'proxy.test:3128' };
  expect(proxyFor(new URL(url), endpointSettings({ ...env, NO_PROXY }))?.host).toBe(
    exempt ? undefined : 'proxy.test:3128',
  );
});
