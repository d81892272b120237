import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createWebSocketStream, WebSocket } from 'ws';
import { HISTORY_QUEUE } from '../../common/contracts/history.ts';
import { passcodeDigest, rightsOf } from '../../common/contracts/logins.ts';
import { broker, inbound, TOKEN } from '../support/parts.ts';
import { tempFolder, until } from '../support/programs.ts';
import { Client, texts, unescaped } from '../support/stomp-client.ts';

const loginFor = (endpoint, AES_DIRECTION, queue, AES_REPLY_QUEUE) => ({
  endpoint,
  passcodes: [passcodeDigest(`${endpoint}-token`)],
  ...rightsOf({ AES_DIRECTION, AES_QUEUE: [queue], AES_REPLY_QUEUE }),
});

// Both `out` and `in` may send to orders, as `other` does. The queue wages is none of theirs.
const OUT = loginFor('out', 'outbound', '/queue/orders');
const IN = loginFor('in', 'inbound', '/queue/stock', '/queue/orders');
const OTHER = loginFor('other', 'outbound', '/queue/orders');
const LOGINS = [OUT, IN, OTHER, loginFor('spy', 'inbound', HISTORY_QUEUE)];

const SHARED = { login: 'guest', passcode: 'guest' };
const SUPERVISOR = { login: 'aes-supervisor', passcode: TOKEN };
const as = (name) => ({ login: `endpoint/${name}`, passcode: `${name}-token` });
const give = (part, logins) => part.api('/logins', { method: 'PUT', body: { logins } });
const refusalOf = async (client) => unescaped((await client.error()).headers.message);

const TRANSPORTS = {
  TCP: (part) => Client.open(part.port),
  async WebSocket(part) {
    const socket = new WebSocket(`${part.url.replace('http', 'ws')}/ws`, 'v12.stomp');
    const stream = createWebSocketStream(socket, { allowHalfOpen: false });
    await once(socket, 'open');
    return new Client(stream);
  },
};

async function memoryOf(client, name) {
  await client.subscribe(`/memory/${name}`);
  return JSON.parse((await client.next()).text);
}

