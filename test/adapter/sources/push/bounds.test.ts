import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_CONNECTIONS } from '../../../../services/adapter/sources/push/connections.ts';
import { until } from '../../../support/programs.ts';
import { listener, pushed, wire } from './support.ts';

const HEAD = 'POST / HTTP/1.1\r\nHost: a\r\n';
const SEEDED = { seed: 14, numRuns: 100 };

test('a body past the limit gets 413, however it comes', async () => {
  const push = await pushed({ AES_PUSH_MAX_SIZE: '1KiB' });
  expect(await push.deliver('x'.repeat(1025))).toBe(413);
  expect(await push.deliver(gzipSync('x'.repeat(100_000)), { 'content-encoding': 'gzip' })).toBe(413);
  const chunked = await wire(push.port, `${HEAD}Transfer-Encoding: chunked\r\n\r\n401\r\n${'x'.repeat(1025)}\r\n`);
  await until(() => chunked.heard().includes(' 413 '));
  expect(await push.deliver('x'.repeat(1024))).toBe(200);
  expect(await push.queue.depth('orders')).toBe(1);
});

test('silent, slow and idle connections are cut, and half a body is not stored', async () => {
  const push = await pushed({ AES_PUSH_TIMEOUT: '300ms' });
  const starts = ['', HEAD, `${HEAD}Content-Length: 9\r\n\r\nhalf`, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'];
  await Promise.all(starts.map(async (start) => (await wire(push.port, start)).ended));
  expect(await push.bodies()).toEqual([]);
});

test('a full house of idle connections does not lock a sender out', async () => {
  const push = await pushed({ AES_PUSH_TIMEOUT: '10m', AES_DRAIN_TIMEOUT: '10ms' });
  const first = await wire(push.port);
  for (let count = 1; count < MAX_CONNECTIONS; count++) await wire(push.port);
  expect(await push.deliver('in')).toBe(200);
  expect(await first.ended).toBe('');
});

test('an unsigned request is refused before its body comes', async () => {
  const push = await pushed({ AES_PUSH_AUTH: 'github', AES_PUSH_SECRET: 'secret', AES_DRAIN_TIMEOUT: '10ms' });
  const call = await wire(push.port, `${HEAD}Content-Length: 1000000\r\n\r\n`);
  await expect.poll(call.heard).toContain(' 401 ');
});

test('fuzzed signatures and requests are all refused, in a few lines of the log', async () => {
  const push = await pushed({ AES_PUSH_AUTH: 'stripe', AES_PUSH_SECRET: 'secret' });
  const pieces = fc.constantFrom('t=', 'v1=', ',', '=', 'a'.repeat(64), `t=${Math.floor(Date.now() / 1000)},`);
  const signatures = fc.array(fc.oneof(pieces, fc.string())).map((list) => list.join(''));
  await fc.assert(
    fc.asyncProperty(signatures, fc.uint8Array(), async (signature, noise) => {
      expect(await push.deliver('{}', { 'stripe-signature': signature })).toBe(401);
      const call = await wire(push.port, HEAD.slice(0, noise.length * 3));
      call.socket.end(noise);
      expect(await call.ended).not.toMatch(/^HTTP\/1.1 [25]/);
    }),
    SEEDED,
  );
  expect(await push.requests('unauthorized')).toBe(SEEDED.numRuns);
  expect(push.entries.length).toBeLessThan(10);
  expect(await push.bodies()).toEqual([]);
});

test('a fuzzed body that is authentic is split or parked, and never refused', async () => {
  const push = await pushed({ AES_PUSH_RESULT: 'items', AES_PUSH_REPLY: '{"n": $count(items)}' });
  const markup = fc.array(fc.constantFrom('<a>', '</a>', '<items>', '</items>', '&x;', '<!DOCTYPE a>', '1', '\0'));
  const bodies = fc.oneof(
    fc.uint8Array(),
    fc.json().map((json) => `{"items":[${json}]}`),
    fc.json().map((json) => `{"items":${json}`),
    markup.map((list) => `<a>${list.join('')}</a>`),
  );
  await fc.assert(
    fc.asyncProperty(bodies, async (body) => void expect(await push.deliver(body)).toBe(200)),
    SEEDED,
  );
  const kept = (await push.queue.depth('orders')) + (await push.queue.depth('orders.dead'));
  expect(kept).toBeGreaterThanOrEqual(SEEDED.numRuns);
});

test('a port that is taken is named', async () => {
  const { port } = await pushed();
  await expect(listener({ AES_PUSH_PORT: String(port) })).rejects.toThrow(new RegExp(`${port}.*in use.*AES_PUSH_PORT`));
});
