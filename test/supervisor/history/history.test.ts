import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Database } from '../../../common/sqlite.ts';
import { DAY, HOUR, KiB, MiB } from '../../../common/units.ts';
import { contentsView, readContents } from '../../../supervisor/history/contents.ts';
import { deliveriesIn, lastDelivery } from '../../../supervisor/history/deliveries.ts';
import { forget } from '../../../supervisor/history/forget.ts';
import { importTrace, LogEvents } from '../../../supervisor/history/log-events.ts';
import { storyOf } from '../../../supervisor/history/stories.ts';
import { searchText } from '../../../supervisor/history/text-search.ts';
import { traceOf } from '../../../supervisor/history/trace.ts';
import { tempFolder } from '../../support/programs.ts';
import { content, filesIn, openHistory, passage } from './support.ts';

const many = (count, options = () => ({})) => Array.from({ length: count }, (_, n) => passage(n, options(n))).flat();
const call = (text) => ({
  call: 'pop',
  request: { method: 'GET', url: '/pop', headers: {} },
  answer: { status: 200, headers: {}, body: content(text) },
  milliseconds: 1,
});

test.for(['out:1:ab', 'foreign'])('the story of the id %s has its edits and resends, and no other id', (id) => {
  const { history } = openHistory();
  const own = [id, `${id}:edit-0000aaaa`, `${id}:resend-0000bbbb`];
  const others = [`${id}0`, `x${id}:edit-0000aaaa`, `${id}:other`, 'out:10:ab'];
  history.add([...own, ...others].map((each) => ({ kind: 'delivered', time: Date.now(), endpoint: 'in', id: each })));
  for (const wanted of own) expect(storyOf(history, wanted).events.map((event) => event.id)).toEqual(own);
});

test.for(["O'Brien %_*", 'Zoë 🙂', 'a:b', '"; DROP TABLE events; --', 'a\0b', '\ud800'])(
  'the key %j stays text',
  (key) => {
    const { history, states } = openHistory();
    history.add([...passage(1, { key }), ...passage(2, { key: `${key}x` })]);
    expect([states(key), states('%'), states('*')]).toEqual([['out:1:ab delivered'], [], []]);
  },
);

test('a message is queued before it is delivered, whatever the clocks say, and a log line does not double an event', () => {
  const { history, states } = openHistory();
  const [queued, delivered] = passage(1);
  const lines = new LogEvents(history);
  lines.add({
    time: new Date(queued.time).toISOString(),
    name: 'out',
    event: 'published',
    id: queued.id,
    msg: 'logged',
  });
  lines.flush();
  history.add([{ ...delivered, time: delivered.time - 5000 }, queued]);
  expect(storyOf(history, '1').events.map(({ kind }) => kind)).toEqual(['queued', 'delivered']);
  expect(states('SO-1')).toEqual(['out:1:ab delivered']);
});

test('contents come back byte for byte, and none are kept without AES_HISTORY', () => {
  const bytes = Buffer.from([0, 255, 254, 10]);
  const [queued] = passage(1);
  const event = { ...queued, message: { headers: { a: 'b' }, body: { bytes, size: 4 } }, exchanges: [call('private')] };
  const [on, off] = [openHistory(), openHistory({ AES_HISTORY: undefined })];
  for (const { history } of [on, off]) history.add([event]);
  expect(contentsView(on.history.use((database) => readContents(database, 1)))).toMatchObject({
    message: { headers: { a: 'b' }, body: { text: bytes.toString('base64'), encoding: 'base64', cut: false } },
    exchanges: [{ answer: { body: { text: 'private' } } }],
  });
  expect(off.states('SO-1')).toEqual(['out:1:ab waiting']);
  expect(JSON.stringify(filesIn(off.folder))).not.toContain('private');
});

test('a text search keeps to its time, and goes page by page, newest first, with each message once', async () => {
  const { history } = openHistory();
  const start = Date.now() - HOUR;
  history.add(many(300, (n) => ({ time: start + Math.floor(n / 7), text: n % 2 ? 'Miller & Söhne' : 'other' })));
  const pages = [];
  do
    pages.push(await searchText(history, { text: '& Sö', from: start + 1, to: start + 39, after: pages.at(-1)?.next }));
  while (pages.at(-1).next);
  const wanted = Array.from({ length: 137 }, (_, index) => `out:${279 - 2 * index}:ab`);
  expect(pages.flatMap(({ messages }) => messages.map(({ id }) => id))).toEqual(wanted);
  const progress = pages.map((page) => page.progress);
  expect([progress.length > 2, progress[0] > 0, progress.at(-1)]).toEqual([true, true, 1]);
  expect(progress).toEqual(progress.toSorted());
});

