import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { destinationOf } from '../../../common/contracts/live.ts';
import { FeedClient } from '../../../common/live/feed-client.ts';
import { followLog, followStatus } from '../../../common/live/follow.ts';
import { Access } from '../../../supervisor/access/access.ts';
import { History } from '../../../supervisor/history/history.ts';
import { serveFeed } from '../../../supervisor/live/feed.ts';
import { RecentLogs } from '../../../supervisor/logs/recent-logs.ts';
import { memoryLog, TOKEN } from '../../support/parts.ts';
import { tempFolder, until } from '../../support/programs.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';

const SECRET = 'Mrs Secret';
const view = (name, more = {}) => ({ name, state: 'running', reason: '', summary: '', problems: [], ...more });
const connect = (token) => `CONNECT\naccept-version:1.2\npasscode:${token}\n\n\0`;
const subscribe = (destination, id = 1) => `SUBSCRIBE\nid:${id}\ndestination:${destination}\n\n\0`;

/** A feed over the real access, log and history, with a status that the test sets. */
async function feed() {
  const folder = tempFolder();
  const { log } = memoryLog();
  const access = new Access(folder, TOKEN, log);
  const history = new History(folder, { AES_HISTORY: 86_400_000, AES_HISTORY_SIZE: 2 ** 26 }, log);
  const logs = new RecentLogs();
  const site = { runtime: 'process', broker: { builtIn: true }, endpoints: [view('in')], queues: [] };
  const status = vi.fn(async () => structuredClone(site));
  const server = createServer();
  const close = serveFeed(server, { access, history, logs, status });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    close();
    server.close();
    history.close();
    access.audit.close();
  });
  const { port } = server.address();
  return {
    ...{ access, history, logs, site, status, port, close },
    say: (msg, name = 'in') => logs.add({ time: new Date().toISOString(), level: 'info', name, msg }),
    tell: (...events) =>
      history.add(events.map((event) => ({ time: Date.now(), endpoint: 'in', kind: 'delivered', ...event }))),
    /** A socket that sends these frames, and keeps what comes. */
    async raw(...frames) {
      const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`);
      onTestFinished(() => socket.terminate());
      const received = [];
      socket.on('message', (data) => received.push(String(data)));
      const closed = once(socket, 'close');
      await once(socket, 'open');
      for (const frame of frames) socket.send(frame);
      const text = () => received.join('');
      return { socket, received, closed, text, gets: (part) => until(() => text().includes(part)) };
    },
  };
}

function client(port, token = TOKEN) {
  const told = [];
  const ending = new AbortController();
  const reader = new FeedClient({
    address: `http://127.0.0.1:${port}`,
    token,
    open: (url, protocols) => new WebSocket(url, protocols),
    changed: (state) => told.push(state),
    refused: (code) => told.push(code),
  });
  onTestFinished(() => {
    ending.abort();
    reader.close();
  });
  return { reader, told, signal: ending.signal };
}

test.for([
  ['no login', [subscribe('/topic/status')], 401],
  ['a wrong token', [connect('wrong'), subscribe('/topic/status')], 401],
  ['an old STOMP', [`CONNECT\npasscode:${TOKEN}\n\n\0`], 400],
  ['a SEND', [connect(TOKEN), 'SEND\ndestination:/topic/logs\n\n\0'], 400],
  ['a queue', [connect(TOKEN), subscribe('/queue/orders')], 404],
  ['a misspelt filter', [connect(TOKEN), subscribe('/topic/events?kye=1')], 400],
  ['a cursor that is no number', [connect(TOKEN), subscribe('/topic/logs?after=x')], 400],
  ['no frame', ['hello\0'], 400],
])('%s gets an error, and nothing else', async ([, frames, code]) => {
  const { closed, text } = await (await feed()).raw(...frames);
  await closed;
  expect(text()).toContain(`aes-status:${code}\n`);
  expect(text()).not.toContain('MESSAGE');
});

