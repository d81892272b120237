import { expect, test } from 'vitest';
import { sourceAndBroker, stopwatch, targetAndBroker } from '../../support/flows.ts';
import { inbound, outbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { fault, numbered } from '../../support/services.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';

const MINUTE = 60_000;
const moreCalls = (service, call) => {
  const count = service.count(call);
  return until(() => service.count(call) > count + 1);
};

test.for([
  ['http', { status: 404 }],
  ['http', { status: 500 }],
  ['soap', { status: 500, body: fault('Server', 'unknown customer') }],
])(
  'over %s, a message that always fails blocks after some minutes, and can be parked (%#)',
  async ([protocol, reply]) => {
    const { target, queue, env, bodies } = await targetAndBroker(numbered(2), protocol);
    const pass = stopwatch();
    target.on.put = (body) => body === bodies[0] && reply;
    const into = await inbound(env);
    await into.reaches('waiting');
    pass(3 * MINUTE);
    await into.reaches('blocked', /"aes park in".*AES_REJECT_WHEN/);
    await into.post('/park');
    await expect.poll(() => target.received).toEqual([bodies[1]]);
    expect(await queue.depth('orders.dead')).toBe(1);
  },
);

test.for([{ status: 503 }, { status: 429 }, { status: 500, headers: { 'retry-after': '1' } }])(
  'a service that says it is away is waited for however long (%j)',
  async (reply) => {
    const { target, env } = await targetAndBroker(numbered(1), 'http');
    const pass = stopwatch();
    target.on.put = () => reply;
    const into = await inbound(env);
    await into.reaches('waiting');
    pass(60 * MINUTE);
    await moreCalls(target, 'put');
    expect(into.text()).not.toContain('blocked');
  },
);

test('a pop that always gets a 404 blocks after some minutes, and offers no park', async () => {
  const { source, env } = await sourceAndBroker({ protocol: 'http' });
  const pass = stopwatch();
  source.on.pop = () => ({ status: 404 });
  const out = await outbound(env);
  await out.reaches('waiting');
  pass(3 * MINUTE);
  expect((await out.reaches('blocked', /check the service, the login and the operation/)).reason).not.toContain('park');
});

test.for([
  ['a cut connection', 'true'],
  ['a 504', 'true'],
  ['a cut connection', '$status in [200, 201, 409]'],
])('after %s, a 409 is believed only when a minute has passed (result: %s)', async ([first, result]) => {
  const { target, queue, env } = await targetAndBroker(numbered(1), 'http');
  const pass = stopwatch();
  target.on.put = (_, request) => {
    if (target.count('put') > 1) return { status: 409 };
    if (first === 'a cut connection') request.socket.destroy();
    return { status: 504 };
  };
  const into = await inbound({ ...env, AES_PUT_RESULT: result });
  await until(() => target.count('put') > 6);
  expect([await queue.depth('orders'), await queue.depth('orders.dead')]).toEqual([1, 0]);
  pass(MINUTE);
  await expect.poll(into.counts).toMatchObject(result === 'true' ? { parked: 1 } : { delivered: 1 });
});

test('a 409 for a message that another endpoint had in hand is waited out too', async () => {
  const { target, client, queue, env } = await targetAndBroker(numbered(1), 'http');
  await client.subscribe('orders');
  await client.next();
  await client.request('DISCONNECT');
  target.on.put = () => ({ status: 409 });
  await inbound(env);
  await until(() => target.count('put') > 5);
  expect(await queue.depth('orders.dead')).toBe(0);
});

test('a 409 after a call that never left is believed at once', async () => {
  const { target, queue, env } = await targetAndBroker(numbered(1), 'http');
  target.on.put = () => ({ status: 409 });
  target.down();
  await (await inbound(env)).reaches('waiting', /refused the connection/);
  await target.up();
  await expect.poll(() => queue.depth('orders.dead')).toBe(1);
});

test('a connection that ends right after a park leaves one parked copy', async () => {
  const { target, queue, env } = await targetAndBroker(['poison', 'next']);
  const proxy = await tcpProxy(queue.port);
  let phase = 'before';
  proxy.drops = (chunk, toServer) => {
    if (phase === 'before' && toServer && chunk.includes('orders.dead')) phase = 'parking';
    return phase === 'parking' && !toServer;
  };
  const first = await inbound({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}`, AES_DRAIN_TIMEOUT: '10ms' });
  await expect.poll(() => queue.depth('orders.dead')).toBe(1);
  await first.stop();
  await inbound(env);
  await expect.poll(() => queue.depth('orders')).toBe(0);
  expect([await queue.depth('orders.dead'), [...new Set(target.received)]]).toEqual([1, ['next']]);
});
