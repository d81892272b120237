import { expect, test } from 'vitest';
import { connector } from '../../support/connectors.ts';
import { envelope, fault, httpServer } from '../../support/services.ts';
import { CSRF, erpLink, json, UPSERT } from './erp.ts';

const ADA = { number: "O'Brien", name: 'Ada' };
const BOB = { number: 'C2', name: 'Bob' };
const NO_UPDATE = { AES_UPDATE_OPERATION: '', AES_UPDATE_HEADERS: '' };
const findAnswers =
  (reply) =>
  ({ method }) =>
    method === 'GET' ? reply : undefined;

test('a record is created, and then updated with its ETag', async () => {
  const { erp, put } = await erpLink({ ...CSRF, ...UPSERT });
  expect([await put(ADA), await put({ ...ADA, name: 'Eve', found: { ID: 9 } })]).toEqual(['delivered', 'delivered']);
  expect(erp.rows).toMatchObject([{ ...ADA, name: 'Eve' }]);
  expect(erp.methods()).toEqual(['login', 'GET', 'POST', 'GET', 'PATCH']);
  const keys = erp.requests.slice(2).map(({ headers }) => headers['idempotency-key']);
  expect(keys).toEqual(['out:7:abc', undefined, 'out:7:abc:update']);
});

test('a lost reply makes no second record', async () => {
  const { erp, put } = await erpLink({ ...UPSERT, ...NO_UPDATE }, ({ method, socket }, _erp, serve) => {
    if (method !== 'POST') return undefined;
    socket.destroy();
    return serve();
  });
  expect(await put(ADA)).toMatch(/^Outage/);
  expect(await put(ADA)).toBe('delivered');
  expect(erp.rows).toHaveLength(1);
});

test('messages with one key take turns, also if their requests differ by id and time', async () => {
  const AES_FIND_REQUEST = '{"$filter": "number eq " & $odata(number), "request": $id, "at": $random()}';
  const { erp, put } = await erpLink({ ...UPSERT, AES_FIND_REQUEST, AES_CONCURRENCY: '4' });
  await Promise.all(['a', 'b', 'c', 'd'].map((id) => put({ ...ADA, name: id }, undefined, { id })));
  expect(erp.rows).toMatchObject([{ name: 'd' }]);
});

test('a 412 finds again, and one that lasts is no refusal', async () => {
  let edits = 1;
  const { erp, put } = await erpLink(UPSERT, ({ method }, { rows }) => {
    if (method === 'PATCH' && edits-- > 0) rows[0]['@odata.etag'] += 'x';
  });
  await put(ADA);
  expect(await put(ADA)).toBe('delivered');
  expect(erp.methods().slice(2)).toEqual(['GET', 'PATCH', 'GET', 'PATCH']);
  edits = 9;
  expect(await put(ADA)).toMatch(/^Outage: .*412 after each of 3 finds/);
});

test('several records are a refusal', async () => {
  const { erp, put } = await erpLink(UPSERT);
  erp.rows.push({ ID: 1, ...ADA }, { ID: 2, ...ADA });
  expect(await put(ADA)).toMatch(/^Refusal: the find gives 2 records/);
});

test.each([1, 2])('an ignored filter blocks before any of %i other records is touched', async (count) => {
  const { erp, put } = await erpLink({ ...UPSERT, AES_FIND_REQUEST: '{"filter": number}' });
  for (let ID = 1; ID <= count; ID++) erp.rows.push({ ID, '@odata.etag': 'v', ...BOB });
  for (const _attempt of [1, 2]) expect(await put(ADA)).toMatch(/^Obstacle: different keys find the same record/);
  expect(new Set(erp.methods())).toEqual(new Set(['GET']));
});

test('a filter of which only a part is ignored blocks', async () => {
  const AES_FIND_REQUEST = '{"$filter": "number eq " & $odata(number), "nme": name}';
  const { put } = await erpLink({ ...UPSERT, AES_FIND_REQUEST });
  expect(await put(ADA)).toBe('delivered');
  expect(await put({ ...ADA, name: 'Eve' })).toMatch(/^Obstacle: different keys find the same record/);
});

test.each(['value.ID', '$count(value) > 0', '$count(value) ? 1 : []'])('%s need not show the key', async (result) => {
  const { erp, put } = await erpLink({ ...UPSERT, ...NO_UPDATE, AES_FIND_RESULT: result });
  for (const message of [ADA, BOB, ADA, BOB, ADA]) expect(await put(message)).toBe('delivered');
  expect(erp.rows).toMatchObject([ADA, BOB]);
});

test.each([
  ['value', json({ items: [] }), /^Obstacle: AES_FIND_RESULT: value matches nothing/],
  ['valeu ?? []', json({ value: [ADA] }), /^Obstacle: .*did you mean value/],
  ['value ?? []', json({ error: 'no database' }), /^Outage: .*with a failure/],
  ['$', '', /^Outage: .*no content/],
  ['', json({ value: [] }), /^Obstacle: .*Set AES_FIND_RESULT/],
  ['$', { status: 404 }, /^Outage: .*\$status = 404/],
  ['$status = 404 ? [] : $', { status: 503 }, /^Outage/],
  ['$status = 404 ? [] : $', { status: 404 }, /^delivered/],
  ['value ?? []', json({}), /^delivered/],
])('only a plain "nothing" leads to a put: %s on %j', async (AES_FIND_RESULT, reply, outcome) => {
  const { erp, put } = await erpLink({ ...UPSERT, AES_FIND_RESULT }, findAnswers(reply));
  const result = await put(ADA);
  expect(result).toMatch(outcome);
  expect(erp.rows).toHaveLength(result === 'delivered' ? 1 : 0);
});

