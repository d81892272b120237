import { expect, test } from 'vitest';
import { targetAndBroker } from '../../support/flows.ts';
import { inbound, QUICK } from '../../support/parts.ts';
import { startAes, until } from '../../support/programs.ts';
import { fault, gate, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';

test('a message is not acknowledged before the answer, and its repeat has the same Idempotency-Key', async () => {
  const { target, queue, env, bodies } = await targetAndBroker(numbered(2));
  target.on.put = () => new Promise(() => {});
  const first = startAes(['endpoint'], {
    env: { ...env, ...QUICK, AES_NAME: 'in', AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', AES_HTTP_PORT: '0' },
  });
  await until(() => target.count('put') === 1);
  await first.kill();
  await expect.poll(async () => (await queue.status()).queues[0]).toMatchObject({ consumers: 0, depth: 2 });

  target.on.put = undefined;
  await inbound(env);
  await expect.poll(() => target.received).toEqual(bodies);
  expect(target.keys[0]).toBe(target.requests[0].headers['idempotency-key']);
});

test('a connection lost during a call causes no second call', async () => {
  const { target, queue, env, bodies } = await targetAndBroker(numbered(3));
  const proxy = await tcpProxy(queue.port);
  const put = gate();
  target.on.put = () => put.opened;
  await inbound({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}` });
  await until(() => target.count('put') === 1);
  proxy.cut();
  await expect.poll(async () => (await queue.status()).queues[0].consumers).toBe(0);
  put.open();
  await expect.poll(() => queue.depth('orders')).toBe(0);
  expect(target.received).toEqual(bodies);
});

test('a message stays in its queue until its parked copy is confirmed', async () => {
  const { queue, env } = await targetAndBroker(['poison']);
  const proxy = await tcpProxy(queue.port);
  let swallowed = 0;
  proxy.drops = (chunk, toServer) => toServer && chunk.includes('orders.dead') && ++swallowed;
  await inbound({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}`, AES_CALL_TIMEOUT: '400ms' });
  await until(() => swallowed >= 2);
  expect(await queue.depth('orders')).toBe(1);
  proxy.drops = () => false;
  await expect.poll(async () => [await queue.depth('orders'), await queue.depth('orders.dead')]).toEqual([0, 1]);
});

test('with AES_ON_REJECT=hold a refused message blocks the rest until an operator parks it', async () => {
  const { target, queue, env } = await targetAndBroker(['poison', 'next']);
  const into = await inbound({ ...env, AES_ON_REJECT: 'hold' });
  const { holding } = await into.reaches('blocked', /that is poison/);
  await until(() => target.count('put') > 5);
  expect([target.received, await queue.depth('orders.dead')]).toEqual([[], 0]);
  expect(await into.post('/park')).toEqual({ parked: holding });
  await expect.poll(() => target.received).toEqual(['next']);
  expect(await queue.depth('orders.dead')).toBe(1);
});

test('a paused endpoint calls nobody, and can park the next message unread', async () => {
  const { target, client, env } = await targetAndBroker(['would crash it', 'next']);
  const into = await inbound({ ...env, AES_START_PAUSED: 'true' });
  await into.reaches('paused');
  await into.post('/park');
  await client.subscribe('orders.dead');
  expect([texts(await client.rest()), target.calls]).toEqual([['would crash it'], []]);
  await into.post('/resume');
  await expect.poll(() => target.received).toEqual(['next']);
});

test('what XML cannot carry is parked with the cause, and never altered', async () => {
  const { target, client, env } = await targetAndBroker(['bell \u0007', Buffer.from([0xff, 0xfe, 0]), 'fine']);
  await inbound(env);
  await client.subscribe('orders.dead');
  const parked = await client.take(2);
  expect(parked.map(({ headers }) => decodeURIComponent(headers['aes-reason']))).toEqual([
    'the message holds the character U+0007, which XML cannot carry',
    'the message is not UTF-8 text',
  ]);
  expect([...parked[1].body]).toEqual([0xff, 0xfe, 0]);
  await expect.poll(() => target.received).toEqual(['fine']);
});

test('a record that was set aside is never put as if it were a document', async () => {
  const { target, queue, client, env } = await targetAndBroker([]);
  await client.send('orders', '{"fifo_id":1}', { 'aes-kind': 'record' });
  await inbound(env);
  await expect.poll(() => queue.depth('orders.dead')).toBe(1);
  expect(target.calls).toEqual([]);
});

test('a password that the target echoes reaches no log, status or parked message', async () => {
  const { target, client, env } = await targetAndBroker(['x']);
  target.on.put = (_, request) => ({
    status: 500,
    body: fault('Client', `bad: ${/<pass.*<\/pass>/.exec(request.text)}`),
  });
  const into = await inbound(env);
  await client.subscribe('orders.dead');
  const everything = JSON.stringify([
    (await client.next()).headers,
    into.entries,
    await into.status(),
    await into.metrics(),
  ]);
  expect(everything).toContain('***');
  expect(everything).not.toContain('s3cret-pw');
});

test('an id with line breaks does not become a header', async () => {
  const { target, client, env } = await targetAndBroker([]);
  await client.send('orders', 'x', { 'aes-id': 'é\\r\\nX-Evil\\c 1' });
  await inbound(env);
  await expect.poll(() => target.keys).toEqual(['%C3%A9%0D%0AX-Evil:%201']);
});

test("a parked message keeps its sender's headers, backslashes and all", async () => {
  const { client, env } = await targetAndBroker([]);
  await client.send('orders', 'poison', { path: 'C\\c\\\\new\\\\cat' });
  await inbound(env);
  await client.subscribe('orders.dead');
  expect((await client.next()).headers.path).toBe('C\\c\\\\new\\\\cat');
});

test.for(['{"order":7', '<order><id>7</id>'])(
  'the broken document %s is parked, not mapped to an empty request',
  async (body) => {
    const { target, queue, env } = await targetAndBroker([body]);
    const into = await inbound({ ...env, AES_PUT_REQUEST: '{"user":$user,"pass":$password,"data":order}' });
    await expect.poll(() => queue.depth('orders.dead')).toBe(1);
    expect([target.calls, into.text()]).toEqual([[], expect.stringContaining('is not well-formed')]);
  },
);

test('Retry-After lengthens the wait, and the delay doubles up to its limit', async () => {
  const { target, env } = await targetAndBroker(['x']);
  target.on.put = () => ({ status: 429, headers: target.count('put') === 6 ? { 'retry-after': '600' } : {} });
  const into = await inbound({ ...env, AES_RETRY_MAX_DELAY: '40ms' });
  await expect.poll(into.text).toContain('(attempt 6, next in 10 min)');
  const delays = [...into.text().matchAll(/next in (\d+) ms/g)].map(([, ms]) => Number(ms));
  expect(delays.map((ms, index) => ms / [10, 20, 40, 40, 40][index]).every((share) => share >= 0.8 && share <= 1)).toBe(
    true,
  );
  expect(delays).toHaveLength(5);
});

test('a second endpoint on the queue stands by until the first has gone', async () => {
  const { target, queue, client, env } = await targetAndBroker([]);
  const first = await inbound(env);
  await first.reaches('running');
  const second = await inbound({ ...env, AES_NAME: 'second' });
  await second.reaches('running');
  await client.sendAll('orders', numbered(6));
  await expect.poll(() => queue.depth('orders')).toBe(0);
  expect((await second.counts()).delivered).toBe(0);
  await first.stop();
  await client.send('orders', '{"n":7}');
  await expect.poll(() => target.received).toEqual(numbered(7));
});

test('calls run at once across keys, and in order within a key, through retries', async () => {
  const bodies = Array.from({ length: 60 }, (_, n) => `{"account":900719925474099${n % 6}001,"n":${n}}`);
  const { target, env } = await targetAndBroker(bodies);
  const keyOf = (body) => /"account":(\d+)/.exec(body)[1];
  const four = gate();
  const busy = new Set();
  const overlaps = [];
  let most = 0;
  target.on.put = async (body) => {
    if (busy.has(keyOf(body))) overlaps.push(body);
    most = Math.max(most, busy.add(keyOf(body)).size);
    if (most === 4) four.open();
    await four.opened;
    busy.delete(keyOf(body));
    return target.count('put') % 5 === 0 && { status: 503 };
  };
  await inbound({ ...env, AES_CONCURRENCY: '4', AES_ORDER_KEY: 'account' });
  await until(() => target.received.length === bodies.length);
  const byKey = (list) => list.toSorted((a, b) => keyOf(a).localeCompare(keyOf(b)));
  expect(byKey(target.received)).toEqual(byKey(bodies));
  expect([most, overlaps]).toEqual([4, []]);
});

test('a rate limit spaces the calls, also with concurrency', async () => {
  const { target, env } = await targetAndBroker(numbered(6));
  const before = performance.now();
  await inbound({ ...env, AES_RATE_LIMIT: '20/s', AES_CONCURRENCY: '4' });
  await until(() => target.received.length === 6);
  expect(target.requests.map(({ at }, index) => at - before >= index * 50)).not.toContain(false);
});

test('a stop waits for the call in hand, and acknowledges it', async () => {
  const { target, queue, env } = await targetAndBroker(numbered(3));
  const put = gate();
  target.on.put = () => put.opened;
  const into = await inbound({ ...env, AES_DRAIN_TIMEOUT: '30s' });
  await until(() => target.count('put') === 1);
  const stopped = into.stop();
  await into.reaches('stopping');
  put.open();
  await stopped;
  expect([target.received, await queue.depth('orders')]).toEqual([numbered(1), 2]);
});

test('a replay is not taken for the message whose acknowledgement went unconfirmed', async () => {
  const { target, queue, env } = await targetAndBroker(['poison']);
  const proxy = await tcpProxy(queue.port);
  let acknowledged = false;
  proxy.drops = (chunk, toServer) => {
    acknowledged ||= toServer && chunk.includes('ACK\n');
    return acknowledged && !toServer;
  };
  await inbound({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}` });
  await expect.poll(async () => [await queue.depth('orders'), await queue.depth('orders.dead')]).toEqual([0, 1]);

  // Its first delivery is lost with the connection, so it comes as redelivered.
  const [{ key }] = (await queue.api('/queues/orders.dead/messages')).messages;
  await queue.post('/queues/orders.dead/replay', { keys: [key] });
  proxy.drops = () => false;
  proxy.cut();
  await expect.poll(() => queue.depth('orders')).toBe(0);
  expect([target.count('put'), await queue.depth('orders.dead')]).toEqual([6, 1]);
});
