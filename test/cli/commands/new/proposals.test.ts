import { describe, expect, test } from 'vitest';
import {
  earliest,
  listsOf,
  proposeCursor,
  proposeKey,
  proposeList,
} from '../../../../cli/commands/new/proposals/list.ts';
import {
  odataSource,
  odataTarget,
  proposeMatch,
  proposeOdataCursor,
} from '../../../../cli/commands/new/proposals/odata.ts';
import {
  argumentsLeftOut,
  listRequest,
  proposePaging,
  proposeSince,
  proposeSoapPaging,
} from '../../../../cli/commands/new/proposals/request.ts';
import { Expression } from '../../../../services/adapter/calls/expressions/expression.ts';
import { parseJson, stringifyJson } from '../../../../services/adapter/data/json.ts';
import { readMetadata } from '../../../../services/adapter/tools.ts';

const [MAY, JUNE] = ['2024-05-01T00:00:00Z', '2024-06-01T00:00:00Z'];

test.each([
  [[{ id: 1 }], '$'],
  [{ data: { 'the-rows': [{ id: 1 }] }, links: [{ rel: 'a' }, { rel: 'b' }], tags: ['x'] }, 'data.`the-rows`'],
  [{ orders: [], total: 0 }, 'orders'],
  [{ orders: [{ id: 1 }], customers: [{ id: 1 }] }, undefined],
  [{ id: 1 }, undefined],
])('the list of %j is %s', (answer, expected) => {
  expect(proposeList(listsOf(answer)).proposed).toBe(expected);
});

test.each([
  [
    [
      { number: 'A', id: 1 },
      { number: 'B', id: 2 },
    ],
    'id',
  ],
  [
    [
      { id: 1, orderNo: 'A' },
      { id: 1, orderNo: 'B' },
    ],
    'orderNo',
  ],
  [
    [
      { customerId: 1, customer: { id: 1 } },
      { customerId: 2, customer: { id: 2 } },
    ],
    undefined,
  ],
  [[{ id: 1 }, { id: null }], undefined],
])('the key of the orders %j is %s', (records, expected) => {
  expect(proposeKey({ path: 'orders', records }).proposed).toBe(expected);
});

test.each([
  [[{ created_at: MAY, updated_at: JUNE, updated_by: 7 }], 'updated_at'],
  [[{ rowVersion: 17, total: 3 }], 'rowVersion'],
  [[{ created_at: MAY }], undefined],
  [[{ write_date: MAY }, { write_date: null }], undefined],
  [[{ date_modified: MAY, date_modified_gmt: MAY }], undefined],
  [[{ customer: { updated_at: MAY } }], undefined],
])('the cursor of %j is %s', (records, expected) => {
  expect(proposeCursor(records).proposed).toBe(expected);
});

test('the start has the spelling of the stamps', () => {
  expect([MAY, '2024-05-01 10:00:00', '2024-05-01', 17].map(earliest)).toEqual([
    '1970-01-01T00:00:00Z',
    '1970-01-01 00:00:00',
    '1970-01-01',
    '0',
  ]);
});

test.each([
  [{ startAt: 0 }, { parameter: 'startAt={offset}' }],
  [{ meta: { current_page: 1 } }, { parameter: 'page={page}' }],
  [{ page: 0 }, { parameter: 'page={page-1}' }],
  [
    { page: 1, paging: { next: '/a?p=2' } },
    { parameter: 'links', next: 'paging.next' },
  ],
  [{ nextPageToken: 'x' }, { next: 'nextPageToken' }],
  [{ total: 99 }, {}],
])('an incomplete answer with %j is paged by %j', (answer, expected) => {
  expect(proposePaging(answer, { hasLink: false, isIncomplete: true })).toEqual(expected);
});

test("a SOAP operation's arguments give the filter and the paging, and the rest is named", () => {
  const sample = { userName: '', password: '', filter: { createdFrom: MAY, changedSince: MAY }, pageToken: '' };
  const paging = proposeSoapPaging(sample, { result: { nextPageToken: '' } });
  const parameters = [proposeSince(sample), paging.parameter];
  expect(paging.next).toBe('result.nextPageToken');
  expect(listRequest(parameters, true, sample)).toBe(
    '{"userName": $user, "password": $password, "filter": {"changedSince": $since}, "pageToken": $next}',
  );
  expect(argumentsLeftOut(parameters, sample)).toEqual(['filter.createdFrom']);
});

