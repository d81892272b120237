import { expect, test } from 'vitest';
import { sourceAndBroker } from '../../support/flows.ts';
import { broker, outbound, QUICK } from '../../support/parts.ts';
import { startAes, until } from '../../support/programs.ts';
import { answer, gate, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';

test('an endpoint killed between RECEIPT and mark leaves exactly one copy in the queue', async () => {
  const { source, stored, env } = await sourceAndBroker();
  const documents = source.enqueue(numbered(2));
  const settings = {
    ...env,
    ...QUICK,
    AES_NAME: 'out',
    AES_DIRECTION: 'outbound',
    AES_QUEUE: 'orders',
    AES_HTTP_PORT: '0',
  };
  source.on.mark = () => new Promise(() => {});
  const first = startAes(['endpoint'], { env: settings });
  await until(() => source.count('mark') === 1);
  await first.kill();

  source.on.mark = undefined;
  const second = startAes(['endpoint'], { env: settings });
  await until(() => source.pending.length === 0);
  expect(texts(await stored())).toEqual(documents);
  expect(await second.entry(({ event }) => event === 'duplicate')).toMatchObject({ fifoId: '1' });
  expect(await second.kill('SIGTERM')).toBe(0);
});

test('a record is not marked until its RECEIPT has come', async () => {
  const { source, queue, stored, env } = await sourceAndBroker();
  const proxy = await tcpProxy(queue.port);
  let swallowed = 0;
  proxy.drops = (chunk, toServer) => !toServer && chunk.includes('RECEIPT') && ++swallowed;
  const documents = source.enqueue(numbered(1));
  await outbound({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}`, AES_CALL_TIMEOUT: '400ms' });
  await until(() => swallowed >= 2);
  expect(source.count('mark')).toBe(0);
  proxy.drops = () => false;
  await until(() => source.marked.length > 0);
  expect(texts(await stored())).toEqual(documents);
});

test('with several queues, all have the message before the mark', async () => {
  const { source, queue, stored, env } = await sourceAndBroker({}, { AES_MAX_QUEUE_LENGTH: '1' });
  const client = await queue.connect();
  await client.send('second', 'in the way');
  const documents = source.enqueue(numbered(1));
  const out = await outbound({ ...env, AES_QUEUE: 'first, second' });
  await out.reaches('waiting', /second.* is full/);
  expect(source.count('mark')).toBe(0);
  await client.subscribe('second');
  await client.ack(await client.next());
  await until(() => source.marked.length === 1);
  expect([texts(await stored('first')), texts(await client.take(1))]).toEqual([documents, documents]);
});

test('in a list, a send that the broker refuses is not overtaken', async () => {
  const { source, stored, env } = await sourceAndBroker({}, { AES_MAX_MESSAGE_SIZE: '1KiB' });
  source.listSize = 10;
  const documents = source.enqueue(['{"n":1}', `"${'x'.repeat(2000)}"`, '{"n":3}']);
  const out = await outbound(env);
  await out.reaches('blocked', /larger than the limit/);
  expect([source.marked, texts(await stored())]).toEqual([['1'], [documents[0]]]);
});

test.for([
  '',
  ' ',
  '{}',
  '[]',
  'null',
  '{"fifo_id":null}',
  '{"fifo_id":""}',
  '{"fifo_id":0}',
  '{"fifo_id":"0","params":"x"}',
])('the answer %j is an empty FIFO', async (text) => {
  const { source, env } = await sourceAndBroker();
  source.on.pop = () => answer(text);
  const out = await outbound(env);
  await until(() => source.count('pop') >= 3);
  expect([out.entries.filter(({ level }) => level !== 'info'), source.count('mark')]).toEqual([[], 0]);
});

test.for(['{"error":"login"}', 'ERROR', '7', '[1]', '{"fifo_id":{}}', '{"fifo_id":1'])(
  'the answer %j is an error, not an empty FIFO',
  async (text) => {
    const { source, env } = await sourceAndBroker();
    source.on.pop = () => answer(text);
    await (await outbound(env)).reaches('waiting', /neither a record with a fifo_id nor empty/);
    expect(source.count('mark')).toBe(0);
  },
);

test.for([
  ['params as JSON keep their spelling', '{"params": {"b":1.10, "a":[ ]} ,"fifo_id":"A/7"}', {}, '{"b":1.10, "a":[ ]}'],
  ['a record without params is the message', '{"fifo_id":"A/7","sum":1.10}', {}, '{"fifo_id":"A/7","sum":1.10}'],
  [
    'a setting asks for the whole answer',
    '{"fifo_id":"A/7","params":"x"}',
    { AES_MESSAGE: 'answer' },
    '{"fifo_id":"A/7","params":"x"}',
  ],
])('%s', async ([, record, settings, expected]) => {
  const { source, stored, env } = await sourceAndBroker();
  source.on.pop = () => source.marked.length === 0 && answer(record);
  await outbound({ ...env, ...settings });
  await expect.poll(() => source.marked).toEqual(['A/7']);
  expect(texts(await stored())).toEqual([expected]);
});

test('a source that hands out a marked id again holds the endpoint, which names the cause', async () => {
  const { source, stored, env } = await sourceAndBroker();
  source.on.pop = () => answer('{"fifo_id":1,"params":"same"}');
  await (await outbound(env)).reaches('blocked', /fifo_id 1 again after confirming its mark.*AES_DEDUPLICATE=false/);
  expect([source.count('mark'), (await stored()).length]).toEqual([1, 1]);
});

test('without removal of repeats, every pop of a reused id is a new message', async () => {
  const { source, stored, env } = await sourceAndBroker();
  source.on.pop = () => source.marked.length < 3 && answer('{"fifo_id":1,"params":"same"}');
  await outbound({ ...env, AES_DEDUPLICATE: 'false' });
  await until(() => source.marked.length === 3);
  expect(new Set((await stored()).map(({ headers }) => headers['aes-id'])).size).toBe(3);
});

test('a record whose get is refused blocks the endpoint until an operator sets it aside', async () => {
  const { source, stored, env } = await sourceAndBroker({ twoPhases: true });
  source.listSize = 5;
  const documents = source.enqueue(numbered(3));
  source.on.get = (id) => id === '2' && answer('ERROR');
  const out = await outbound(env);
  expect(await out.reaches('blocked', /no document: ERROR/)).toMatchObject({ holding: '2' });
  expect(source.marked).toEqual(['1']);

  expect(await out.post('/park?id=2')).toEqual({ parked: '2' });
  await expect.poll(() => source.marked).toEqual(['1', '2', '3']);
  expect(texts(await stored())).toEqual([documents[0], documents[2]]);
  const [{ text, headers }] = await stored('orders.dead');
  expect(JSON.parse(text)).toMatchObject({ fifo_id: 2 });
  expect(headers).toMatchObject({ 'aes-kind': 'record', 'aes-reason': expect.stringContaining('no document') });
  await expect(out.post('/park')).rejects.toMatchObject({ status: 409 });
});

test('a document larger than 16 MiB is refused clearly, and stays pending', async () => {
  const { source, env } = await sourceAndBroker({ twoPhases: true });
  source.enqueue([`"${'x'.repeat(16 * 1024 * 1024 - 1)}"`]);
  await (await outbound(env)).reaches('blocked', /16777217 bytes, which is more than the limit of 16 MiB/);
  expect(source.pending).toEqual(['1']);
});

test('the poll interval applies only after an empty FIFO, and a wake ends it', async () => {
  const { source, env } = await sourceAndBroker();
  source.enqueue(numbered(3));
  const out = await outbound({ ...env, AES_POLL_INTERVAL: '1h' });
  await until(() => source.count('pop') === 4);
  source.enqueue(numbered(1, 4));
  await out.post('/wake');
  await expect.poll(() => source.marked).toEqual(['1', '2', '3', '4']);
});

test('a stop finishes the record in hand, and pops no other', async () => {
  const { source, env } = await sourceAndBroker();
  source.enqueue(numbered(2));
  const mark = gate();
  source.on.mark = () => mark.opened;
  const out = await outbound({ ...env, AES_DRAIN_TIMEOUT: '30s' });
  await until(() => source.count('mark') === 1);
  const stopped = out.stop();
  await out.reaches('stopping');
  mark.open();
  await stopped;
  expect([source.marked, source.count('pop')]).toEqual([['1'], 1]);
  expect(out.text()).not.toContain('not marked');
});

test('a stop that runs out of time names the record that is published but not marked', async () => {
  const { source, env } = await sourceAndBroker();
  source.enqueue(numbered(1));
  source.on.mark = () => new Promise(() => {});
  const out = await outbound({ ...env, AES_DRAIN_TIMEOUT: '50ms' });
  await until(() => source.count('mark') === 1);
  await out.stop();
  expect(out.text()).toMatch(/record 1 is published as out:1:\w+ but not marked/);
});

test('a wrong broker login blocks the endpoint before it pops', async () => {
  const { source, env } = await sourceAndBroker();
  const out = await outbound({ ...env, AES_BROKER_PASSWORD: 'not-the-password' });
  await out.reaches('blocked', /refused the login/);
  expect(source.calls).toEqual([]);
  expect(out.text()).not.toContain('not-the-password');
});

test('a broker with too many connections is an outage, not a wrong login', async () => {
  const { queue, env } = await sourceAndBroker({}, { AES_MAX_CONNECTIONS: '1' });
  await queue.connect();
  expect(await (await outbound(env)).reaches('waiting')).toMatchObject({
    reason: expect.stringContaining('too many connections'),
  });
});

test('the next address of the broker is tried when one is down', async () => {
  const { source, queue, env } = await sourceAndBroker();
  const other = await broker();
  source.enqueue(numbered(1));
  await outbound({ ...env, AES_BROKER_URL: `${queue.stompUrl},${other.stompUrl}` });
  await until(() => source.marked.length === 1);
  await queue.stop();
  source.enqueue(numbered(1, 2));
  await expect.poll(() => other.depth('orders')).toBe(1);
});

test('a park that fails while the broker is down is not carried out later', async () => {
  const { source, queue, stored, env } = await sourceAndBroker();
  const proxy = await tcpProxy(queue.port);
  const documents = source.enqueue(numbered(1));
  proxy.drops = () => source.count('pop') > 0 && !proxy.cut();
  const out = await outbound({ ...env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}` });
  expect(await out.reaches('waiting')).toMatchObject({ holding: '1' });
  await expect(out.post('/park')).rejects.toMatchObject({ status: 409 });
  proxy.drops = () => false;
  await until(() => source.marked.length === 1);
  expect([texts(await stored()), await queue.depth('orders.dead')]).toEqual([documents, 0]);
});
