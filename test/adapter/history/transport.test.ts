import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { FramePacker } from '../../../common/contracts/event-frames.ts';
import { MiB } from '../../../common/units.ts';
import { EventSender } from '../../../services/adapter/history/sender.ts';
import { stopwatch } from '../../support/flows.ts';
import { inbound, memoryLog, outbound } from '../../support/parts.ts';
import { cleanups, until } from '../../support/programs.ts';
import { business, numbered } from '../../support/services.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';
import { historySuite } from './broker-suite.ts';
import { builtIn, CONTENTS, historyAt, settingsOf } from './support.ts';

describe('the built-in broker', () => {
  const cleanup = cleanups();
  let queue;
  beforeAll(async () => {
    queue = await builtIn({}, cleanup);
  });
  afterAll(cleanup.run);
  historySuite(() => queue);
});

function frameOf(events, envelope) {
  const packer = new FramePacker();
  for (const event of events) packer.add({ kind: 'delivered', time: 1, id: 'x', ...event });
  return packer.pack({ run: 'r', startedAt: 1, number: 1, from: 1, to: 2, busy: false, shared: false, ...envelope });
}

async function sendingFrames() {
  const queue = await builtIn();
  const client = await queue.connect();
  const send = (name, body) => client.send('aes.history', body, { 'aes-login': name });
  return { queue, send, history: historyAt(queue) };
}

test("an event is its sender's whatever it says, and an endpoint cannot speak for an operator", async () => {
  const { send, history } = await sendingFrames();
  await send('a', frameOf([{ endpoint: 'b', by: 'admin' }]));
  await send('c', frameOf([{ kind: 'discarded' }]));
  await send('d', 'not a frame');
  await send(undefined, frameOf([{}]));
  await history.caughtUp();
  expect(JSON.parse(JSON.stringify(history.events))).toEqual([{ kind: 'delivered', time: 1, endpoint: 'a', id: 'x' }]);
  for (const name of ['c', 'd']) expect(history.gaps(name)[0].reason).toContain('cannot be read');
});

test('a busy run that falls silent is a gap; one that rests is none, and nor is one beside another', async () => {
  const advance = stopwatch();
  const { send, history } = await sendingFrames();
  await send('busy', frameOf([], { busy: true }));
  await send('resting', frameOf([], { busy: false }));
  for (const run of ['one', 'two']) await send('shared', frameOf([], { run, busy: true, shared: true }));
  for (const run of ['one', 'two']) await send('shared', frameOf([], { run, number: 2, shared: true }));
  await history.caughtUp();
  expect(history.gaps('busy')).toEqual([]);
  advance(21_000);
  await until(() => history.gaps('busy').length > 0);
  expect([...history.gaps('resting'), ...history.gaps('shared')]).toEqual([]);
});

test('a busy run that is crowded out by later ones, before its silence is noticed, is a gap', async () => {
  const { send, history } = await sendingFrames();
  await send('shared', frameOf([], { run: 'killed', busy: true, shared: true }));
  for (let run = 1; run <= 32; run++) await send('shared', frameOf([], { run: `later-${run}`, shared: true }));
  await history.caughtUp();
  expect(history.gaps('shared')).toMatchObject([{ reason: expect.stringContaining('killed') }]);
});

test('an endpoint holds only so many events for a broker that does not answer, and the rest is a gap', async () => {
  const queue = await builtIn();
  const proxy = await tcpProxy(queue.port);
  const { log, text } = memoryLog();
  const env = { ...queue.env, AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}`, AES_NAME: 'cut-off' };
  const sender = new EventSender(settingsOf(env), log);
  onTestFinished(() => sender.close());
  const message = { headers: {}, body: { bytes: Buffer.alloc(MiB), size: MiB } };
  // It cannot have connected before this loop ends.
  for (let time = 1; time <= 12; time++) sender.add({ kind: 'queued', time, id: `m${time}`, message });
  const history = historyAt(queue);
  await until(() => history.events.at(-1)?.id === 'm12');
  expect(history.events.map(({ time }) => time)).toEqual([6, 7, 8, 9, 10, 11, 12]);
  expect(history.gaps('cut-off')).toMatchObject([{ reason: expect.stringContaining('dropped') }]);
  expect(text()).toContain('the oldest are dropped');
});

test('an endpoint that stops with a publish in doubt leaves a gap', async () => {
  const [source, queue] = [await business(), await builtIn()];
  const [proxy, history] = [await tcpProxy(queue.port), historyAt(queue)];
  proxy.drops = (chunk) => {
    const isPublish = chunk.includes('destination:/queue/orders');
    if (isPublish) proxy.cut();
    return isPublish;
  };
  const slowly = { AES_RETRY_DELAY: '1m', AES_RETRY_MAX_DELAY: '1m' };
  const end = await outbound({
    ...queue.env,
    ...source.env,
    ...slowly,
    AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}`,
  });
  source.enqueue(numbered(1));
  await end.reaches('waiting');
  await until(() => history.of('out', 'attempted').length > 0);
  await end.stop();

  await outbound({ ...queue.env, ...source.env });
  await until(() => history.of('out', 'queued').length > 0);
  expect(history.gaps('out')).toMatchObject([{ reason: expect.stringContaining('cut off') }]);
});

test('messages flow while the broker refuses events, which is said once', async () => {
  const target = await business();
  const queue = await builtIn({ AES_MAX_MESSAGE_SIZE: '1KiB' });
  const client = await queue.connect();
  const end = await inbound({ ...queue.env, ...target.env, ...CONTENTS });
  await client.sendAll('orders', numbered(5));
  await until(() => end.text().includes('events cannot be sent'));
  await client.sendAll('orders', numbered(5, 6));
  await expect.poll(() => target.received).toEqual(numbered(10));
  expect((await end.status()).state).toBe('running');
  await end.stop();
  expect(end.text().match(/the history will lack/g)).toHaveLength(1);
});

test('many events share a frame, and their queue is no queue to the operator', async () => {
  const target = await business('http');
  const queue = await builtIn();
  await (await queue.connect()).sendAll('orders', numbered(100));
  const end = await inbound({ ...queue.env, ...target.env });
  await until(() => target.received.length === 100);
  await end.stop();
  expect((await queue.status()).queues.map(({ name }) => name)).toEqual(['orders']);
  expect(await queue.metrics()).not.toContain('aes.history');
  expect(await queue.api('/queues/aes.history/messages')).toMatchObject({ messages: [], total: 0 });

  const { AES_BROKER_USER: login, AES_BROKER_PASSWORD: passcode } = queue.reader;
  const reader = await queue.connect({ login, passcode });
  await reader.subscribe('aes.history');
  const counts = (await reader.rest()).map(({ text }) => JSON.parse(text).events.length);
  expect(counts.reduce((sum, count) => sum + count)).toBe(100);
  expect(counts.length).toBeLessThan(50);
});

test.for(['AES_QUEUE', 'AES_REPLY_QUEUE'])('%s cannot name the queue of the history', (name) => {
  expect(() => settingsOf({ [name]: 'aes.history' })).toThrow("carries the site's history");
});