test.each([{ name: 'Ada' }, { number: null }, { number: ' ' }])('%j has no key, and is refused', async (message) => {
  const { erp, put } = await erpLink({ ...UPSERT, AES_FIND_REQUEST: '{"number": number}' });
  expect(await put(message)).toMatch(/^Refusal/);
  expect(erp.requests).toEqual([]);
});

test.each([
  { AES_UPDATE_HEADERS: '{"If-Match": $found.etag}' },
  { AES_UPDATE_OPERATION: 'PATCH /Customers({found.id})' },
])('a wrong path into the found record blocks: %j', async (env) => {
  const { erp, put } = await erpLink({ ...UPSERT, ...env });
  await put(ADA);
  expect(await put(ADA)).toMatch(/^Obstacle: .*found\./);
  expect(erp.methods()).not.toContain('PATCH');
});

test('a find that does not show what was put is warned of', async () => {
  const link = await erpLink(UPSERT, findAnswers(json({ value: [] })));
  await link.put(ADA);
  await link.put(ADA);
  expect(link.text()).toContain('does not show a record that was put before');
});

const element = (name, content) =>
  `<element name="${name}"><complexType><sequence>${content}</sequence></complexType></element>`;
const each = (write) => ['find', 'save'].map(write).join('');
const NUMBER = '<element name="number" type="string"/>';
const WSDL = `<w:definitions xmlns:w="http://schemas.xmlsoap.org/wsdl/" xmlns:s="http://schemas.xmlsoap.org/wsdl/soap/"
  xmlns="http://www.w3.org/2001/XMLSchema" xmlns:c="urn:crm" targetNamespace="urn:crm">
  <w:types><schema targetNamespace="urn:crm">${each((name) => element(name, NUMBER))}${element('saveResponse', '')}
    ${element('findResponse', '<element name="customer" type="string" minOccurs="0"/>')}</schema></w:types>
  ${each((name) => [name, `${name}Response`].map((part) => `<w:message name="${part}"><w:part name="p" element="c:${part}"/></w:message>`).join(''))}
  <w:portType name="T">${each((name) => `<w:operation name="${name}"><w:input message="c:${name}"/><w:output message="c:${name}Response"/></w:operation>`)}</w:portType>
  <w:binding name="B" type="c:T"><s:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>
    ${each((name) => `<w:operation name="${name}"><s:operation soapAction="${name}"/><w:input><s:body use="literal"/></w:input><w:output><s:body use="literal"/></w:output></w:operation>`)}</w:binding>
  <w:service name="S"><w:port name="P" binding="c:B"><s:address location="http://crm.example/"/></w:port></w:service></w:definitions>`;
const soapAnswer = (name) => envelope(`<c:${name}Response xmlns:c="urn:crm"/>`);

async function crm(env, found = soapAnswer('find')) {
  const server = await httpServer(({ headers }) => (headers.soapaction === '"find"' ? found : soapAnswer('save')));
  const calls = { AES_FIND_OPERATION: 'find', AES_PUT_OPERATION: 'save', AES_FIND_RESULT: 'customer' };
  const requests = { AES_FIND_REQUEST: '{"number": number}', AES_PUT_REQUEST: '{"number": number}' };
  const service = { AES_SERVICE_WSDL: 'crm.wsdl', AES_SERVICE_URL: server.url };
  return connector({ ...service, ...calls, ...requests, ...env }, { 'crm.wsdl': WSDL });
}

test('over SOAP, an absent element is nothing only if the schema declares it', async () => {
  expect(await (await crm({})).put(ADA)).toBe('delivered');
  expect(await (await crm({ AES_FIND_RESULT: 'client' })).put(ADA)).toMatch(/^Obstacle: .*client matches nothing/);
});

test('a SOAP fault is nothing only if the result says so', async () => {
  const env = { AES_FIND_RESULT: '$fault.message = "none" ? [] : customer ?? []' };
  expect(await (await crm(env, fault('Server', 'none'))).put(ADA)).toBe('delivered');
  expect(await (await crm(env, fault('Server', 'no database'))).put(ADA)).toMatch(/^Outage/);
});

test.each([{ AES_FIND_OPERATION: 'seek' }, { AES_LOGIN_OPERATION: 'seek' }, { AES_PUT_REQUEST: '$call("seek", {})' }])(
  'an operation that the WSDL lacks is a bad setting: %j',
  (env) => expect(crm(env)).rejects.toThrow(/seek/),
);

test.each([
  [{ AES_UPDATE_OPERATION: 'PUT /x' }, 'AES_UPDATE_OPERATION has no effect without AES_FIND_OPERATION'],
  [{ ...UPSERT, AES_UPDATE_OPERATION: '' }, 'AES_UPDATE_HEADERS has no effect without AES_UPDATE_OPERATION'],
  [{ ...UPSERT, AES_FIND_REQUEST: '' }, 'the same for every message'],
  [{ ...UPSERT, AES_DIRECTION: 'outbound' }, 'no effect on an outbound endpoint'],
  [{ AES_LOGIN_WHEN: 'true' }, 'no effect without AES_LOGIN_OPERATION'],
  [{ AES_HEADERS: '{"X": $session}' }, 'AES_LOGIN_OPERATION is missing'],
  [{ ...UPSERT, AES_HEADERS: '{"X": $found.ID}' }, 'only the update has'],
  [{ AES_HEADERS: '{"X": $call("GET /x")}' }, 'no lookup can be made there'],
])('a setting without its effect is an error: %j', (env, words) => expect(erpLink(env)).rejects.toThrow(words));