describe.each(Object.entries(TRANSPORTS))('over %s', (_, open) => {
  const cleanups = [];
  let part;
  const connect = async (login) => (await open(part)).login(login);
  const depths = async () => Object.fromEntries((await part.status()).queues.map(({ name, depth }) => [name, depth]));

  beforeAll(async () => {
    part = await broker({}, (step) => cleanups.unshift(step));
    await give(part, LOGINS);
  });
  afterAll(async () => {
    for (const step of cleanups) await step();
  });

  /** Writes the frames, and resolves to the broker's refusal, or to `allowed` if it confirms them all. */
  async function attempt(login, ...frames) {
    const client = await connect(login);
    for (const frame of frames) client.write(...frame);
    const answer = await client.request('DISCONNECT').then(
      () => 'allowed',
      () => refusalOf(client),
    );
    return { answer, received: client.frames.filter(({ command }) => command === 'MESSAGE') };
  }
  const answerTo = async (...given) => (await attempt(...given)).answer;
  const inTransaction = ([command, headers, body]) => [
    ['BEGIN', { transaction: 't' }],
    [command, { ...headers, transaction: 't' }, body],
    ['COMMIT', { transaction: 't' }],
  ];

  test("an endpoint cannot read, write or wipe another's queues or memory", async () => {
    const admin = await connect(SUPERVISOR);
    for (const queue of ['wages', 'wages.dead', 'orders', 'orders.dead', 'stock.dead']) await admin.send(queue, 'kept');
    for (const name of ['other', 'alone']) {
      const holder = await connect(SUPERVISOR);
      await memoryOf(holder, name);
      await holder.send(`/memory/${name}`, '[["oauth","token","kept"]]');
      await holder.request('DISCONNECT');
    }
    const before = await depths();

    const foreign = [
      ...['/queue/wages', '/queue/wages.dead', '/queue/new', '/topic/orders', `${HISTORY_QUEUE}.dead`],
      ...['/queue/orders/', '/queue/Orders', '/queue/orders,/queue/wages', '/queue/*', '/marked/queue/wages'],
      ...['/memory/other', '/memory/other@pause', '/memory/alone', '/memory/', '/memory/out2', '/memories'],
      ...['/marked/memory/out', `/marked${HISTORY_QUEUE}`],
    ];
    const unread = [...foreign, '/queue/orders', '/queue/orders.dead', '/queue/stock.dead', HISTORY_QUEUE];
    for (const name of ['out', 'in']) {
      for (const destination of unread) {
        const { answer, received } = await attempt(as(name), ['SUBSCRIBE', { id: 0, destination }]);
        expect(answer).toContain(`the login "endpoint/${name}" may not read "${destination}". Its rights follow`);
        expect(received).toEqual([]);
      }
      for (const destination of [...foreign, '/queue/stock']) {
        const wipe = ['SEND', { destination, 'aes-id': name }, '[["oauth","token",null]]'];
        for (const frames of [[wipe], inTransaction(wipe)])
          expect(await answerTo(as(name), ...frames)).toContain(`may not send to "${destination}"`);
      }
    }

    expect(await depths()).toEqual(before);
    for (const name of ['other', 'alone'])
      expect(await memoryOf(await connect(SUPERVISOR), name)).toEqual([['oauth', 'token', 'kept']]);
  });

  test("it cannot settle or end what another's connection holds, nor log in again", async () => {
    const reader = await connect(SHARED);
    await reader.send('held', 'kept');
    await reader.subscribe('held');
    const { ack: id } = (await reader.next()).headers;
    await memoryOf(await connect(as('other')), 'other');
    reader.write('BEGIN', { transaction: 'theirs' });
    await reader.request('ACK', { id, transaction: 'theirs' });

    for (const command of ['ACK', 'NACK']) {
      for (const frames of [[[command, { id }]], inTransaction([command, { id }])])
        expect(await answerTo(as('in'), ...frames)).toMatch(/does not await an acknowledgement on this connection/);
    }
    expect(await answerTo(as('in'), ['ACK', { id: 'memory-page' }])).toMatch(/no page of a memory awaits/);
    expect(await answerTo(as('in'), ['UNSUBSCRIBE', { id: 'held' }])).toMatch(/no subscription/);
    for (const command of ['COMMIT', 'ABORT'])
      expect(await answerTo(as('in'), [command, { transaction: 'theirs' }])).toMatch(/is not open/);
    for (const command of ['CONNECT', 'STOMP'])
      expect(await answerTo(as('in'), [command, SHARED])).toMatch(/already connected/);
    expect(await part.depth('held')).toBe(1);
  });

  test.each(['1.0', '1.1'])('STOMP %s has the same limits', async (version) => {
    const login = { ...as('out'), 'accept-version': version };
    for (const destination of ['/queue/wages', ' /queue/wages']) {
      expect(await answerTo(login, ['SUBSCRIBE', { id: 0, destination }])).toMatch(/may not read/);
      expect(await answerTo(login, ['SEND', { destination }])).toMatch(/may not send/);
    }
  });

  test("it cannot have another's message taken for a repeat, or change its marks", async () => {
    const parked = { 'aes-parked-at': 'now', 'aes-parked-by': 'other' };
    for (const [name, destination, headers] of [
      ['out', '/queue/orders', { 'aes-id': 'other:1:a' }],
      ['out', '/queue/orders', { 'aes-id': 'other:1:a', 'aes-replayed-at': 'now' }],
      ['out', '/queue/orders', { 'aes-id': 'out2:1:a' }],
      ['out', '/queue/orders.dead', { 'aes-id': 'other:push:a', 'aes-parked-by': 'out' }],
      ['out', '/marked/queue/orders', { 'aes-id': 'other' }],
      ['out', HISTORY_QUEUE, { 'aes-id': 'other:1' }],
      ['in', '/queue/orders', { 'aes-id': 'other:1:a', 'aes-parked-by': 'in' }],
      ['in', '/queue/stock.dead', { 'aes-id': 'other:push:a', ...parked }],
      ['in', '/marked/queue/stock.dead', { 'aes-id': 'other', 'aes-parked-by': 'in' }],
    ]) {
      const send = ['SEND', { destination, ...headers }];
      for (const frames of [[send], inTransaction(send)])
        expect(await answerTo(as(name), ...frames)).toContain(`may not send to "${destination}" under the id`);
    }
    const other = await connect(as('other'));
    const sent = async () =>
      (await other.send('orders', 'x', { 'aes-id': 'other:1:a', 'aes-source': 's' })).headers['aes-not-stored'];
    expect([await sent(), await sent()]).toEqual([undefined, 'repeat']);
  });

  test('it can do its own work', async () => {
    const out = await connect(as('out'));
    for (const queue of ['orders', 'orders.dead']) await out.send(queue, 'x', { 'aes-id': 'out:1:a' });
    await out.send('/marked/queue/orders', '', { 'aes-id': 'out' });
    expect(await memoryOf(out, 'out')).toEqual([]);
    await out.send('/memory/out', '[["a","b","c"]]');

    await (await connect(SHARED)).send('stock', 'item', { 'aes-id': 'erp:7' });
    const reader = await connect(as('in'));
    await reader.subscribe('stock');
    const message = await reader.next();
    await reader.send('orders', 'reply', { 'aes-id': 'in:7:a' });
    await reader.send('stock.dead', 'item', { 'aes-id': 'erp:7', 'aes-parked-by': 'in' });
    await reader.ack(message);
    expect(await part.depth('stock')).toBe(0);
  });

  test('only the supervisor reads the history, and nobody can speak there for an endpoint with a login', async () => {
    const read = ['SUBSCRIBE', { id: 0, destination: HISTORY_QUEUE }];
    for (const login of [SHARED, as('spy')]) expect(await answerTo(login, read)).toMatch(/may not read/);
    for (const headers of [
      { destination: HISTORY_QUEUE, 'aes-login': 'other' },
      { destination: HISTORY_QUEUE, 'aes-login': 'alone', 'aes-id': 'other:1' },
      { destination: `${HISTORY_QUEUE}.dead` },
    ]) {
      for (const frames of [[['SEND', headers]], inTransaction(['SEND', headers])])
        expect(await answerTo(SHARED, ...frames)).toMatch(/the login AES_BROKER_USER may not send/);
    }

    const event = (claim) => ['SEND', { destination: HISTORY_QUEUE, 'aes-login': claim }];
    await attempt(as('out'), event('other'), event(undefined), ...inTransaction(event('other')));
    await attempt(SHARED, event('alone'));
    const supervisor = await connect(SUPERVISOR);
    await supervisor.subscribe(HISTORY_QUEUE);
    const stamps = (await supervisor.rest()).map(({ lines }) => lines.filter((line) => line.startsWith('aes-login')));
    expect(stamps).toEqual([['aes-login:out'], ['aes-login:out'], ['aes-login:out'], ['aes-login:alone']]);
  });

  test('the shared login keeps every queue, and the memories and marks of endpoints without a login', async () => {
    for (const frame of [
      ['SUBSCRIBE', { id: 0, destination: '/memory/other' }],
      ['SUBSCRIBE', { id: 0, destination: '/memory/other@pause' }],
      ['SEND', { destination: '/memory/other' }, '[]'],
      ['SEND', { destination: '/marked/queue/orders', 'aes-id': 'other' }],
    ])
      expect(await answerTo(SHARED, frame)).toMatch(/may not .*has a login of its own. Give this one another name/);

    const client = await connect(SHARED);
    await memoryOf(client, 'lone');
    await client.send('/memory/lone', '[["a","b","c"]]');
    await client.send('/marked/queue/orders', '', { 'aes-id': 'lone' });
    await client.subscribe('/memories');
    const listed = JSON.parse((await client.next()).text).map(({ endpoint }) => endpoint);
    expect(listed.filter((name) => ['lone', 'other', 'out'].includes(name))).toEqual(['lone']);
    await client.send('handed-on', 'copy', { 'aes-id': 'other:1:a' });
    await client.subscribe('handed-on');
    expect(texts(await client.rest())).toEqual(['copy']);
  });

  test("no login opens with another's passcode, or with what the broker stores", async () => {
    for (const login of [
      { ...as('other'), passcode: 'out-token' },
      { ...as('other'), passcode: OTHER.passcodes[0] },
      { ...as('other'), passcode: 'guest' },
      { ...as('nobody'), passcode: undefined },
      { ...SUPERVISOR, passcode: 'out-token' },
      { ...SUPERVISOR, passcode: 'guest' },
      { ...SHARED, passcode: 'out-token' },
    ])
      await expect(connect(login)).rejects.toThrow(/passcode is wrong/);
  });
});

