import { expect, test } from 'vitest';
import { broker } from '../support/parts.ts';
import { numbered } from '../support/services.ts';
import { texts } from '../support/stomp-client.ts';

async function setUp(settings) {
  const running = await broker(settings);
  const client = await running.connect();
  const page = (queue, query = '') => running.api(`/queues/${encodeURIComponent(queue)}/messages${query}`);
  return { ...running, client, page, keys: async (queue) => (await page(queue)).messages.map(({ key }) => key) };
}

test('browsing is paged, and consumes nothing', async () => {
  const { client, page } = await setUp();
  await client.sendAll('a/b', ['', ...numbered(4)]);
  const first = await page('a/b', '?limit=3');
  const second = await page('a/b', `?limit=3&after=${first.next}`);
  expect([...first.messages, ...second.messages].map(({ preview }) => preview)).toEqual(['', ...numbered(4)]);
  expect([second.total, second.next]).toEqual([5, undefined]);
  await client.subscribe('a/b');
  expect((await client.take(5)).filter(({ headers }) => headers.redelivered)).toEqual([]);
});

test('a replay that the queue cannot take leaves the message parked', async () => {
  const { client, post, keys, depth } = await setUp({ AES_MAX_QUEUE_LENGTH: '2' });
  await client.send('q', 'in the way');
  await client.sendAll('q.dead', ['a', 'b']);
  expect(await post('/queues/q.dead/replay', { keys: await keys('q.dead') })).toMatchObject({
    done: [{}],
    skipped: [{ reason: expect.stringContaining('is full') }],
  });
  expect([await depth('q'), await depth('q.dead')]).toEqual([2, 1]);
});

test('a replay is one commit, and happens once however often it is asked for', async () => {
  const { client, post, keys, depth, metrics } = await setUp();
  await client.send('q.dead', 'a');
  const [key] = await keys('q.dead');
  const commits = async () => Number(/commit_duration_seconds_count (\d+)/.exec(await metrics())[1]);
  const before = await commits();
  await Promise.all([1, 2].map(() => post('/queues/q.dead/replay', { keys: [key, key] })));
  expect([await commits(), await depth('q'), await depth('q.dead')]).toEqual([before + 1, 1, 0]);
});

test("a consumer's message is left alone, and a discarded one is never delivered", async () => {
  const { client, post, keys } = await setUp();
  await client.subscribe('q.dead', { 'prefetch-count': 1 });
  await client.sendAll('q.dead', ['held', 'gone', 'next']);
  const result = await post('/queues/q.dead/discard', { keys: (await keys('q.dead')).slice(0, 2) });
  expect(result).toMatchObject({ done: [{}], skipped: [{ reason: expect.stringContaining('consumer') }] });
  await client.ack(await client.next());
  expect(texts(await client.rest())).toEqual(['next']);
});

test("only parked messages can be changed, and only by their own queue's keys", async () => {
  const { client, post, keys, depth } = await setUp();
  await client.send('q', 'live');
  await client.send('q.dead', 'parked');
  const live = await keys('q');
  await expect(post('/queues/q/discard', { keys: live })).rejects.toMatchObject({ status: 400 });
  expect((await post('/queues/q.dead/discard', { keys: live })).done).toEqual([]);
  expect([await depth('q'), await depth('q.dead')]).toEqual([1, 1]);
});
