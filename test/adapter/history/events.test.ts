import { expect, test } from 'vitest';
import { MAX_KEPT_BODY, MAX_KEPT_MESSAGE } from '../../../common/contracts/history.ts';
import { inbound, outbound } from '../../support/parts.ts';
import { freePort, until } from '../../support/programs.ts';
import { business, httpServer, numbered } from '../../support/services.ts';
import { builtIn, CONTENTS, historyAt, textOf } from './support.ts';

async function site(protocol = 'http', options = {}) {
  const [service, queue] = [await business(protocol, options), await builtIn()];
  const history = historyAt(queue);
  /** Resolves to an endpoint's events, once it has told so many of this kind. */
  const told = async (name, kind, count = 1) => {
    await until(() => history.of(name, kind).length >= count);
    return history.of(name);
  };
  return { service, queue, history, told, client: await queue.connect(), env: { ...queue.env, ...service.env } };
}

const callsOf = ({ exchanges = [] }) => exchanges.map(({ call, answer }) => `${call} ${answer?.status}`);
const steps = (events) => events.map((event) => [event.kind, event.key, ...callsOf(event)].join(' '));
const everything = (events) =>
  JSON.stringify(events, (name, value) => (name === 'body' && value ? textOf(value) : value));

test('without AES_HISTORY events have the key, and nothing else of the message', async () => {
  const { service, told, env } = await site();
  service.enqueue(['{"order":"SO-1","note":"confidential"}', '{"order":"SO-2","note":"confidential"}']);
  await outbound({ ...env, AES_QUEUE: 'orders,copies' });
  await inbound({ ...env, AES_KEY: 'order', AES_FILTER: 'order = "SO-1"' });
  const events = [...(await told('out', 'queued', 4)), ...(await told('in', 'filtered'))];
  const outward = ['read', 'queued orders', 'queued copies'];
  expect(events.map(({ kind, queue, key }) => [kind, queue, key].filter(Boolean).join(' '))).toEqual([
    ...outward,
    ...outward,
    'delivered orders SO-1',
    'filtered orders SO-2',
  ]);
  expect(everything(events)).not.toMatch(/confidential|exchanges|message/);
});

test("another program's message is kept byte for byte, with each attempt up to its park", async () => {
  const { told, client, env } = await site('soap');
  await client.send('orders', '{"order": "SO-1",\r\n"is": "poison ☠"}', { colour: 'red' });
  await inbound({ ...env, ...CONTENTS, AES_KEY: 'order' });
  const events = await told('in', 'parked');
  expect(steps(events)).toEqual(['attempted SO-1 put 500', 'attempted SO-1 put 500', 'parked SO-1 put 500']);
  expect(events.map(({ message }) => textOf(message?.body)).filter(Boolean)).toEqual([
    '{"order": "SO-1",\r\n"is": "poison ☠"}',
  ]);
  expect(events[0].message.headers.colour).toBe('red');
  expect(events[2]).toMatchObject({ attempt: 3, reason: expect.stringContaining('that is poison') });
  expect(textOf(events[2].exchanges[0].request.body)).toMatch(/>demo<.*>\*\*\*<.*poison ☠/s);
  expect(everything(events)).not.toContain('s3cret-pw');
});

test('a long outage is told ever more rarely, also where no answer comes', async () => {
  const { service, told, client, env } = await site();
  service.on.put = (_body, { socket }) => service.count('put') < 20 && socket.destroy() && { status: 503 };
  await client.send('orders', '{}');
  await inbound({ ...env, ...CONTENTS, AES_RETRY_DELAY: '1ms', AES_RETRY_MAX_DELAY: '1ms' });
  const events = await told('in', 'delivered');
  expect(events.map(({ attempt }) => attempt)).toEqual([1, 2, 3, 4, 5, 8, 16, 20]);
  expect(events.map(callsOf).slice(-2)).toEqual([['put undefined'], ['put 200']]);
});

test("a batch's call is kept once, for all its messages", async () => {
  const { told, client, env } = await site();
  await client.sendAll('orders', numbered(20));
  await inbound({ ...env, ...CONTENTS, AES_BATCH_SIZE: '20' });
  const events = await told('in', 'delivered', 20);
  const exchanges = new Set(events.flatMap(({ exchanges }) => exchanges));
  expect(exchanges.size).toBeLessThan(5);
  for (const { message, exchanges } of events)
    expect(textOf(exchanges[0].request.body)).toContain(textOf(message.body));
});

test('gets at once go to their own records, and a failed one is an attempt', async () => {
  const { service, told, env } = await site('http', { twoPhases: true });
  service.listSize = 3;
  service.enqueue(numbered(3));
  service.on.get = () => service.count('get') <= 3 && { status: 503 };
  await outbound({ ...env, ...CONTENTS, AES_KEY: 'n', AES_CONCURRENCY: '3' });
  const events = await told('out', 'marked', 3);
  expect(steps(events.slice(0, 2))).toEqual(['attempted  get 503', 'read 1 pop 200 get 200']);
  for (const { key, exchanges } of events.filter(({ kind }) => kind === 'read'))
    expect(textOf(exchanges.at(-1).answer.body)).toBe(`{"n":${key}}`);
});

