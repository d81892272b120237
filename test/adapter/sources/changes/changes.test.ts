import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { sharedSourceWarnings } from '../../../../cli/commands/check/shared-sources.ts';
import { DryRun } from '../../../../services/adapter/tools.ts';
import { endpointSettings, memoryLog, broker as startBroker } from '../../../support/parts.ts';
import { cleanups, until } from '../../../support/programs.ts';
import { envelope, leaves } from '../../../support/services.ts';
import { changesSuite } from './broker-suite.ts';
import { byOffset, changedSince, listAndQueue, rowsOf, stampOf, WITHOUT_CURSOR } from './list-server.ts';

const cleanup = cleanups();
let broker;
beforeAll(async () => {
  broker = await startBroker({}, cleanup);
});
afterAll(cleanup.run);

const polled = (server, calls = 12) => {
  const enough = server.requests.length + calls;
  return until(() => server.requests.length >= enough);
};
const alarmsOf = (endpoint) => endpoint.entries.filter(({ level }) => /warn|error|[45]0/.test(level));
const SINCE = '{"since": $since}';

changesSuite(() => broker);

describe('each kind of paging reads a tie that is longer than a page, once and with no alarm:', () => {
  const linked =
    (wrap) =>
    (rows, { since, skip = 0 }) => {
      const all = changedSince(rows, since);
      const end = Number(skip) + 4;
      return wrap(all.slice(skip, end), end < all.length ? `items?since=${since}&skip=${end}` : undefined);
    };
  const lastPageRepeats = (rows, { since, page }) => {
    const all = changedSince(rows, since);
    return byOffset(all, { offset: (Math.min(page, Math.ceil(all.length / 4)) - 1) * 4 });
  };
  const afterKey = (rows, { since, after = 0 }) => byOffset(rows.slice(after), { since });
  const soap = (rows, _query, { text }) => {
    const { since, locator = `${since}|0` } = Object.fromEntries(leaves(text));
    const [from, skip] = locator.split('|');
    const { items } = byOffset(rows, { since: from, offset: skip });
    const records = items.map(({ id, changed }) => `<records><id>${id}</id><changed>${changed}</changed></records>`);
    const isMore = Number(skip) + 4 < changedSince(rows, from).length;
    const next = isMore ? `<locator>${from}|${Number(skip) + 4}</locator>` : '';
    if (text.includes('queryMore') === Boolean(since)) return { status: 500, body: 'wrong operation' };
    return envelope(`<r xmlns="urn:crm"><result>${next}${records.join('')}</result></r>`);
  };
  const numbered = (rows, _query, { text }) => {
    const { since, searchId = since, pageIndex = 1 } = Object.fromEntries(leaves(text));
    const pages = Math.ceil(changedSince(rows, searchId).length / 4);
    if (pageIndex > Math.max(1, pages)) return { status: 500, body: 'no such page' };
    const { items } = byOffset(rows, { since: searchId, offset: (pageIndex - 1) * 4 });
    const records = items.map(({ id, changed }) => `<record><id>${id}</id><changed>${changed}</changed></record>`);
    const place = `<totalPages>${pages}</totalPages><pageIndex>${pageIndex}</pageIndex><searchId>${searchId}</searchId>`;
    return envelope(`<r xmlns="urn:erp"><result>${place}<list>${records.join('')}</list></result></r>`);
  };

  test.for([
    ['$offset', byOffset, {}],
    ['$page, where the last repeats', lastPageRepeats, { AES_POP_REQUEST: '{"since": $since, "page": $page}' }],
    ['the last key', afterKey, { AES_POP_REQUEST: '{"since": $since, "after": $next}', AES_NEXT: 'items[-1].id' }],
    ['OData 4', linked((items, link) => ({ items, '@odata.nextLink': link })), { AES_POP_REQUEST: SINCE }],
    [
      'OData 2',
      linked((results, __next) => ({ d: { results, __next } })),
      { AES_POP_REQUEST: SINCE, AES_POP_RESULT: 'd.results' },
    ],
    [
      'a Link header',
      linked((items, link) => ({ body: JSON.stringify(items), headers: link && { link: `<${link}>; rel="next"` } })),
      { AES_POP_REQUEST: SINCE, AES_POP_RESULT: '' },
    ],
    [
      'another SOAP operation',
      soap,
      {
        AES_PROTOCOL: 'soap',
        AES_SERVICE_NAMESPACE: 'urn:crm',
        AES_POP_OPERATION: 'query',
        AES_POP_REQUEST: SINCE,
        AES_POP_RESULT: 'result.records',
        AES_NEXT: 'result.locator',
        AES_NEXT_OPERATION: 'queryMore',
        AES_NEXT_REQUEST: '{"locator": $next}',
      },
    ],
    [
      'another SOAP operation, with a search id and a page number',
      numbered,
      {
        AES_PROTOCOL: 'soap',
        AES_SERVICE_NAMESPACE: 'urn:erp',
        AES_POP_OPERATION: 'search',
        AES_POP_REQUEST: SINCE,
        AES_POP_RESULT: 'result.list.record',
        AES_NEXT: '$number(result.pageIndex) < $number(result.totalPages) ? result.searchId',
        AES_NEXT_OPERATION: 'searchMoreWithId',
        AES_NEXT_REQUEST: '{"searchId": $next, "pageIndex": $page}',
      },
    ],
  ])('%s', async ([, answer, settings]) => {
    const rows = rowsOf(13, 9);
    const { start, take, server } = await listAndQueue(broker, rows, answer);
    const endpoint = await start(settings);
    expect((await take(13)).map(({ id }) => Number(id))).toEqual(rows.map(({ id }) => id));
    await polled(server);
    expect(await endpoint.counts()).toMatchObject({ published: 13, duplicate: 0 });
    expect(alarmsOf(endpoint)).toEqual([]);
  });
});