test('a page of another origin cannot open the socket, and a token in the address counts for nothing', async () => {
  const { port } = await feed();
  const [error] = await once(new WebSocket(`ws://127.0.0.1:${port}/ws`, { origin: 'http://other.test' }), 'error');
  expect(error.message).toContain('403');
  const socket = new WebSocket(`ws://127.0.0.1:${port}/ws?token=${TOKEN}&passcode=${TOKEN}`);
  await once(socket, 'open');
  socket.send(connect(''));
  expect(String(await once(socket, 'message'))).toContain('aes-status:401');
});

test('a socket without a login is bounded in size and in time', async () => {
  const { raw } = await feed();
  const talker = await raw(...Array(5).fill('\n'.repeat(4000)));
  await talker.closed;
  expect(talker.text()).toBe('');

  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  const silent = await raw();
  vi.advanceTimersByTime(10_000);
  await silent.closed;
  expect(silent.text()).toContain('no login came in time');
});

test('sockets without a login make room for newer ones, and never cost a reader its own', async () => {
  const { raw, say } = await feed();
  const reader = await raw(connect(TOKEN), subscribe('/topic/logs'));
  await reader.gets('MESSAGE');
  const first = await raw();
  await Promise.all(Array.from({ length: 100 }, () => raw()));
  await first.closed;
  expect(first.text()).toBe('');
  await (await raw(connect(TOKEN))).gets('CONNECTED');
  say('still here');
  await reader.gets('still here');
});

test('a failed login is in the audit', async () => {
  const { raw, access } = await feed();
  await (await raw(connect('wrong'))).closed;
  expect(access.audit.page({ limit: 5 }).entries).toMatchObject([{ kind: 'refusal', address: '127.0.0.1' }]);
});

test('a viewer gets states and no text, an operator gets reasons, and nobody gets a body', async () => {
  const { raw, access, site, tell, say } = await feed();
  site.endpoints = [view('in', { state: 'blocked', reason: `it refused ${SECRET}`, summary: 'it refused' })];
  const [viewer, operator] = await Promise.all(
    ['viewer', 'operator'].map(async (role) => {
      const { token } = access.users.add(`the-${role}`, role);
      const reader = await raw(connect(token), subscribe('/topic/status'), subscribe('/topic/events', 2));
      await Promise.all([reader.gets('blocked'), reader.gets('"entries"')]);
      return reader;
    }),
  );
  const message = { headers: {}, body: { bytes: Buffer.from('the body'), size: 8 } };
  tell({ kind: 'parked', id: 'out:1:a', key: 'SO-1', reason: `no such ${SECRET}`, message });
  await Promise.all([viewer.gets('SO-1'), operator.gets(`no such ${SECRET}`), operator.gets(`refused ${SECRET}`)]);
  say(SECRET);
  viewer.socket.send(subscribe('/topic/logs?after=0', 3));
  await viewer.closed;
  expect(viewer.text()).toContain('aes-status:403');
  expect(viewer.text()).not.toContain(SECRET);
  expect(operator.text()).not.toContain('the body');
  const looks = access.audit.page({ kind: 'look', limit: 9 }).entries.map(({ who, act }) => `${who} ${act}`);
  expect(looks.sort()).toEqual(['the-operator follow events', 'the-operator read reasons']);
});

test('a revoked token gets nothing more, not even what was gathered for it, and its client gives up', async () => {
  const { raw, access, say, port } = await feed();
  const { token } = access.users.add('ann', 'operator');
  const reader = await raw(connect(token), subscribe('/topic/logs'));
  const { told } = client(port, token);
  await Promise.all([reader.gets('MESSAGE'), until(() => told.length > 0)]);
  say(SECRET);
  access.removeUser('ann');
  await reader.closed;
  expect(reader.text()).toContain('revoked');
  expect(reader.text()).not.toContain(SECRET);
  await expect.poll(() => told).toEqual(['live', 401]);
});