describe('OData', () => {
  const edmx = (version, schema) =>
    `<Edmx Version="${version}" xmlns:sap="http://www.sap.com/Protocols/SAPData"><DataServices>
<Schema Namespace="My.Erp" Alias="erp">${schema}</Schema></DataServices></Edmx>`;
  const [lines] = readMetadata(
    edmx(
      '1.0',
      `<EntityType Name="Line"><Key><PropertyRef Name="Order"/><PropertyRef Name="Item"/></Key>
<Property Name="Order" Type="Edm.String"/><Property Name="Item" Type="Edm.Int64"/><Property Name="Price" Type="Edm.Decimal"/>
<Property Name="ChangedAt" Type="Edm.DateTime" sap:creatable="false" ConcurrencyMode="Fixed"/></EntityType>
<EntityContainer Name="All"><EntitySet Name="Lines" EntityType="My.Erp.Line"/></EntityContainer>`,
    ),
  ).sets;
  const [accounts] = readMetadata(
    edmx(
      '4.0',
      `<EntityType Name="Base"><Key><PropertyRef Name="id"/></Key><Property Name="id" Type="Edm.Int32"/></EntityType>
<EntityType Name="Account" BaseType="erp.Base"><Property Name="number" Type="Edm.String"/></EntityType>
<EntityContainer Name="All"><EntitySet Name="Accounts" EntityType="erp.Account"/></EntityContainer>
<Annotations Target="erp.Base/id"><Annotation Term="Org.OData.Core.V1.Computed"/></Annotations>
<Annotations Target="erp.All/Accounts"><Annotation Term="Cap.UpdateRestrictions">
<Record><PropertyValue Property="Updatable" Bool="false"/></Record></Annotation></Annotations>`,
    ),
  ).sets;
  const evaluated = async (source, message, variables = {}) =>
    stringifyJson(await Expression.from({ AES_KEY: source }, 'AES_KEY').evaluate(parseJson(message), variables));
  const matches = (set, ...names) =>
    names.map((path) => ({ path, property: set.properties.find(({ name }) => name === path) }));

  test('version 2 gets its own literals, and no digit or quote is lost', async () => {
    expect([proposeMatch(lines).proposed, proposeOdataCursor(lines).proposed]).toEqual(['Order,Item', 'ChangedAt']);
    const sections = odataTarget({ version: 2, set: lines }, matches(lines, 'Order', 'Item'));
    const settings = Object.assign({}, ...sections.map((section) => section.settings));
    const message = '{"Order": "O\'1", "Item": 9007199254740993, "Price": 12345678901234.56}';
    expect(await evaluated(settings.AES_FIND_REQUEST, message)).toBe(
      '{"$filter":"Order eq \'O\'\'1\' and Item eq 9007199254740993L"}',
    );
    expect(await evaluated(settings.AES_PUT_REQUEST, message)).toBe(
      '{"Order":"O\'1","Item":"9007199254740993","Price":"12345678901234.56"}',
    );
    expect(await evaluated(settings.AES_PUT_REQUEST, '{"Order": 7, "Price": null}')).toBe('{"Order":"7","Price":null}');
    await expect(evaluated(settings.AES_FIND_REQUEST, '{"Order": "A", "Item": "1 or true"}')).rejects.toThrow();
    expect(settings).toMatchObject({
      AES_UPDATE_OPERATION: "POST /Lines(Order='{found.Order}',Item={found.Item}L)",
      AES_UPDATE_HEADERS: '{"X-HTTP-Method": "MERGE", "If-Match": $found.__metadata.etag}',
    });

    const { AES_POP_REQUEST } = odataSource({ version: 2, set: lines }, lines.properties.at(-1));
    expect(await evaluated(AES_POP_REQUEST, '{}', { since: () => MAY })).toBe(
      '{"$filter":"ChangedAt ge datetime\'2024-05-01T00:00:00\'"}',
    );
  });

  test('a key that the service makes is neither proposed nor sent, and a set without updates is marked', async () => {
    expect(proposeMatch(accounts)).toEqual({ candidates: ['number'], proposed: undefined });
    const [, put, update] = odataTarget({ version: 4, set: accounts }, matches(accounts, 'number'));
    expect(await evaluated(put.settings.AES_PUT_REQUEST, '{"id": 1, "number": "A"}')).toBe('{"number":"A"}');
    expect(update).toMatchObject({ settings: {}, warnings: [expect.stringMatching(/takes no updates/)] });
  });
});
