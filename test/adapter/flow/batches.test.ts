import { describe, expect, test } from 'vitest';
import { targetAndBroker } from '../../support/flows.ts';
import { broker, endpointSettings, inbound, outbound } from '../../support/parts.ts';
import { aes, envFile, tempFolder, until } from '../../support/programs.ts';
import { gate, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';
import { listSource } from './batch-suite.ts';

const numbersIn = (list) => JSON.parse(list).map(({ n }) => n);

/** `answer` gets each list of numbers, and may answer in the target's place. */
async function batched(bodies, settings = {}, answer = () => {}, files = {}) {
  const { target, queue, client, env } = await targetAndBroker(bodies, 'http');
  const calls = [];
  target.on.put = (list) => {
    calls.push(numbersIn(list));
    return answer(numbersIn(list), calls.length);
  };
  const into = await inbound({ ...env, AES_BATCH_SIZE: '4', ...settings }, files);
  const read = async (name) => {
    const reader = await queue.connect();
    await reader.subscribe(name);
    return reader.rest();
  };
  const drained = () => until(async () => (await queue.depth('orders')) === 0);
  return { target, queue, client, into, calls, read, drained, parked: async () => texts(await read('orders.dead')) };
}

const EACH = { AES_PUT_RESULT: 'results.ok' };
const results = (isOk) => (numbers) => JSON.stringify({ results: numbers.map((n) => ({ ok: isOk(n), id: n * 10 })) });
const refusing = (bad) => (numbers) => numbers.includes(bad) && { status: 422, body: 'no' };

describe('put', () => {
  test('takes what is waiting, and never waits to fill a batch', async () => {
    const { client, calls, drained } = await batched(numbered(6));
    await drained();
    await client.sendAll('orders', numbered(1, 7));
    await expect.poll(() => calls).toEqual([[1, 2, 3, 4], [5, 6], [7]]);
  });

  test('a mapping gets a list as $ and its ids as $ids, also for one message', async () => {
    const { target, client, env } = await targetAndBroker([], 'http');
    for (const n of [1, 2, 3]) await client.send('orders', `{"n":${n}.0}`, { 'aes-id': `m${n}` });
    await inbound({ ...env, AES_BATCH_SIZE: '2', AES_PUT_REQUEST: '{"orders": $, "ids": $ids}' });
    await expect
      .poll(() => target.received)
      .toEqual(['{"orders":[{"n":1.0},{"n":2.0}],"ids":["m1","m2"]}', '{"orders":[{"n":3.0}],"ids":["m3"]}']);
  });

  test('a batch is bounded in bytes, and a larger message goes alone', async () => {
    const bodies = [400, 400, 2000, 400].map((length, index) => JSON.stringify({ n: index, pad: 'x'.repeat(length) }));
    const { calls } = await batched(bodies, { AES_BATCH_BYTES: '1KiB' });
    await expect.poll(() => calls).toEqual([[0, 1], [2], [3]]);
  });

  test('a retry keeps its members and its Idempotency-Key, though more are waiting by then', async () => {
    const more = gate();
    const busy = (_, call) => call === 1 && more.opened.then(() => ({ status: 503 }));
    const { target, client, calls } = await batched(numbered(2), {}, busy);
    await until(() => calls.length === 1);
    await client.sendAll('orders', numbered(1, 3));
    more.open();
    await expect.poll(() => calls).toEqual([[1, 2], [1, 2], [3]]);
    const [first, second, third] = target.requests.map(({ headers }) => headers['idempotency-key']);
    expect([second === first, third === first]).toEqual([true, false]);
  });

  test('a refused batch is halved until the bad message is found', async () => {
    const { target, drained, parked } = await batched(numbered(5), {}, refusing(3));
    await drained();
    expect(target.received.map(numbersIn)).toEqual([[1, 2], [4], [5]]);
    expect(await parked()).toEqual(numbered(1, 3));
  });

  test('with AES_ON_BATCH_REJECT=whole it is parked whole, after one call', async () => {
    const { calls, drained, parked } = await batched(numbered(5), { AES_ON_BATCH_REJECT: 'whole' }, refusing(3));
    await drained();
    expect(calls).toEqual([[1, 2, 3, 4], [5]]);
    expect(await parked()).toEqual(numbered(4));
  });

  test('a target that refuses everything has five messages parked, and then blocks', async () => {
    const { into, parked } = await batched(numbered(12), {}, () => ({ status: 422, body: 'no' }));
    await into.reaches('blocked', /5 messages in a row/);
    expect(await parked()).toEqual(numbered(5));
  });

  test('of booleans, what was accepted is not sent again, and nothing follows what overtook it', async () => {
    const settings = { ...EACH, AES_REPLY_QUEUE: 'numbers' };
    const { calls, drained, parked, read } = await batched(
      numbered(4),
      settings,
      results((n) => n % 2 === 1),
    );
    await drained();
    expect(calls).toEqual([[1, 2, 3, 4], [4], [4], [4]]);
    expect(await parked()).toEqual(['{"n":2}', '{"n":4}']);
    expect(texts(await read('numbers'))).toEqual([
      '{"message":{"n":1},"answer":{"ok":true,"id":10}}',
      '{"message":{"n":3},"answer":{"ok":true,"id":30}}',
    ]);
  });

  test('a reply with the answer to the whole batch has its place in a header', async () => {
    const { drained, read } = await batched(numbered(2), { AES_REPLY_QUEUE: 'numbers' }, () => '{"first":70}');
    await drained();
    const replies = (await read('numbers')).map(({ headers, body }) => [
      headers['aes-batch-place'],
      JSON.parse(body).answer,
    ]);
    expect(replies).toEqual([
      ['0', { first: 70 }],
      ['1', { first: 70 }],
    ]);
  });

  test('a reply queue with less room than a batch does not make the target be called again', async () => {
    const { target, env } = await targetAndBroker([], 'http');
    const queue = await broker({ AES_MAX_QUEUE_LENGTH: '4' });
    const client = await queue.connect();
    await client.sendAll('numbers', numbered(2, 100));
    await client.sendAll('orders', numbered(4));
    const into = await inbound({ ...env, ...queue.env, AES_BATCH_SIZE: '4', AES_REPLY_QUEUE: 'numbers' });
    await until(() => into.entries.filter(({ msg }) => /is full/.test(msg)).length >= 2);
    await client.subscribe('numbers', { ack: 'auto' });
    const replies = texts(await client.take(6)).slice(2);
    expect(replies.map((reply) => JSON.parse(reply).message.n)).toEqual([1, 2, 3, 4]);
    expect(target.received).toHaveLength(1);
  });

  test.for([
    ['a shorter list', EACH, '{"results":[{"ok":true},{"ok":true}]}', /a list of 2 for a batch of 3/],
    ['a list of one', EACH, '{"results":[{"ok":true}]}', /a list of 1 for a batch of 3/],
    ['an empty list', { AES_PUT_RESULT: 'oks' }, '{"oks":[]}', /a list of 0 for a batch of 3/],
    ['a list of words', { AES_PUT_RESULT: 'oks' }, '{"oks":["yes","no","yes"]}', /more than true and false/],
    ['a partial no without a _RESULT', {}, '{"items":[{"ok":true},{"ok":false},{"ok":true}]}', /Set AES_PUT_RESULT/],
    ['HTTP 207 without a _RESULT', {}, { status: 207, body: '{}' }, /Set AES_PUT_RESULT/],
  ])('%s blocks, and the call is not repeated', async ([, settings, answer, words]) => {
    const { into, queue, calls } = await batched(numbered(3), settings, () => answer);
    await into.reaches('blocked', words);
    await until(() => into.entries.some(({ attempt }) => attempt === 3));
    expect([calls.length, await queue.depth('orders')]).toEqual([1, 3]);
  });

  test('a message that a mapping would leave out is parked, also where batches are parked whole', async () => {
    const settings = { AES_PUT_REQUEST: '[$.order]', AES_ON_BATCH_REJECT: 'whole' };
    const { calls, drained, parked } = await batched(['{"order":{"n":1}}', '{"x":2}', '{"order":{"n":3}}'], settings);
    await drained();
    expect([calls.flat(), await parked()]).toEqual([[1, 3], ['{"x":2}']]);
  });

  test('hooks and broken JSON concern single messages', async () => {
    const hooks = `export const filter = ({ data }, { refuse }) => data.n === 4 ? refuse('four') : data.n !== 2;
      export const transform = ({ data, text }) => data.n ? { n: data.n * 10 } : text;`;
    const bodies = [...numbered(5), '{"n":', ...numbered(1, 7)];
    const settings = { AES_BATCH_SIZE: '10', AES_ON_BATCH_REJECT: 'whole' };
    const { into, calls, drained, parked } = await batched(bodies, settings, undefined, { 'hooks.mjs': hooks });
    await drained();
    expect([calls, await parked()]).toEqual([
      [[10, 30], [50], [70]],
      ['{"n":4}', '{"n":'],
    ]);
    expect(await into.counts()).toMatchObject({ delivered: 4, filtered: 1, parked: 2 });
  });

  test('a pause holds batches, and what has gathered meanwhile goes as one', async () => {
    const { into, client, calls, queue } = await batched([]);
    await into.reaches('running');
    await into.post('/pause');
    for (const body of numbered(4)) await client.send('orders', body);
    expect(await into.post('/park')).toHaveProperty('parked');
    expect([calls, await queue.depth('orders.dead')]).toEqual([[], 1]);
    await into.post('/resume');
    await expect.poll(() => calls).toEqual([[2, 3, 4]]);
  });

  test('an operator can park any message of a batch that keeps failing', async () => {
    const { into, client, target, drained, parked } = await batched(
      [],
      { AES_START_PAUSED: 'true' },
      (numbers) => numbers.includes(2) && { status: 503 },
    );
    for (const [index, body] of numbered(3).entries()) await client.send('orders', body, { 'aes-id': `m${index + 1}` });
    await into.post('/resume');
    expect(await into.reaches('waiting')).toMatchObject({ holding: 'm1' });
    expect(await into.post('/park?id=m2')).toEqual({ parked: 'm2' });
    await drained();
    expect([target.received.map(numbersIn), await parked()]).toEqual([[[1, 3]], ['{"n":2}']]);
  });

  test('batches run at once, and never two with the same order key', async () => {
    const first = gate();
    const bodies = ['a', 'a', 'a', 'b', 'b', 'a'].map((key, index) => JSON.stringify({ n: index + 1, key }));
    const settings = { AES_BATCH_SIZE: '2', AES_CONCURRENCY: '3', AES_ORDER_KEY: 'key' };
    const { into, calls } = await batched(bodies, settings, (numbers) => numbers.includes(1) && first.opened);
    await until(async () => (await into.counts()).delivered === 2);
    expect(calls.toSorted()).toEqual([
      [1, 2],
      [4, 5],
    ]);
    first.open();
    await expect.poll(() => calls.slice(2)).toEqual([[3, 6]]);
  });
});

describe('mark', () => {
  async function marking(settings, prepare) {
    const [source, queue] = [await listSource('http'), await broker()];
    source.enqueue(numbered(4));
    prepare(source);
    const out = await outbound({ ...queue.env, ...source.env, AES_BATCH_SIZE: '4', ...settings });
    return { source, queue, out };
  }

  test('a refused batch is halved, and the record to blame holds the endpoint until the source takes it', async () => {
    const { source, queue, out } = await marking({}, (source) => Object.assign(source, { refused: '3' }));
    expect(await out.reaches('blocked', /not that one/)).toMatchObject({ holding: '3' });
    expect(source.pending).toEqual(['3', '4']);
    source.refused = undefined;
    await expect.poll(() => source.batches.flat()).toEqual(['1', '2', '3', '4']);
    expect(await queue.depth('orders')).toBe(4);
  });

  test('of booleans, only the refused records are marked again', async () => {
    const lists = [];
    const settings = { AES_MARK_REQUEST: '{"ids": [fifo_id]}', AES_MARK_RESULT: 'done' };
    await marking(settings, (source) => {
      source.on.mark = (request) => {
        const { ids } = JSON.parse(request);
        const done = ids.map((id) => id !== 2 || lists.length > 0);
        lists.push(ids);
        source.pending = source.pending.filter((id) => !done[ids.indexOf(Number(id))]);
        return JSON.stringify({ done });
      };
    });
    await expect.poll(() => lists).toEqual([[1, 2, 3, 4], [2]]);
  });

  test('a mark that takes only the first of its list blocks, and doubles nothing', async () => {
    const { queue, out } = await marking({}, (source) => {
      source.on.mark = () => void source.pending.shift();
    });
    await out.reaches('blocked', /fifo_id 2 again/);
    expect(await queue.depth('orders')).toBe(4);
  });
});

describe('settings', () => {
  const HTTP = { AES_PROTOCOL: 'http', AES_SERVICE_URL: 'http://127.0.0.1:1', AES_BATCH_SIZE: '5' };
  const INBOUND = { ...HTTP, AES_DIRECTION: 'inbound' };

  test.for([
    [{ AES_PUT_OPERATION: 'PUT /orders/{id}' }, /does not fit into the address/],
    [{ AES_DIRECTION: 'outbound', AES_MARK_OPERATION: 'DELETE /outbox' }, /set AES_MARK_REQUEST/],
    [{ AES_DIRECTION: 'outbound', AES_SOURCE: 'changes', AES_KEY: 'id' }, /has no mark/],
    [{ AES_FIND_OPERATION: 'GET /orders', AES_FIND_RESULT: 'value' }, /cannot be combined with a find/],
    [{ AES_BATCH_SIZE: '0' }, /from 1 to 1000/],
  ])('%o is a bad setting', ([given, words]) => {
    expect(() => endpointSettings({ ...INBOUND, ...given })).toThrow(words);
  });

  test('a put hook, which takes one message, cannot be combined with batches', async () => {
    await expect(inbound(INBOUND, { 'hooks.mjs': 'export function put() {}' })).rejects.toThrow(/the put hook/);
  });

  test('aes try shows the batch of its files, and aes check counts a reply queue as filled', async () => {
    const site = tempFolder({
      'aes.env': '',
      'endpoints/in/endpoint.env': envFile({ ...INBOUND, AES_QUEUE: 'orders', AES_REPLY_QUEUE: 'numbers' }),
      'a.json': '{"n":1.0}',
      'b.json': '{"n":2}',
    });
    const [tried, checked] = await Promise.all([
      aes(['try', 'in', 'a.json', 'b.json'], { cwd: site }),
      aes(['check'], { cwd: site }),
    ]);
    expect(tried.stdout).toContain('[{"n":1.0},{"n":2}]');
    expect(checked.stdout + checked.stderr).toContain('nobody reads the queue numbers, which in fills');
  });
});
