import { createServer } from 'node:net';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { Store } from '../../../../broker/storage/store.ts';
import { broker } from '../../../support/parts.ts';
import { tempFolder, until } from '../../../support/programs.ts';
import { listener, pushed, wire } from './support.ts';

const SPLIT = { AES_PUSH_RESULT: 'items', AES_PUSH_ID: '$headers.id' };

test('any bytes on any path are the message, whatever their label', async () => {
  const push = await pushed();
  const bytes = Buffer.from([0xff, 0, 0xfe, 13]);
  expect(await push.deliver(bytes, { 'content-type': ';;' }, 'a/%zz?x')).toBe(200);
  expect((await fetch(push.pushUrl, { method: 'PUT', body: 'put' })).status).toBe(200);
  expect(await push.deliver(gzipSync('packed'), { 'content-encoding': 'gzip' })).toBe(200);
  expect((await fetch(`${push.pushUrl}metrics`)).status).toBe(405);
  expect((await push.stored()).map(({ body }) => body)).toEqual([bytes, Buffer.from('put'), Buffer.from('packed')]);
});

test('a delivery is split for every queue, its equal messages are kept, and its repeat is not', async () => {
  const push = await pushed({ ...SPLIT, AES_QUEUE: 'orders,audit', AES_PUSH_REPLY: '{"got": $count(items)}' });
  const body = '{"items":[{"n":1.10},{"n":1.10}]}';
  for (const id of ['a', 'a']) expect(await (await push.send(body, { id })).text()).toBe('{"got":2}');
  expect(await push.deliver('{"items":[{"n":1.10}],"other":1}', { id: 'a' })).toBe(200);
  expect(await push.deliver('{"items":[]}', { id: 'b' })).toBe(200);
  for (const queue of ['orders', 'audit']) expect(await push.bodies(queue)).toEqual(Array(3).fill('{"n":1.10}'));
  expect(await push.counts()).toMatchObject({ published: 3, duplicate: 2, parked: 0 });
});

test.for(['items.id', 'id'])('with AES_PUSH_ID=%s, a message is a repeat in any company', async (id) => {
  const push = await pushed({ ...SPLIT, AES_PUSH_ID: id });
  for (const ids of [[1], [1, 2], [3, 2], [3]]) await push.send(JSON.stringify({ items: ids.map((id) => ({ id })) }));
  expect(await push.bodies()).toEqual(['{"id":1}', '{"id":2}', '{"id":3}']);
});

test('AES_KEY travels with each message, and expressions do not see the login', async () => {
  const push = await pushed({ ...SPLIT, AES_KEY: 'n', AES_PUSH_REPLY: '[$headers.id, $headers.authorization]' });
  const answer = await push.send('{"items":[{"n":7},{"n":8}]}', { id: 'a', authorization: 'secret' });
  expect(await answer.text()).toBe('["a"]');
  expect((await push.stored()).map(({ headers }) => headers['aes-key'])).toEqual(['7', '8']);
});

test('a body that cannot be split is parked whole, once, and answered with success', async () => {
  const push = await pushed(SPLIT);
  const bodies = ['{"items":', '{"other":1}', `{"items":${'['.repeat(300)}${']'.repeat(300)}}`];
  for (const body of [...bodies, ...bodies]) expect(await push.deliver(body, { id: 'a' })).toBe(200);
  expect(await push.deliver('not gzip', { 'content-encoding': 'gzip' })).toBe(200);
  expect(await push.bodies('orders.dead')).toEqual([...bodies, 'not gzip']);
  expect(await push.bodies()).toEqual([]);
  expect(push.text()).toMatch(/aside in orders.dead: .*nested deeper/);
});

test('a queue without room for all of a delivery gets none of it, and neither does the other', async () => {
  const push = await pushed({ ...SPLIT, AES_QUEUE: 'audit,orders' }, {}, { AES_MAX_QUEUE_LENGTH: '3' });
  await (await push.queue.connect()).sendAll('orders', ['x', 'y']);
  expect(await push.deliver('{"items":[1,2]}', { id: 'a' })).toBe(503);
  await push.reaches('waiting', /is full/);
  expect([await push.bodies('audit'), await push.bodies()]).toEqual([[], ['x', 'y']]);
  expect(await push.deliver('{"items":[3]}', { id: 'b' })).toBe(200);
  await push.reaches('running');
});