test('without paging, an ascending list is read on from its last stamp', async () => {
  const rows = rowsOf(11, 2);
  const { start, take } = await listAndQueue(broker, rows);
  const endpoint = await start({ AES_POP_REQUEST: SINCE });
  expect(await take(11)).toEqual(rows);
  expect(alarmsOf(endpoint)).toEqual([]);
});

test('a number past 2^53 goes back to the source digit for digit', async () => {
  const versions = [9007199254740993n, 9007199254740995n];
  const answer = (_, { since }) =>
    `{"items":[${versions.filter((version) => version >= BigInt(since)).map((version) => `{"id":${version}}`)}]}`;
  const { start, client, server } = await listAndQueue(broker, [], answer);
  await start({ AES_CURSOR: 'id', AES_START_FROM: '9007199254740993', AES_POP_REQUEST: SINCE });
  expect((await client.take(2)).map(({ text }) => text)).toEqual(versions.map((version) => `{"id":${version}}`));
  await until(() => server.requests.some(({ url }) => url.endsWith('since=9007199254740995')));
});

test.for([
  ['seconds since 1970', (time) => time / 1000, (since) => since * 1000, '1704067200'],
  ['milliseconds since 1970', (time) => time, Number, '1704067200000'],
  ['/Date(…)/, filtered by ISO', (time) => `/Date(${time})/`, Date.parse, stampOf(0)],
  ['/Date(…)/ both ways', (time) => `/Date(${time}+0100)/`, (since) => /\d+/.exec(since)[0], '/Date(1704067200000)/'],
])('a cursor in %s is read through, and a late commit is found', async ([, spell, read, AES_START_FROM]) => {
  const rows = rowsOf(10);
  const answer = (_, { since, offset }) => {
    const { items } = byOffset(rows, { since: new Date(Number(read(since))).toISOString().slice(0, 19), offset });
    return { items: items.map(({ id, changed }) => ({ id, updated_at: spell(Date.parse(changed)) })) };
  };
  const { start, take } = await listAndQueue(broker, rows, answer);
  const endpoint = await start({ AES_CURSOR: 'updated_at', AES_START_FROM });
  expect((await take(10)).map(({ id }) => id)).toEqual(rows.map(({ id }) => id));
  rows.push({ id: 11, changed: stampOf(2) });
  expect(await take(1)).toMatchObject([{ id: 11 }]);
  expect(alarmsOf(endpoint)).toEqual([]);
});

test('from now, only later changes are sent, though the clock of the source is years behind', async () => {
  const rows = rowsOf(6);
  const { start, take } = await listAndQueue(broker, rows);
  const endpoint = await start({ AES_START_FROM: 'now' });
  await until(async () => {
    const { position } = await endpoint.status();
    return position && !position.firstLoad;
  });
  rows[0].changed = stampOf(7);
  expect(await take(1)).toEqual([rows[0]]);
});

test('from now, the first record of a source that was empty is sent', async () => {
  const rows = [];
  const { start, take, server } = await listAndQueue(broker, rows);
  await start({ AES_START_FROM: 'now' });
  await polled(server);
  rows.push(...rowsOf(1));
  expect(await take(1)).toEqual(rows);
});