test('the deliveries of a time come once each, oldest first, and without those that came meanwhile', () => {
  const { history } = openHistory();
  const time = Date.now();
  history.add([...many(150, () => ({ time })), ...passage(149, { time }), ...passage(150, { time, end: 'parked' })]);
  const page = (after) => history.use((database) => deliveriesIn(database, { from: time, to: time + HOUR, after }));
  const first = page();
  history.add(passage(151, { time: time + 1 }));
  const second = page(first.next);
  const keys = [...first.deliveries, ...second.deliveries].map(({ key }) => key);
  expect([keys, second.next]).toEqual([Array.from({ length: 150 }, (_, n) => `SO-${n}`), undefined]);
});

test("a key's last delivery is not guessed among queues, and is not a parked message", () => {
  const { history } = openHistory();
  history.add([...passage(1), ...passage(1, { queue: 'audit' }), ...passage(2, { end: 'parked' })]);
  const last = (text, queue) => history.use((database) => lastDelivery(database, text, queue));
  expect(() => last('SO-1')).toThrow('several queues: audit, orders');
  expect(last('SO-1', 'audit')).toMatchObject({ id: 'out:1:ab', key: 'SO-1', queue: 'audit' });
  expect(() => last('SO-2')).toThrow('it is parked. Replay it instead: aes dead replay orders out:2:ab');
});

test('the history never outgrows its size, keeps the newest, and says how far it reaches', () => {
  const { history, states } = openHistory({ AES_HISTORY_SIZE: MiB });
  for (let n = 0; n < 150; n++) {
    history.add(passage(n, { text: 'x'.repeat(20 * KiB) }));
    expect(history.status().size).toBeLessThanOrEqual(MiB);
  }
  expect([states('SO-0'), states('SO-130')]).toEqual([[], ['out:130:ab delivered']]);
  expect(history.status()).toMatchObject({ since: expect.any(String), gaps: [] });
});

test.for([
  ['with its events', DAY, []],
  ['even after AES_HISTORY is unset', undefined, ['out:1:ab delivered']],
])('text that is too old leaves the disk, %s', async ([, AES_HISTORY, left]) => {
  const first = openHistory();
  first.history.add([...passage(1, { time: Date.now() - 25 * HOUR }), ...passage(2, { time: Date.now() - 23 * HOUR })]);
  first.history.close();
  const { folder, states } = openHistory({ AES_HISTORY }, first.folder);
  await expect.poll(() => JSON.stringify(filesIn(folder)).match(/text \d\./g)).toEqual(['text 2.']);
  expect(states('SO-1')).toEqual(left);
});

test('a forgotten key leaves the disk, with the lists that it was read from, and late events do not bring it back', async () => {
  const { history, folder, states } = openHistory();
  const time = Date.now();
  const read = (n, list) => ({ kind: 'read', time, endpoint: 'out', id: `out:${n}:ab`, exchanges: [list] });
  const list = call('[{"key":"C-1","name":"Miller"},{"key":"C-10"}]');
  const own = [read(1, list), ...passage(1, { key: 'C-1', text: 'Miller', time })];
  history.add([...own, read(2, list), read(3, call('{"key":"C-1","name":"Miller"}')), ...passage(2, { key: 'C-10' })]);
  expect(await forget(history, 'C-1')).toEqual({ events: 3, lingers: false });
  history.add(own);
  expect(JSON.stringify(filesIn(folder))).not.toContain('Miller');
  expect(JSON.stringify(filesIn(folder))).toContain('text 2.');
  expect([states('C-1'), states('C-10')]).toEqual([[], ['out:2:ab delivered']]);

  history.add(passage(4, { key: 'C-1', time: Date.now() + 1 }));
  expect(states('C-1')).toEqual(['out:4:ab delivered']);
});

