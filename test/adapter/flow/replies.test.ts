import { expect, test } from 'vitest';
import { MiB } from '../../../common/units.ts';
import { replyTo } from '../../../services/adapter/flow/reply.ts';
import { targetAndBroker } from '../../support/flows.ts';
import { broker, endpointSettings, inbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { business, httpServer, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';

const REPLIES = { AES_REPLY_QUEUE: 'numbers' };

test('the numbers of an answer keep their digits, and an XML message is what a mapping sees', async () => {
  const { target, client, env } = await targetAndBroker(['<order><number>007</number></order>'], 'http');
  target.on.put = () => '{"id":9007199254740993001,"total":1.10}';
  await inbound({ ...env, ...REPLIES });
  await client.subscribe('numbers');
  expect(texts(await client.take(1))).toEqual([
    '{"message":{"number":"007"},"answer":{"id":9007199254740993001,"total":1.10}}',
  ]);
});

test.for([
  ['what it returns', 'return { number: 7 }', '{"number":7}'],
  ['the data of a call that it returns', "return context.call('POST /put', message.data)", '"OK"'],
  ['the answer of the standard step', 'await context.standard()', '"OK"'],
  ['null for what JSON cannot carry', 'return { number: NaN }', 'null'],
])('the answer of a put hook is %s, and a filtered message has no reply', async ([, code, answer]) => {
  const { client, env } = await targetAndBroker(numbered(2), 'http');
  const hooks = `export const filter = ({ data }) => data.n > 1; export async function put(message, context) { ${code} }`;
  await inbound({ ...env, ...REPLIES }, { 'hooks.mjs': hooks });
  await client.subscribe('numbers');
  expect(texts(await client.take(1))).toEqual([`{"message":{"n":2},"answer":${answer}}`]);
});

test.for([{}, { AES_CONCURRENCY: '3' }])(
  'a full reply queue does not make the target be called again (%o)',
  async (more) => {
    const target = await business('http');
    const queue = await broker({ AES_MAX_QUEUE_LENGTH: '5' });
    const client = await queue.connect();
    await client.sendAll('numbers', numbered(5, 100));
    await client.sendAll('orders', numbered(5));
    const into = await inbound({ ...queue.env, ...target.env, ...REPLIES, ...more });
    await until(() => into.entries.filter(({ msg }) => /numbers" is full/.test(msg)).length >= 3);
    expect(await queue.depth('orders')).toBe(5);

    await client.subscribe('numbers', { ack: 'auto' });
    const replies = texts(await client.take(10)).slice(5);
    expect(replies.toSorted()).toEqual(numbered(5).map((body) => `{"message":${body},"answer":"OK"}`));
    expect(target.received.toSorted()).toEqual(numbered(5));
    await expect.poll(() => queue.depth('orders')).toBe(0);
  },
);

test.for([
  ['a find that shows the message is delivered', {}, '{"id":70,"n":1,"total":1.10}'],
  ['an update', { AES_UPDATE_OPERATION: 'PATCH /orders/{found.id}' }, '{"updated":"/orders/70"}'],
])('%s has a reply', async ([, update, answer]) => {
  const target = await httpServer(({ method, url }) => {
    if (method !== 'GET') return JSON.stringify({ updated: url });
    return url === '/orders?n=1' ? '{"value":[{"id":70,"n":1,"total":1.10}]}' : '{"value":[]}';
  });
  const { queue, client } = await targetAndBroker(numbered(1), 'http');
  const find = { AES_FIND_OPERATION: 'GET /orders', AES_FIND_REQUEST: '{"n": n}', AES_FIND_RESULT: 'value' };
  await inbound({ ...queue.env, AES_PROTOCOL: 'http', AES_SERVICE_URL: target.url, ...find, ...update, ...REPLIES });
  await client.subscribe('numbers');
  expect(texts(await client.take(1))).toEqual([`{"message":{"n":1},"answer":${answer}}`]);
});

test("a reply's id outlasts a crash and another answer, and differs for a replay", async () => {
  const idOf = async (headers, answer) => {
    const message = { id: 'out:42:abc', headers, body: Buffer.from('{}') };
    const reply = await replyTo(message, { outcome: 'delivered', answer: () => answer }, 'in', '/queue/numbers');
    return reply.headers['aes-id'];
  };
  const first = await idOf({}, 1);
  expect(first).toMatch(/^in:42:[\da-f]{32}$/);
  expect(await idOf({ redelivered: 'true', 'message-id': 'other' }, 2)).toBe(first);
  expect(await idOf({ 'aes-replayed-at': 'now' }, 1)).not.toBe(first);
});

test('a reply that no queue would take says what it has left out', async () => {
  const message = { id: 'a', headers: {}, body: Buffer.alloc(16 * MiB, 'x') };
  const { body, headers } = await replyTo(message, { outcome: 'delivered', answer: () => 7 }, 'in', '/queue/numbers');
  expect([String(body), headers['aes-left-out']]).toEqual(['{"message":null,"answer":7}', 'message']);
});

test.for([
  [{ AES_REPLY_QUEUE: '/queue/orders' }, /own queue/],
  [{ AES_REPLY_QUEUE: 'orders.dead' }, /parked messages/],
  [{ AES_REPLY_QUEUE: 'a,b' }, /one queue name/],
  [{ ...REPLIES, AES_DIRECTION: 'outbound' }, /on the inbound endpoint/],
])('%o is a bad setting', ([given, words]) => {
  const env = { AES_DIRECTION: 'inbound', AES_SERVICE_URL: 'http://127.0.0.1:1', AES_INTERFACE: 'Orders', ...given };
  expect(() => endpointSettings(env)).toThrow(words);
});
