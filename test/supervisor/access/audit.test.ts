import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Database } from '../../../common/sqlite.ts';
import { Audit } from '../../../supervisor/access/audit.ts';
import { AuditStore } from '../../../supervisor/access/audit-store.ts';
import { broker, memoryLog } from '../../support/parts.ts';
import { tempFolder } from '../../support/programs.ts';
import { supervisor } from './site.ts';

const entry = (who, kind, more) => ({
  time: '2026-03-01T08:00:00.000Z',
  who,
  kind,
  act: 'x',
  about: '',
  times: 1,
  ...more,
});
const all = (audit, filter) => audit.page({ limit: 1000, ...filter }).entries;

test('each kind is bounded, and a flood pushes out only the entries of whoever sends it', () => {
  const store = new AuditStore(join(tempFolder(), 'audit.db'), { change: 20, look: 20, refusal: 20 });
  store.add([entry('maria', 'change'), entry('maria', 'look'), entry('maria', 'refusal')]);
  const floods = [entry(undefined, 'refusal'), entry('tom', 'refusal'), entry('eve', 'look'), entry('eve', 'change')];
  for (const flood of floods) store.add(Array(100).fill(flood));
  expect(all(store)).toHaveLength(60);
  expect(all(store, { who: 'maria' })).toHaveLength(3);
  expect(all(store)[0].number).toBe(403);
});

test('text is cut, stays text, and is found by any part, by time and page by page', () => {
  const store = new AuditStore(join(tempFolder(), 'audit.db'));
  store.add([
    entry('a', 'look', { about: `'); DROP TABLE entries; --\0%\ud800${'x'.repeat(5000)}` }),
    entry('b', 'change', { time: '2026-03-02T08:00:00.000Z' }),
  ]);
  store.setOutcome(2, 'done for SO-1001');
  const numbers = (filter) => all(store, filter).map(({ number }) => number);
  expect(all(store)[1].about).toMatch(/^'\); DROP TABLE entries; --\uFFFD%\uFFFDx{900,999}…$/);
  expect([numbers({ text: '%' }), numbers({ text: 'so-1001' })]).toEqual([[1], [2]]);
  expect([numbers({ until: '2026-03-02' }), numbers({ since: '2026-03-02' })]).toEqual([[1], [2]]);
  expect([store.page({ limit: 1 }).next, numbers({ before: 2 })]).toEqual([2, [1]]);
});

test('a burst of refusals makes few entries and loses no count, and a repeated look makes one', () => {
  const audit = new Audit(tempFolder(), memoryLog().log);
  for (let index = 0; index < 5000; index++) audit.refusal({ address: `::${index % 500}`, act: 'log in', about: '' });
  for (const about of ['a', 'a', 'b', 'a']) audit.look({ who: 'maria', role: 'operator', act: 'read body', about });
  const refusals = all(audit, { kind: 'refusal' });
  expect([refusals.length, refusals.reduce((sum, { times }) => sum + times, 0)]).toEqual([21, 5000]);
  expect(all(audit, { kind: 'look' }).map(({ about }) => about)).toEqual(['b', 'a']);
});

test('a newer format is refused untouched', () => {
  const folder = tempFolder();
  const file = join(folder, 'audit.db');
  new Database(file, 'rwc').exec('CREATE TABLE later (a); PRAGMA user_version = 2');
  const before = readFileSync(file);
  expect(() => new Audit(folder, memoryLog().log)).toThrow(/audit\.db has format 2.*newer release/);
  expect(readFileSync(file)).toEqual(before);
});

test('while the audit cannot be written, only the admin token changes or reads anything', async () => {
  const queues = await broker();
  const client = await queues.connect();
  for (const id of ['a', 'b']) await client.send('orders.dead', 'secret', { 'aes-id': id });
  const folder = tempFolder({ 'endpoints/.keep': '', 'data/supervisor/audit.db': 'damaged '.repeat(200) });
  const site = await supervisor({ ...queues.env, AES_SITE: folder, AES_BROKER_API: queues.url });
  const maria = await site.user('maria', 'operator');
  const discard = (who, id) => who.post('/queues/orders.dead/discard', { id });

  await expect(discard(maria, 'a')).rejects.toThrow(/503.*Nothing was done/);
  const { messages } = await maria.api('/queues/orders.dead/messages');
  expect(messages.map(({ preview }) => preview)).toEqual(['', '']);
  await expect(maria.api(`/queues/orders.dead/messages/${messages[0].key}/body`)).rejects.toThrow('503');
  await discard(site.admin, 'b');
  expect(await queues.depth('orders.dead')).toBe(1);
  expect(site.text()).toMatch(
    /cannot write .*audit\.db.*not in the audit: admin asked to discard queue=orders.dead id=b/s,
  );

  rmSync(join(site.folder, 'audit.db'));
  await discard(maria, 'a');
  expect(await site.audit({ who: 'maria' })).toMatchObject([{ act: 'discard', outcome: 'done for 1: a' }]);
});

test('an audit file that is deleted under the supervisor is begun anew, and is not written into the void', () => {
  const folder = tempFolder();
  const audit = new Audit(folder, memoryLog().log);
  const pause = () => audit.change({ who: 'maria', role: 'operator', act: 'pause', about: '' });
  pause();
  rmSync(join(folder, 'audit.db'));
  expect(pause).toThrow('cannot be written');
  pause();
  expect(all(new Audit(folder, memoryLog().log))).toHaveLength(1);
});

test('a long list of messages does not push the force out of the entry', async () => {
  const site = await supervisor();
  const keys = Array.from({ length: 100 }, (_, index) => String(10 ** 12 + index));
  await expect(site.admin.post('/queues/orders.dead/replay', { keys, force: true })).rejects.toThrow('broker');
  expect(await site.audit({ kind: 'change' })).toMatchObject([{ about: expect.stringContaining('force=true') }]);
});

test("a look at a body names its message, and a refusal what it was about but none of the request's text", async () => {
  const queues = await broker();
  await (await queues.connect()).send('orders.dead', 'secret', { 'aes-id': 'a' });
  const site = await supervisor({ ...queues.env, AES_BROKER_API: queues.url });
  const [{ key }] = (await site.admin.api('/queues/orders.dead/messages')).messages;
  const tom = await site.user('tom', 'viewer');
  await expect(tom.api(`/queues/orders.dead/messages/${key}/body`)).rejects.toThrow('403');
  for (const body of ['secret', 'x'.repeat(9000)])
    await expect(tom.post('/queues/orders.dead/replay', { id: 'a', body, other: 'secret' })).rejects.toThrow('403');
  expect((await site.audit({ who: 'tom' })).map(({ about }) => about)).toEqual([
    `queue=orders.dead key=${key} id=a`,
    'queue=orders.dead id=a',
    'queue=orders.dead',
  ]);
});
