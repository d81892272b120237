import { expect, test } from 'vitest';
import { sourceAndBroker } from '../../support/flows.ts';
import { outbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { answer, business, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';

const orders = (prefix, count = 5) => Array.from({ length: count }, (_, n) => `{"order":"${prefix}-${n + 1}"}`);
const distinctIds = (messages) => new Set(messages.map(({ headers }) => headers['aes-id'])).size;

/** Runs an endpoint until its source is empty, and stops it. */
async function drain(source, env) {
  const out = await outbound({ ...env, ...source.env });
  await until(() => source.pending.length === 0);
  await out.stop();
  return out;
}

/** Runs an endpoint that ends between its first publication and the mark. */
async function crash(source, env) {
  const marks = source.count('mark');
  source.on.mark = () => new Promise(() => {});
  const out = await outbound({ ...env, ...source.env, AES_DRAIN_TIMEOUT: '10ms' });
  await until(() => source.count('mark') > marks);
  await out.stop();
  source.on.mark = undefined;
}

/** Makes each answer of get differ from the one before. */
function stamp(source) {
  source.on.get = (id) => answer(`{"at":${source.calls.length},"document":${source.documents.get(id)}}`);
}
const unstamped = (messages) => messages.map(({ text }) => JSON.stringify(JSON.parse(text).document));

test.for([0, 10])(
  'after a move to production, orders with the ids of test orders arrive (lists of %i)',
  async (size) => {
    const { source: trial, queue, stored } = await sourceAndBroker({ twoPhases: true });
    const production = await business('soap', { twoPhases: true });
    trial.listSize = production.listSize = size;
    const documents = [...trial.enqueue(orders('test', 3)), ...production.enqueue(orders('real'))];
    await drain(trial, queue.env);
    const out = await drain(production, queue.env);
    const messages = await stored();
    expect(texts(messages)).toEqual(documents);
    expect(distinctIds(messages)).toBe(8);
    expect(out.text()).toMatch(/record 1 has the id of another message, out:1:\w{16}, so it is out:1:\w{16}/);
  },
);

test('production gets its own copy of an order that the test system had too', async () => {
  const { source: trial, queue, stored } = await sourceAndBroker();
  const production = await business();
  const documents = [...trial.enqueue(numbered(2)), ...production.enqueue(numbered(2))];
  await drain(trial, queue.env);
  await drain(production, queue.env);
  expect(texts(await stored())).toEqual(documents);
});

test('two sites that run at once under one name lose nothing, and each keeps its order', async () => {
  const { source: north, queue, stored } = await sourceAndBroker({ twoPhases: true });
  const south = await business('soap', { twoPhases: true });
  north.listSize = 7;
  north.enqueue(orders('north', 30));
  south.enqueue(orders('south', 30));
  await Promise.all([drain(north, queue.env), drain(south, queue.env)]);
  const found = texts(await stored());
  for (const site of ['north', 'south']) expect(found.filter((text) => text.includes(site))).toEqual(orders(site, 30));
});

test('a restored source repeats nothing that it had, and loses nothing that is new, in any queue', async () => {
  const { source, queue, stored } = await sourceAndBroker({ twoPhases: true });
  const env = { ...queue.env, AES_QUEUE: 'first, second' };
  source.listSize = 10;
  const before = source.enqueue(orders('before'));
  await drain(source, env);
  const after = source.enqueue([before[1], ...orders('after')], 2).slice(1);
  const out = await drain(source, env);
  for (const name of ['first', 'second']) expect(texts(await stored(name))).toEqual([...before, ...after]);
  expect(out.text()).toContain('record 2 is taken for a repeat: the same source gave the same message');
});

test('a record whose id was taken is still a repeat after a crash', async () => {
  const { source, queue, stored } = await sourceAndBroker({ twoPhases: true });
  const before = source.enqueue(orders('before', 2));
  await drain(source, queue.env);
  const after = source.enqueue(orders('after', 2), 1);
  await crash(source, queue.env);
  await drain(source, queue.env);
  expect(texts(await stored())).toEqual([...before, ...after]);
});

test('a source that is restored after a crash loses nothing under the id that was left unmarked', async () => {
  const { source, queue, stored } = await sourceAndBroker({ twoPhases: true });
  const [before] = source.enqueue(orders('before', 1));
  await crash(source, queue.env);
  source.documents.set('1', '{"order":"after"}');
  await drain(source, queue.env);
  expect(texts(await stored())).toEqual([before, '{"order":"after"}']);
});

test.for([0, 10])(
  'a document with the time of the call in it is a repeat after a crash (lists of %i)',
  async (size) => {
    const { source, queue, stored } = await sourceAndBroker({ twoPhases: true });
    stamp(source);
    source.listSize = size;
    const documents = source.enqueue(numbered(3));
    await crash(source, queue.env);
    await drain(source, queue.env);
    expect(unstamped(await stored())).toEqual(documents);
  },
);

test('such a document is no repeat once its id was marked', async () => {
  const { source, queue, stored } = await sourceAndBroker({ twoPhases: true });
  stamp(source);
  source.listSize = 10;
  const before = source.enqueue(orders('before', 3));
  await drain(source, queue.env);
  const after = source.enqueue(orders('after', 3), 1);
  await drain(source, queue.env);
  expect(unstamped(await stored())).toEqual([...before, ...after]);
});

test('a new key in the address does not make a crash double a record', async () => {
  const { source, queue, stored } = await sourceAndBroker();
  const documents = source.enqueue(numbered(1));
  source.env.AES_SERVICE_URL = `${source.url}/?api_key=expired-key`;
  await crash(source, queue.env);
  source.env.AES_SERVICE_URL = `${source.url}/?api_key=renewed-key`;
  await drain(source, queue.env);
  expect(texts(await stored())).toEqual(documents);
});

/** Publishes as the first release did, which named no source, and makes the records pending again. */
async function publishedByFirstRelease(documents, listSize) {
  const elsewhere = await sourceAndBroker({ twoPhases: true });
  elsewhere.source.enqueue(documents);
  await drain(elsewhere.source, elsewhere.queue.env);
  const here = await sourceAndBroker({ twoPhases: true });
  const client = await here.queue.connect();
  for (const { text, headers } of await elsewhere.stored())
    await client.send('orders', text, { 'aes-id': headers['aes-id'] });
  here.source.listSize = listSize;
  const deliver = async () => {
    await client.subscribe('orders');
    for (const message of await client.take(documents.length)) await client.ack(message);
    await client.request('DISCONNECT');
  };
  return { ...here, deliver };
}

test('across the upgrade, what was delivered but left unmarked is a repeat, with a warning', async () => {
  const { source, queue, stored, deliver } = await publishedByFirstRelease(orders('old'), 10);
  await deliver();
  source.enqueue([...orders('old').slice(3), '{"order":"new"}'], 4);
  const out = await drain(source, queue.env);
  expect(texts(await stored())).toEqual(['{"order":"new"}']);
  expect(out.text()).toContain('record 4 is taken for a repeat: it is among the last');
});

test('across the upgrade, an id that a crash cannot have left unmarked is another record', async () => {
  const { source, queue, stored, deliver } = await publishedByFirstRelease(orders('test'), 0);
  await deliver();
  const documents = source.enqueue(orders('real'));
  await drain(source, queue.env);
  expect(texts(await stored())).toEqual(documents);
});

test('across the upgrade, a message that still waits is compared', async () => {
  const { source, queue, stored } = await publishedByFirstRelease(orders('test'), 10);
  const documents = source.enqueue(orders('real'));
  await drain(source, queue.env);
  expect(texts(await stored())).toEqual([...orders('test'), ...documents]);
});