describe('a mistake blocks, and says what to do:', () => {
  const exclusive = (rows, { since, offset }) =>
    byOffset(
      rows.filter(({ changed }) => changed > since),
      { offset },
    );
  const counted = (rows, query) => ({ ...byOffset(rows, query), total_count: changedSince(rows, query.since).length });
  const elsewhere = (rows, query) => ({ ...byOffset(rows, query), '@odata.nextLink': 'http://127.0.0.1:1/items' });
  const misspeltFilter = { AES_POP_REQUEST: '{"from": $since, "offset": $offset}', AES_START_FROM: '2024-06-01' };

  test.for([
    ['a wrong list', byOffset, { AES_POP_RESULT: 'records' }, /AES_POP_RESULT finds no records/],
    ['a wrong key', byOffset, { AES_KEY: 'number' }, /AES_KEY finds no value/],
    ['a key that is not unique', byOffset, { AES_KEY: 'name' }, /AES_KEY is not unique/],
    ['a wrong cursor', byOffset, { AES_CURSOR: 'name' }, /AES_CURSOR must give a time/],
    ['a filter that is ignored', byOffset, misspeltFilter, /ignores the filter/],
    ['a filter with >', exclusive, {}, />= and not >/],
    ['no paging, where a tie fills a page', byOffset, { AES_POP_REQUEST: SINCE }, /ends its list after 4/],
    ['paging that is ignored', counted, { ...WITHOUT_CURSOR, AES_POP_REQUEST: '{"skip": $offset}' }, /after 4/],
    ['a link to another origin', elsewhere, { AES_POP_REQUEST: SINCE }, /another origin/],
  ])('%s', async ([, answer, settings, reason]) => {
    const { start } = await listAndQueue(broker, rowsOf(12, 6), answer);
    expect((await (await start(settings)).reaches('blocked', reason)).reason).toMatch(reason);
  });

  test('a list of which a large part vanishes', async () => {
    const rows = rowsOf(12);
    const { start, take } = await listAndQueue(broker, rows);
    const endpoint = await start({ ...WITHOUT_CURSOR, AES_DELETIONS: 'true' });
    await take(12);
    rows.length = 3;
    await endpoint.reaches('blocked', /9 of 12 records have vanished.*AES_MAX_DELETIONS=9/);
    expect((await endpoint.counts()).published).toBe(12);
  });

  test.for([
    [{ AES_KEY: '' }, 'AES_KEY is missing'],
    [{ AES_START_FROM: '' }, 'AES_START_FROM is missing'],
    [{ AES_POP_REQUEST: '{"since": "$since"}' }, 'from $since on'],
    [{ AES_DELETIONS: 'true' }, 'leave out AES_CURSOR'],
  ])('the settings %o', async ([settings, problem]) => {
    const { settingsWith } = await listAndQueue(broker, []);
    expect(() => endpointSettings(settingsWith({ AES_DIRECTION: 'outbound', ...settings }))).toThrow(problem);
  });
});

test('with two phases, a record that cannot be fetched is parked, and a change that only get shows is sent', async () => {
  const rows = rowsOf(3);
  const answer = (_, query, { url }) => {
    const id = /^\/items\/(\d)/.exec(url)?.[1];
    if (!id) return { items: byOffset(rows, query).items.map(({ id, changed }) => ({ id, changed })) };
    return id === '2' ? { status: 422, body: 'broken' } : rows[id - 1];
  };
  const { start, take, name } = await listAndQueue(broker, rows, answer);
  const endpoint = await start({ AES_PHASES: '2', AES_GET_OPERATION: 'GET /items/{id}', AES_OVERLAP: '2s' });
  await endpoint.reaches('blocked', /broken/);
  await endpoint.post('/park', {});
  expect(await take(2)).toEqual([rows[0], rows[2]]);
  expect(await broker.depth(`${name}.dead`)).toBe(1);
  rows[2].name = 'b';
  expect(await take(1)).toEqual([rows[2]]);
});

test('a pop hook is told which page to return, and a filter drops records', async () => {
  const hooks = `export const pop = async ({ call, page }) =>
    (await call('GET /items', { since: page.since, offset: page.offset })).data.items;`;
  const { start, take } = await listAndQueue(broker, rowsOf(7, 7));
  await start({ AES_POP_REQUEST: '', AES_FILTER: 'id > 4' }, { 'hooks.mjs': hooks });
  expect((await take(3)).map(({ id }) => id)).toEqual([5, 6, 7]);
});

test('aes check warns of two readers of one list only if they fill the same queue', async () => {
  const { settingsWith } = await listAndQueue(broker, []);
  const reader = (AES_QUEUE) => ({
    settings: endpointSettings(settingsWith({ AES_DIRECTION: 'outbound', AES_QUEUE })),
  });
  expect(await sharedSourceWarnings([reader('a'), reader('b')])).toEqual([]);
  expect(await sharedSourceWarnings([reader('a'), reader('a,b')])).toEqual([expect.stringContaining('reach a twice.')]);
});

test('a trial shows the keys and cursors of the first page, and the next request, in one call', async () => {
  const { settingsWith, server } = await listAndQueue(broker, rowsOf(6));
  const shown = [];
  const view = { log: memoryLog().log, note: (text) => shown.push(text), message: (text) => shown.push(text) };
  await new DryRun(endpointSettings(settingsWith({ AES_DIRECTION: 'outbound' })), '.', view).outbound({ send: false });
  expect(shown).toContain(`  key 4, cursor ${stampOf(3)}`);
  expect(shown).toContain(`The next request would have $since = "${stampOf(0)}", $offset = 4.`);
  expect(shown.at(-1)).toBe(JSON.stringify(rowsOf(1)[0]));
  expect(server.requests).toHaveLength(1);
});