test('senders that call at once share commits', async () => {
  const push = await pushed();
  const calls = await Promise.all(
    Array.from({ length: 40 }, () => wire(push.port, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')),
  );
  await until(() => calls.every(({ heard }) => heard().includes(' 405 ')));
  for (const { socket } of calls) socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nx');
  await until(() => calls.every(({ heard }) => heard().includes(' 200 ')));
  expect(await push.queue.depth('orders')).toBe(40);
  expect(Number(/commit\w*_count (\d+)/.exec(await push.queue.metrics())[1])).toBeLessThan(20);
});

test('hooks see the headers, and filter and transform; a refusal parks the delivery and a failure stores nothing', async () => {
  const hooks = `
    export const filter = ({ data, headers }) => String(data) !== headers.skip;
    export function transform({ data }, { refuse }) {
      if (data === 8) refuse('eight');
      if (data === 9) throw new Error('nine');
      return { n: data };
    }`;
  const push = await pushed({ AES_PUSH_RESULT: 'items' }, { 'hooks.mjs': hooks });
  expect(await push.deliver('{"items":[1,2]}', { skip: '1' })).toBe(200);
  expect(await push.deliver('{"items":[3,8]}')).toBe(200);
  expect(await push.deliver('{"items":[4,9]}')).toBe(503);
  await push.reaches('waiting', /nine/);
  expect([await push.bodies(), await push.bodies('orders.dead')]).toEqual([['{"n":2}'], ['{"items":[3,8]}']]);
});

test('while it is paused or the broker is away, a sender is asked to come back', async () => {
  const push = await pushed({ AES_START_PAUSED: 'true' });
  const refusal = async () => {
    const { status, headers } = await push.send('refused');
    return [status, headers.get('retry-after')];
  };
  expect(await refusal()).toEqual([503, '5']);
  await push.post('/resume');
  expect(await push.deliver('1')).toBe(200);
  await push.post('/pause');
  expect(await refusal()).toEqual([503, '5']);
  await push.post('/resume');
  await push.queue.stop();
  expect(await refusal()).toEqual([503, '5']);
  await push.reaches('waiting', /refused the connection/);
  const back = await broker({ AES_DATA_DIR: push.queue.data, AES_STOMP_PORT: String(push.queue.port) });
  await push.reaches('running');
  expect(await push.deliver('2')).toBe(200);
  expect(await back.depth('orders')).toBe(2);
});

test('a broker that gives no receipt gets the sender a 503, not a success', async () => {
  const mute = createServer((socket) =>
    socket.on('error', () => {}).once('data', () => socket.write('CONNECTED\nversion:1.2\n\n\0')),
  );
  await new Promise((resolve) => mute.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void mute.close());
  const push = await listener({ AES_BROKER_URL: `stomp://127.0.0.1:${mute.address().port}` });
  expect(await push.deliver('1')).toBe(503);
  await push.reaches('waiting', /has not answered/);
});

test('a stop answers the request in hand', async () => {
  const push = await pushed({ AES_DRAIN_TIMEOUT: '10s' });
  const call = await wire(push.port, 'POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n');
  await until(() => call.heard().includes('100'));
  const stopped = push.stop();
  await until(async () => (await push.status()).state === 'stopping');
  call.socket.write('ok');
  expect(await call.ended).toContain('200 OK');
  await stopped;
  expect(await push.bodies()).toEqual(['ok']);
});

test("the broker remembers a delivery's id for four days, and other ids for one", async () => {
  const push = await pushed(SPLIT);
  await push.send('{"items":[1]}', { id: 'a' });
  const pushedId = push.entries.find(({ event }) => event === 'published').id;
  const store = new Store(tempFolder());
  onTestFinished(() => store.close());
  const ids = [pushedId, ...Array.from({ length: 1100 }, (_, n) => `out:${n}:digest`)];
  const appends = ids.map((id) => ({ id, headers: '', body: Buffer.from('x') }));
  store.commit([{ queue: store.newQueue(1, '/queue/orders'), appends, removals: [], markedBy: [] }], 0);
  const knownAfter = (days) => {
    store.ids.sweep(days * 86_400_000);
    return [...store.ids.find(1, ids.slice(0, 2)).keys()];
  };
  expect([knownAfter(4.5), knownAfter(6)]).toEqual([[pushedId], []]);
});