test.for([
  ['a newer format', 'PRAGMA user_version = 2', /has format 2, and this release reads up to 1/],
  ["another program's file", 'PRAGMA application_id = 7', /another program's database/],
])('%s is refused untouched', ([, change, refusal]) => {
  const { history, folder } = openHistory();
  history.add(passage(1));
  history.use((database) => database.exec(change));
  history.close();
  const before = filesIn(folder)['history.db'];
  expect(() => openHistory({}, folder)).toThrow(refusal);
  expect(filesIn(folder)['history.db']).toBe(before);
});

test('a damaged history is set aside, and a new one begins with a gap', () => {
  const { history, folder, states } = openHistory({}, tempFolder({ 'history.db': 'no database'.repeat(1000) }));
  history.add(passage(1));
  expect(states('SO-1')).toEqual(['out:1:ab delivered']);
  expect(history.status().gaps).toMatchObject([{ reason: expect.stringContaining('damaged') }]);
  expect(filesIn(folder)['history.damaged.db']).toBe('no database'.repeat(1000));
});

test('what cannot be written is a gap, which outlasts a restart', () => {
  const { history, folder } = openHistory();
  const other = new Database(join(folder, 'history.db'), 'rw');
  onTestFinished(() => other.close());
  other.exec('BEGIN IMMEDIATE');
  const time = Date.now() - HOUR;
  history.add(passage(1, { time }));
  expect(history.status().problem).toMatch(/locked/);
  history.close();
  other.exec('ROLLBACK');
  const again = openHistory({}, folder).history;
  expect([again.status().problem, again.gaps()]).toMatchObject([undefined, [{ from: time }]]);
});

test("an import of the first release's trace that is interrupted goes on, and loses and doubles nothing", async () => {
  const time = new Date().toISOString();
  const line = (n) =>
    JSON.stringify({ time, endpoint: 'out', event: 'published', id: `out:${n}:ab`, msg: `Zoë ${n}`.repeat(20) });
  const lines = (from, count) => Array.from({ length: count }, (_, n) => `${line(from + n)}\n`).join('');
  const folder = tempFolder({
    'trace/9.jsonl': `${lines(0, 2000)}{"time":"cut\n${lines(2000, 1)}`,
    'trace/10.jsonl': lines(2001, 9),
  });
  const first = openHistory({}, folder).history;
  const stopping = new AbortController();
  const write = first.write.bind(first);
  vi.spyOn(first, 'write').mockImplementation((work) => {
    stopping.abort();
    return write(work);
  });
  await importTrace(first, stopping.signal);
  expect([first.latest > 0, first.latest < 2000]).toEqual([true, true]);
  first.close();

  const { history } = openHistory({}, folder);
  await importTrace(history, new AbortController().signal);
  expect(history.after(0, 9999).map(({ id }) => id)).toEqual(Array.from({ length: 2010 }, (_, n) => `out:${n}:ab`));
  expect(traceOf(history, '2000', 0, 10).events).toEqual([JSON.parse(line(2000))]);
  expect(existsSync(join(folder, 'trace'))).toBe(false);
});

test.for([
  ['INV/1', '{"key":"INV\\/1","name":"Miller"}'],
  ['Zoë', '{"key":"Zo\\u00eb","name":"Miller"}'],
  ['Zoë/1', '{"key":"Zo\\u00EB\\/1","name":"Miller"}'],
  ['ÄÖ', '<key>&#196;&#xD6;</key><name>Miller</name>'],
  ['A&B', '<key>A&amp;B</key><name>Miller</name>'],
])('a list goes with the forgotten key %s, which it has escaped', async ([key, list]) => {
  const { history, folder } = openHistory();
  const read = { kind: 'read', time: Date.now(), endpoint: 'out', id: 'out:2:ab', exchanges: [call(list)] };
  history.add([...passage(1, { key }), read]);
  await forget(history, key);
  expect(JSON.stringify(filesIn(folder))).not.toContain('Miller');
});

test('a forget that a stop has cut short is finished by the next', async () => {
  const { history, folder } = openHistory();
  const read = { kind: 'read', time: Date.now(), endpoint: 'out', id: 'out:2:ab', exchanges: [call('SO-1 Miller')] };
  history.add([...passage(1), read]);
  const cutShort = forget(history, 'SO-1');
  history.close();
  await expect(cutShort).rejects.toThrow('cannot be used');
  await forget(openHistory({}, folder).history, 'SO-1');
  expect(JSON.stringify(filesIn(folder))).not.toContain('Miller');
});