test('the status of fifty endpoints comes in small frames, and then only what changes', async () => {
  const { raw, site, port } = await feed();
  site.endpoints = Array.from({ length: 50 }, (_, n) =>
    view(`end-${n + 10}`, { reason: 'é'.repeat(n ? 900 : 90_000) }),
  );
  const { reader, signal } = client(port);
  const seen = [];
  followStatus(reader, (status) => seen.push(status.endpoints.map(({ name }) => name)), signal);
  const { received, gets } = await raw(connect(TOKEN), subscribe('/topic/status'));
  await Promise.all([gets('"more":false'), until(() => seen.length > 0)]);
  expect(Math.max(...received.map((frame) => Buffer.byteLength(frame)))).toBeLessThan(32 * 1024);

  site.endpoints.pop();
  await Promise.all([gets('{"pieces":{"endpoint/end-59":null},"more":false}'), until(() => seen.length > 1)]);
  expect(seen.map(({ length }) => length)).toEqual([50, 49]);
});

test('all readers share one look at the site, and without readers there is none', async () => {
  const { raw, status } = await feed();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  const messageOf = ({ socket }, frame) =>
    new Promise((resolve) => socket.on('message', (data) => /^(MESSAGE|RECEIPT)/.test(data) && resolve()).send(frame));
  const readers = [await raw(connect(TOKEN)), await raw(connect(TOKEN))];
  expect(status).toHaveBeenCalledTimes(0);
  for (const reader of readers) await messageOf(reader, subscribe('/topic/status'));
  await vi.advanceTimersByTimeAsync(2000);
  expect(status).toHaveBeenCalledTimes(3);
  for (const reader of readers) await messageOf(reader, 'UNSUBSCRIBE\nid:1\nreceipt:1\n\n\0');
  await vi.advanceTimersByTimeAsync(5000);
  expect(status).toHaveBeenCalledTimes(3);
});

test('a burst comes whole in small frames, or only its end for a reader that asks for the latest', async () => {
  const { raw, say } = await feed();
  const all = await raw(connect(TOKEN), subscribe('/topic/logs'));
  const latest = await raw(connect(TOKEN), subscribe('/topic/logs?latest=3&endpoint=in'));
  await Promise.all([all.gets('MESSAGE'), latest.gets('MESSAGE')]);
  for (let n = 1; n <= 5000; n++) say(`line-${n}`);
  say('line-0', 'out');
  await Promise.all([all.gets('line-0'), latest.gets('line-5000')]);
  expect(new Set(all.text().match(/line-\d+/g)).size).toBe(5001);
  expect(Math.max(...all.received.map(({ length }) => length))).toBeLessThan(18 * 1024);
  expect(latest.text().match(/line-\d+/g)).toEqual(['line-4998', 'line-4999', 'line-5000']);
});

test('a reader that does not read is dropped, and the others go on', async () => {
  const { raw, say } = await feed();
  const [slow, quick] = [
    await raw(connect(TOKEN), subscribe('/topic/logs')),
    await raw(connect(TOKEN), subscribe('/topic/logs')),
  ];
  await Promise.all([slow.gets('MESSAGE'), quick.gets('MESSAGE')]);
  slow.socket.pause();
  for (let round = 0; round < 12; round++) {
    for (let n = 0; n < 500; n++) say('x'.repeat(4000));
    say(`round-${round}`);
    await until(() => quick.received.splice(0).at(-1)?.includes(`round-${round}`));
  }
  slow.socket.resume();
  await Promise.race([slow.closed, until(() => slow.received.at(-1).includes('round-11')).catch(() => {})]);
  expect([slow.socket.readyState, quick.socket.readyState]).toEqual([WebSocket.CLOSED, WebSocket.OPEN]);
});