test('a new list ends the connections that have what it no longer allows, and no others', async () => {
  const part = await broker();
  await give(part, LOGINS);
  const [out, reader, other, shared] = await Promise.all([as('out'), as('in'), as('other'), SHARED].map(part.connect));
  await shared.send('stock', 'item');
  await reader.subscribe('stock');
  await reader.next();
  await memoryOf(shared, 'new');
  out.write('BEGIN', { transaction: 't' });
  await out.send('orders', 'late', { transaction: 't' });

  const moved = [loginFor('out', 'outbound', '/queue/moved'), loginFor('in', 'inbound', '/queue/moved')];
  await give(part, [...moved, loginFor('new', 'outbound', '/queue/moved')]);
  expect(await refusalOf(other)).toMatch(/"endpoint\/other" is unknown or revoked/);
  expect(await refusalOf(reader)).toMatch(/may not read "\/queue\/stock"/);
  expect(await refusalOf(shared)).toMatch(/may not use "\/memory\/new"/);
  await out.send('moved', 'x');
  out.write('COMMIT', { transaction: 't' });
  expect(await refusalOf(out)).toMatch(/may not send to "\/queue\/orders"/);
  expect([await part.depth('stock'), await part.depth('orders')]).toEqual([1, 0]);
});

test('logins outlast the broker, which stores no passcode', async () => {
  const first = await broker();
  await give(first, [OUT]);
  await first.stop();
  expect(readFileSync(join(first.data, 'logins.json'), 'utf8')).not.toContain('out-token');
  const second = await broker({ AES_DATA_DIR: first.data });
  await (await second.connect(as('out'))).send('orders', 'x');
  await expect(memoryOf(await second.connect(), 'out')).rejects.toThrow(/has a login of its own/);
});

