import { afterAll, beforeAll, expect, test } from 'vitest';
import { broker as startBroker } from '../../../support/parts.ts';
import { cleanups, until } from '../../../support/programs.ts';
import { byOffset, changedSince, listAndQueue, rowsOf, stampOf, WITHOUT_CURSOR } from './list-server.ts';

// Settings and sources with which every call succeeds, and records would still be left out.

const cleanup = cleanups();
let broker;
beforeAll(async () => {
  broker = await startBroker({}, cleanup);
});
afterAll(cleanup.run);

const pagesFrom =
  (first) =>
  (rows, { since, page }) =>
    byOffset(rows, { since, offset: Math.max(0, page - first) * 4 });
const asking = (AES_POP_REQUEST) => ({ ...WITHOUT_CURSOR, AES_POP_REQUEST });
const BY_PAGE = { AES_POP_REQUEST: '{"since": $since, "page": $page}' };

test.for([
  ['$page, where pages count from 0', 14, pagesFrom(0), asking('{"page": $page}'), /write \$page - 1/],
  ['$page, where the only page is page 0', 3, pagesFrom(0), BY_PAGE, /write \$page - 1/],
  ['$offset as the number of a page', 10, pagesFrom(1), asking('{"page": $offset}'), /never asked for/],
  ['a list that leaves out a page', 14, byOffset, { AES_POP_RESULT: 'items[id < 5 or id > 8]' }, /with AES_FILTER/],
])('it blocks on %s', async ([, count, answer, settings, reason]) => {
  const { start } = await listAndQueue(broker, rowsOf(count), answer);
  expect((await (await start(settings)).reaches('blocked', reason)).reason).toMatch(reason);
});

test.for([
  ['refuses it', () => ({ status: 400, body: 'no such page' })],
  ['gives the last page for it', (rows) => ({ items: rows.slice(-2) })],
])('asking for page 0 does no harm where the source %s', async ([, pageZero]) => {
  const rows = rowsOf(10);
  const answer = (_, query) => (query.page === '0' ? pageZero(rows) : pagesFrom(1)(rows, query));
  const { start, take, server } = await listAndQueue(broker, rows, answer);
  const endpoint = await start(BY_PAGE);
  expect(await take(10)).toEqual(rows);
  await until(() => server.requests.length > 20);
  expect(server.requests.filter(({ url }) => url.includes('page=0'))).toHaveLength(1);
  expect(endpoint.text()).not.toMatch(/blocked|waiting/);
});

const withToken = (rows, query) => ({ ...byOffset(rows, query), paging: { after: 4 } });

test.for([
  [
    'a misspelt AES_NEXT',
    withToken,
    { ...asking('{"offset": $next}'), AES_NEXT: 'paging.aftr' },
    'only the first page',
  ],
  ['an $offset that is ignored', byOffset, asking('{"skip": $offset}'), 'the same page for another $offset'],
  ['a position in the future', byOffset, { AES_START_FROM: '2262-01-01T00:00:00Z' }, 'no change before it is sent'],
])('it warns of %s', async ([, answer, settings, warning]) => {
  const { start, server } = await listAndQueue(broker, rowsOf(10), answer);
  const endpoint = await start(settings);
  await until(() => server.requests.length > 8);
  expect(endpoint.text()).toContain(warning);
  expect((await endpoint.status()).position.warnings).toContainEqual(expect.stringContaining(warning));
});

test('a position cannot be set into the future, and setting it back ends the warning', async () => {
  const rows = rowsOf(3);
  const { start, take } = await listAndQueue(broker, rows);
  const endpoint = await start({ AES_START_FROM: '2262-01-01T00:00:00Z' });
  await until(async () => (await endpoint.status()).position?.warnings);
  await expect(endpoint.post('/position?value=2263-01-01T00:00:00Z')).rejects.toThrow('until then would be skipped');
  await endpoint.post(`/position?value=${stampOf(0)}`);
  expect(await take(3)).toEqual(rows);
  expect((await endpoint.status()).position.warnings).toBeUndefined();
});

test('stamps that are shown rounded up block, and asking for a little less then skips nothing', async () => {
  const rows = rowsOf(14, 2).map((row) => ({ ...row, changed: stampOf(Math.floor(row.id / 2) * 60) }));
  const exactTime = ({ id, changed }) => Date.parse(changed) - (id > 5 ? 300 : 0);
  const answer = (_, { since, less = 0 }) => ({
    items: changedSince(rows)
      .filter((row) => exactTime(row) >= Date.parse(since) - less)
      .slice(0, 4),
    has_more: rows.filter((row) => exactTime(row) >= Date.parse(since) - less).length > 4,
  });
  const { start, take } = await listAndQueue(broker, rows, answer);
  const exact = await start({ AES_POP_REQUEST: '{"since": $since}' });
  await exact.reaches('blocked', /a little less than \$since/);
  await exact.stop();
  await start({ AES_POP_REQUEST: '{"since": $since, "less": 1000}' });
  expect(await take(14)).toEqual(rows);
});

test('from now, a change during an outage at the first start is sent, whatever its zone', async () => {
  const rows = rowsOf(3);
  let isDown = true;
  const answer = (_, query) => (isDown ? { status: 503, body: 'down' } : byOffset(rows, query));
  const { start, take, server } = await listAndQueue(broker, rows, answer);
  await start({ AES_START_FROM: 'now', AES_OVERLAP: '100ms' });
  await until(() => server.requests.at(-1)?.at - server.requests[0]?.at > 100);
  rows[0].changed = new Date(Date.now() + 3_600_000).toISOString().slice(0, 19);
  isDown = false;
  expect(await take(1)).toEqual([rows[0]]);
});

test('a record that is pushed off the only page that is read is not taken for deleted', async () => {
  const rows = rowsOf(10);
  const newestFirst = (_, { offset = 0 }) => ({ items: rows.toReversed().slice(offset).slice(0, 4) });
  const { start, take, server } = await listAndQueue(broker, rows, newestFirst);
  const endpoint = await start({ ...asking('{"skip": $offset}'), AES_DELETIONS: 'true' });
  await take(4);
  rows.push(rowsOf(11)[10]);
  expect(await take(1)).toEqual([rows[10]]);
  const enough = server.requests.length + 10;
  await until(() => server.requests.length > enough);
  expect((await endpoint.counts()).published).toBe(5);
});

test('a source that is busy when asked for page 0 is asked again', async () => {
  let refusals = 1;
  const answer = (rows, query) =>
    query.page === '0' && refusals-- > 0 ? { status: 503, body: 'busy' } : pagesFrom(0)(rows, query);
  const { start } = await listAndQueue(broker, rowsOf(14), answer);
  const endpoint = await start(asking('{"page": $page}'));
  expect((await endpoint.reaches('blocked')).reason).toContain('$page - 1');
});