test('lost connections neither lose nor double a log line, and a gap is told', async () => {
  const { port, logs, say } = await feed();
  const proxy = await tcpProxy(port);
  const { reader, told, signal } = client(proxy.port);
  const lines = [];
  const take = ({ entries, gap }) => lines.push(...(gap ? [gap] : []), ...entries.map(({ msg }) => msg));
  // The answer to a poll comes only when the feed is back, which is when it could double lines.
  const poll = async (after) => {
    const page = logs.page(['in'], after, 1000);
    await until(() => reader.state === 'live');
    return page;
  };
  followLog(reader, { query: { after: logs.latest }, poll, take }, signal);
  const said = [];
  const timer = setInterval(() => say(String(said.push(String(said.length + 1)))), 20);
  onTestFinished(() => clearInterval(timer));
  for (const times of [1, 3, 5]) {
    await until(() => told.length === times && lines.length > times);
    proxy.cut();
  }
  await until(() => told.length === 7);
  clearInterval(timer);
  await expect.poll(() => lines).toEqual(said);

  proxy.cut();
  for (let n = 0; n < 700; n++) say('flood');
  await expect.poll(() => lines[said.length]).toBe('they are no longer kept');
});

test('a cursor of an earlier run gets all lines of this one, and is told of the restart', () => {
  const logs = new RecentLogs();
  logs.add({ time: '', level: 'info', name: 'in', msg: 'first' });
  for (const cursor of [logs.latest - 1e6, logs.latest + 1e6]) {
    expect(logs.page(['in'], cursor, 9)).toMatchObject({
      entries: [{ msg: 'first' }],
      gap: 'the supervisor was restarted',
    });
  }
});

test('a cursor is told when events after it are gone, or the history has begun anew', async () => {
  const { raw, tell, history } = await feed();
  tell({ id: 'a' }, { id: 'b' }, { id: 'c' }, { id: 'd' });
  history.use((database) => database.exec(`DELETE FROM events WHERE id <> 'c'`));
  const gaps = [1, 2, 4, 5].map(async (after) => {
    const { text, gets } = await raw(connect(TOKEN), subscribe(`/topic/events?after=${after}`));
    await gets('MESSAGE');
    return /"gap":"(.*?)"/.exec(text())?.[1];
  });
  expect(await Promise.all(gaps)).toEqual([
    'they are no longer kept',
    undefined,
    undefined,
    'the history has begun anew',
  ]);
});

test('a log line counts as an event only from an endpoint that tells none, so that nothing comes twice', async () => {
  const { raw, tell } = await feed();
  tell({ id: 'first' });
  const { text, gets } = await raw(connect(TOKEN), subscribe('/topic/events'));
  await gets('MESSAGE');
  tell({ id: 'second', line: 'delivered second' });
  tell({ id: 'second' }, { id: 'third', endpoint: 'older', line: 'delivered third' });
  await gets('third');
  expect(text().match(/(?<="id":")\w+/g)).toEqual(['second', 'third']);
});

test('a supervisor that stops sends its last lines first', async () => {
  const { raw, say, close } = await feed();
  const reader = await raw(connect(TOKEN), subscribe('/topic/logs'));
  await reader.gets('MESSAGE');
  say('last words');
  close();
  await reader.closed;
  expect(reader.text()).toContain('last words');
});

test('events are chosen by endpoint, key, id or fifo_id, and go on from a cursor', async () => {
  const { port, tell, history } = await feed();
  const key = 'A\\c:ü &=\n1';
  tell({ id: 'out:0:a', key });
  const after = history.latest;
  tell({ id: 'out:1:a', key }, { id: 'out:2:b', endpoint: 'out' });
  const { reader, signal, told } = client(port);
  const seen = [{ key }, { key: '2' }, { key: 'out:1:a' }, { endpoint: 'out' }].map((query) => {
    const ids = [];
    const take = ({ entries }) => ids.push(...entries.map(({ id }) => id));
    reader.read(() => destinationOf('events', { ...query, after }), take, signal);
    return ids;
  });
  await until(() => told.length > 0 && seen[3].length > 0);
  tell({ id: 'out:1:a:edit-12345678', key }, { id: 'out:12:c' });
  const edited = ['out:1:a', 'out:1:a:edit-12345678'];
  await expect.poll(() => seen).toEqual([edited, ['out:2:b'], edited, ['out:2:b']]);
});