test('a list that cannot be stored still holds, and a bad one changes nothing', async () => {
  const part = await broker();
  const obstacle = join(part.data, 'logins.json.new');
  mkdirSync(obstacle);
  await expect(give(part, [OUT])).rejects.toThrow(/507.*cannot write/);
  expect(await part.api('/logins')).toEqual({ logins: [] });
  rmSync(obstacle, { recursive: true });
  await expect(give(part, [{ ...OUT, reads: ['/memory/other'] }])).rejects.toThrow(/400/);
  const withOwnToken = { method: 'PUT', headers: { authorization: 'Bearer out-token' } };
  expect((await fetch(`${part.url}/api/v1/logins`, withOwnToken)).status).toBe(401);
  await (await part.connect(as('out'))).send('orders', 'x');
});

test.each([
  ['{"format":2}', /has format 2.*Run the newer release/],
  ['{"format":1,"log', /it is not JSON. Remove the file/],
])('the broker does not start on the logins %s', async (text, problem) => {
  const data = tempFolder({ 'logins.json': text });
  await expect(broker({ AES_DATA_DIR: data })).rejects.toThrow(problem);
  expect(readFileSync(join(data, 'logins.json'), 'utf8')).toBe(text);
});

test('an endpoint waits for its login, blocks without its rights, and then delivers', async () => {
  const part = await broker();
  await (await part.connect()).send('orders', '{}');
  const login = { AES_BROKER_USER: 'endpoint/in', AES_BROKER_PASSWORD: 'in-token' };
  const hooks = { 'hooks.mjs': 'export function put() { return true; }' };
  const endpoint = await inbound({ ...part.env, ...login, AES_PROTOCOL: 'hooks' }, hooks);
  await endpoint.reaches('waiting', /no endpoints' logins yet. The site's supervisor gives them/);
  await give(part, [OUT]);
  await endpoint.reaches('blocked', /"endpoint\/in" is unknown.*see that it runs/);
  await give(part, [IN]);
  await endpoint.reaches('blocked', /"endpoint\/in" may not read "\/queue\/orders".*AES_QUEUE/);
  expect(await part.depth('orders')).toBe(1);
  await give(part, [loginFor('in', 'inbound', '/queue/orders')]);
  await until(async () => (await endpoint.counts()).delivered === 1);
});
