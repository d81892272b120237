import { expect, test } from 'vitest';
import { broker, inbound, outbound } from '../../support/parts.ts';
import { aes, freePort, until } from '../../support/programs.ts';
import { business, httpServer } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';

const COUNTING = `export async function transform(message, { memory }) {
  const count = Number((await memory.get('count')) ?? 0) + 1;
  await memory.set('count', String(count));
  return 'number ' + count;
}`;

test("a hook's memory outlasts its endpoint, and is no queue", async () => {
  const [queues, target] = [await broker(), await business()];
  const client = await queues.connect();
  for (const count of [1, 2]) {
    const endpoint = await inbound({ ...queues.env, ...target.env }, { 'hooks.mjs': COUNTING });
    await client.send('orders', 'x');
    await until(() => target.received.length === count);
    await endpoint.stop();
  }
  expect(target.received).toEqual(['number 1', 'number 2']);
  expect((await queues.status()).queues.map(({ name }) => name)).toEqual(['orders']);
});

test('the key travels to the log and the parked messages, and a missing one only warns', async () => {
  const [queues, source, target] = [await broker(), await business(), await business()];
  source.enqueue(['{"no":"A 1%é","note":"poison"}', '{"other":"B2"}']);
  const out = await outbound({ ...queues.env, ...source.env, AES_KEY: 'no' });
  const into = await inbound({ ...queues.env, ...target.env, AES_KEY: 'other' });
  const keys = ({ entries }) => entries.filter(({ event }) => event).map(({ event, key }) => [event, key]);
  await expect.poll(() => keys(into)).toContainEqual(['delivered', 'B2']);
  expect(keys(into)).toContainEqual(['parked', 'A 1%é']);
  expect(keys(out)).toContainEqual(['published', 'A 1%é']);
  expect(out.text()).toMatch(/goes on without a key.*AES_KEY matches nothing/);
  const client = await queues.connect();
  await client.subscribe('orders.dead');
  expect((await client.take(1))[0].headers['aes-key']).toBe('A 1%25%C3%A9');
});

test('an operator sees a position, sets it, and forgets the memory', async () => {
  const rows = [{ id: 1, at: '2020-03-01T00:00:00Z' }];
  const source = await httpServer(() => ({
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ rows }),
  }));
  const changes = {
    AES_DIRECTION: 'outbound',
    AES_QUEUE: 'rows',
    AES_SOURCE: 'changes',
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: source.url,
    AES_POP_OPERATION: 'GET /rows',
    AES_POP_REQUEST: '{"since": $since}',
    AES_POP_RESULT: 'rows',
    AES_KEY: 'id',
    AES_CURSOR: 'at',
    AES_START_FROM: '2020-01-01T00:00:00Z',
  };
  const env = { AES_STOMP_PORT: await freePort() };
  const site = await siteUp(siteOf({ out: changes }), { env });
  const cli = (args) => aes(args.split(' '), { cwd: site.folder, env: { ...env, AES_URL: site.supervisor.url } });
  await until(async () => (await site.supervisor.status()).endpoints[0].position?.value?.startsWith('2020-0'));
  await until(async () => (await site.supervisor.status()).endpoints[0].counts.published === 1);

  expect((await cli('status')).stdout).toMatch(/POSITION\nout +2020-0/);
  expect(JSON.parse((await cli('position out --json')).stdout).value).toMatch(/^2020-0/);
  expect(await (await fetch(`${site.listening('out').url}/metrics`)).text()).toContain('aes_endpoint_behind_seconds{');
  expect(await cli('position out --set soon')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Cannot set'),
  });
  expect((await cli('position out --set 2020-02-01T00:00:00Z')).code).toBe(0);
  await until(async () => (await site.supervisor.status()).endpoints[0].counts.published === 2);

  expect((await cli('memory forget out')).stderr).toContain('another process holds');
  await site.supervisor.post('/endpoints/out/stop');
  expect((await cli('memory list')).stdout).toMatch(/\nout .* no/);
  expect((await cli('memory keep out')).code).toBe(0);
  expect((await cli('memory rename out new')).code).toBe(0);
  expect(JSON.parse((await cli('memory list --json')).stdout).memories).toMatchObject([{ endpoint: 'new' }]);
  expect((await cli('memory forget new')).code).toBe(0);
  expect(JSON.parse((await cli('memory list --json')).stdout)).toEqual({ memories: [] });
});

test("another program's AES_KEY in the environment is left alone, and the site's own is used", async () => {
  const endpoints = { in: { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...(await business()).env } };
  const [foreign, own] = await Promise.all([
    aes(['check', '--json'], { cwd: siteOf(endpoints), env: { AES_KEY: 'c2VjcmV0==' } }),
    aes(['check', '--json'], { cwd: siteOf(endpoints, 'AES_KEY=order.number\n') }),
  ]);
  expect(foreign.code).toBe(0);
  expect(foreign.stdout).not.toContain('c2VjcmV0');
  expect(own.stdout).toContain('order.number');
});