test("a login, a hook's call, a find, a lookup and an update belong to their message, without secrets", async () => {
  const { queue, told, client } = await site();
  const erp = await httpServer(({ url }) => {
    const headers = { 'content-type': 'application/json', 'set-cookie': 'sid=cookie-secret' };
    if (url === '/login')
      return { headers: { ...headers, 'x-extra': 'extra-secret' }, body: '{"s":"session-secret","r":"other-secret"}' };
    return { headers, body: /=SO-1$/.test(url) ? '[{"id":7,"number":"SO-1","was":"session-secret"}]' : '[]' };
  });
  await client.send('orders', '{"order":"SO-1"}');
  const settings = {
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: erp.url,
    AES_LOGIN_OPERATION: 'POST /login',
    AES_LOGIN_REQUEST: '{"word": "inline-secret"}',
    AES_LOGIN_RESULT: 's',
    AES_HEADERS: '{"X-Visit": $session}',
    AES_FIND_OPERATION: 'GET /orders?api_key=query-secret',
    AES_FIND_REQUEST: '{"number": order}',
    AES_FIND_RESULT: '$',
    AES_PUT_OPERATION: 'POST /orders',
    AES_UPDATE_OPERATION: 'PUT /orders/{found.id}',
    AES_UPDATE_REQUEST: '{"order": order, "customer": $call("GET /customers", {"of": order})[0].id}',
    AES_UPDATE_RESULT: 'true',
  };
  const hooks = `export async function filter(message, { call }) { await call('GET /ping', {}); return true; }`;
  await inbound({ ...queue.env, ...CONTENTS, ...settings }, { 'hooks.mjs': hooks });
  const events = await told('in', 'delivered');
  const calls = new Set(events.flatMap(({ exchanges }) => exchanges.map(({ call }) => call)));
  expect([...calls]).toEqual(['login', 'hook', 'find', 'lookup', 'update']);
  expect(everything(events)).toContain('number=SO-1');
  expect(everything(events)).not.toMatch(/\w+-secret/);
});

test('changes are told with their page and their get', async () => {
  const { queue, told } = await site();
  const source = await httpServer(({ url }) => (url === '/list' ? '[{"no":"A"},{"no":"B"}]' : `{"at":"${url}"}`));
  await outbound({
    ...queue.env,
    ...CONTENTS,
    AES_SOURCE: 'changes',
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: source.url,
    AES_POP_OPERATION: 'GET /list',
    AES_POP_RESULT: '$',
    AES_KEY: 'no',
    AES_PHASES: '2',
    AES_GET_OPERATION: 'GET /one/{no}',
    AES_POLL_INTERVAL: '1h',
  });
  const events = await told('out', 'queued', 2);
  expect(steps(events)).toEqual(['read A pop 200 get 200', 'queued A', 'read B pop 200 get 200', 'queued B']);
  expect(textOf(events[3].message.body)).toBe('{"at":"/one/B"}');
});

test('a push is told with its request and answer, a repeat as one, and what is too large is cut', async () => {
  const { queue, told } = await site();
  const port = await freePort();
  const push = { AES_SOURCE: 'push', AES_PUSH_PORT: String(port), AES_PUSH_AUTH: 'bearer', AES_PUSH_ID: 'order' };
  await outbound({ ...queue.env, ...CONTENTS, ...push, AES_PUSH_SECRET: 'the-push-secret', AES_KEY: 'order' });
  const body = JSON.stringify({ order: 'SO-1', text: 'x'.repeat(MAX_KEPT_MESSAGE) });
  const headers = { authorization: 'Bearer the-push-secret' };
  const post = () => fetch(`http://127.0.0.1:${port}/orders`, { method: 'POST', headers, body });
  for (const _ of [1, 2]) await until(async () => (await post()).ok);
  const events = await told('out', 'answered', 2);
  const answered = expect.stringMatching(/^answered SO-1 push 20\d$/);
  expect(steps(events)).toEqual(['read SO-1', 'queued SO-1', answered, 'read SO-1', 'repeat SO-1', answered]);
  const { request } = events[2].exchanges[0];
  expect(request).toMatchObject({ url: `http://127.0.0.1:${port}/orders`, headers: { authorization: '***' } });
  expect([request.body.bytes.length, request.body.size]).toEqual([MAX_KEPT_BODY, body.length]);
  expect([events[1].message.body.bytes.length, events[1].message.body.size]).toEqual([MAX_KEPT_MESSAGE, body.length]);
});
