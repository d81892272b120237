import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { connector } from '../../support/connectors.ts';
import { answer, fault, httpServer } from '../../support/services.ts';
import { CSRF, erpLink, json } from './erp.ts';
import { answering, SOURCE, sourceOf } from './support.ts';

const LINK = { ...CSRF, AES_PUT_OPERATION: 'POST /Customers' };
const loginAnswers =
  (reply) =>
  ({ url }) =>
    url === '/' ? reply : undefined;
const putAnswers =
  (reply) =>
  ({ method }) =>
    method === 'POST' ? reply : undefined;

/** Returns a function that moves the clock on by some minutes. */
function clock() {
  const now = performance.now.bind(performance);
  let ahead = 0;
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now() + ahead);
  onTestFinished(() => spy.mockRestore());
  return (minutes) => {
    ahead += minutes * 60_000;
  };
}

test('one login serves calls at once, and one more when the session has ended', async () => {
  const { erp, put } = await erpLink({ ...LINK, AES_CONCURRENCY: '4' });
  const four = () => Promise.all([put(), put(), put(), put()]);
  await four();
  erp.token = 'ended';
  expect(await four()).toEqual(Array(4).fill('delivered'));
  expect([erp.logins, erp.rows.length]).toEqual([2, 8]);
});

test('the session is masked, also in the form that a header gives it', async () => {
  const AES_HEADERS = '{"Authorization": "Session " & $base64encode("a:" & $session)}';
  const echo = ({ method, headers }, { token }) =>
    method === 'POST' ? { status: 400, body: `${token} ${headers.authorization}` } : undefined;
  const { erp, put } = await erpLink({ ...LINK, AES_HEADERS, AES_BASIC_USER: 'link' }, echo);
  expect(await put()).toMatch(/: \*\*\* Session \*\*\*$/);
  expect(erp.requests.map(({ headers }) => headers.authorization.split(' ')[0])).toEqual(['Basic', 'Session']);
});

test.each([
  ['a 401', loginAnswers({ status: 401 }), 3],
  ['a 400', loginAnswers({ status: 400 }), 3],
  ['a 200 with an error', loginAnswers(json({ error: 'wrong' })), 3],
  ['a 200 without a session', loginAnswers('{}'), 3],
  ['a session that never works', putAnswers({ status: 401 }), 4],
])('after %s, logins are rare and no message is refused', async (_name, interfere, logins) => {
  const { erp, put } = await erpLink({ ...LINK }, interfere);
  const pass = clock();
  for (let minute = 0; minute < 20; minute++) {
    expect(await put()).toMatch(/^(Obstacle|Outage)/);
    pass(1);
  }
  expect(erp.methods().filter((method) => method === 'login')).toHaveLength(logins);
});

test('a login that meets an outage is tried again at once', async () => {
  let outages = 3;
  const { put } = await erpLink(LINK, () => (outages-- > 0 ? { status: 503 } : undefined));
  for (const _attempt of [1, 2, 3]) expect(await put()).toMatch(/^Outage: the login failed/);
  expect(await put()).toBe('delivered');
});

test('AES_LOGIN_WHEN renews the session, but leaves a write that may be done to the next attempt', async () => {
  const env = { ...LINK, AES_LOGIN_WHEN: 'answer.state = "expired"' };
  const { erp, put } = await erpLink(env, putAnswers(json({ state: 'expired' })));
  expect(await put()).toMatch(/^Outage: AES_LOGIN_WHEN holds/);
  expect(erp.methods()).toEqual(['login', 'POST']);
  await put();
  expect(erp.logins).toBe(2);
  expect(await put()).toMatch(/^Obstacle: .*not repeated until a restart/);
});

test('a SOAP session travels in a header that the login lacks, and is renewed after a fault', async () => {
  let logins = 0;
  const server = await httpServer(({ text }) => {
    if (text.includes(':login')) return answer(`ticket-${++logins}`, 'login');
    return text.includes('ticket-2') ? answer('OK') : { status: 500, body: fault('INVALID_SESSION_ID') };
  });
  const { put } = await connector({
    AES_SERVICE_URL: server.url,
    AES_INTERFACE: 'Orders',
    AES_LOGIN_OPERATION: 'login',
    AES_SOAP_HEADERS: '{"SessionHeader": {"id": $session}}',
  });
  expect(await put()).toBe('delivered');
  expect(server.requests.map(({ text }) => text.includes('SessionHeader'))).toEqual([false, true, false, true]);
});

test('an outbound endpoint has the session too, and renews it between two polls', async () => {
  const env = { ...CSRF, ...SOURCE, AES_POP_OPERATION: 'GET /Customers', AES_POP_RESULT: 'value' };
  const { erp, collect } = await erpLink(env);
  expect(await collect()).toEqual([]);
  erp.token = 'ended';
  expect(await collect()).toEqual([]);
  expect(erp.methods()).toEqual(['login', 'GET', 'GET', 'login', 'GET']);
});

test('a hook has the session, and headers both ways', async () => {
  const hooks = `export async function put(message, { call, session }) {
    const { headers } = await call('GET /Customers', {}, { headers: { 'X-Seen': await session() } });
    await call('POST /Customers', { dated: 'date' in headers });
  }`;
  const { erp, put } = await erpLink(LINK, undefined, { 'hooks.mjs': hooks });
  expect(await put()).toBe('delivered');
  expect(erp.requests[1].headers['x-seen']).toBe(erp.token);
  expect(erp.rows).toMatchObject([{ dated: true }]);
});

test.each([
  ['{"X-Note": note}', { note: 'a\r\nX-Admin: 1' }, /^Refusal: .*not one line/],
  ['{note: "1"}', { note: 'X-Admin' }, /^Refusal: .*name of a header from the data/],
  ['{"X-Note": note}', { note: ['a'] }, /^Refusal: .*no single value/],
  ['{"X-Note": remark}', { note: 'a' }, /^Refusal: .*remark matches nothing/],
  ['{"Content-Length": 1}', {}, /^Obstacle: .*cannot set/],
  ['"X-Note: a"', {}, /^Obstacle: .*must give an object/],
])('the headers %s are not sent for %j', async (AES_PUT_HEADERS, message, outcome) => {
  const { put, requests } = await answering('OK', { AES_PUT_HEADERS });
  expect(await put(message)).toMatch(outcome);
  expect(requests).toEqual([]);
});

test('a quote stays data in a path', async () => {
  const { put, requests } = await answering('OK', { AES_PUT_OPERATION: "PUT /Customers('{number}')" });
  await put({ number: "O'Brien" });
  expect(requests[0].url).toBe("/Customers('O''Brien')");
});

const CUSTOMER = '$call("GET /Customers", {"$filter": "number eq " & $odata(customer)}).value[0].ID';

test.each([
  [`{"to": ${CUSTOMER}, "payer": ${CUSTOMER}}`, 'C1', /^delivered/, ['GET', 'POST']],
  [`{"to": ${CUSTOMER}, "by": customer}`, 'C2', /^Refusal: .*the lookup for to found nothing/, ['GET']],
  [`($id := ${CUSTOMER}; {"to": $id, "by": customer})`, 'C2', /^Refusal: .*found nothing/, ['GET']],
  [`{"to": ${CUSTOMER} ?? 0, "by": customer}`, 'C2', /^delivered/, ['GET', 'POST']],
  ['{"to": $call("GET /Customers", {"number": buyer}).value[0].ID}', 'C1', /^Refusal: .*buyer matches nothing/, []],
])('the lookup in %s, for %s', async (AES_PUT_REQUEST, customer, outcome, methods) => {
  const { erp, put } = await erpLink({ AES_PUT_OPERATION: 'POST /Orders', AES_PUT_REQUEST });
  erp.rows.push({ ID: 7, number: 'C1' });
  expect(await put({ customer })).toMatch(outcome);
  expect(erp.methods()).toEqual(methods);
});

test("a lookup's outage is an outage", async () => {
  const { put } = await answering({ status: 503, body: '' }, { AES_PUT_REQUEST: `{"to": ${CUSTOMER}}` });
  expect(await put({ customer: 'C1' })).toMatch(/^Outage: a lookup in AES_PUT_REQUEST failed: .*503/);
});

test("the wait for a lookup is not its expression's time", async () => {
  const slow = ({ method }, _erp, serve) => (method === 'GET' ? sleep(3500).then(serve) : undefined);
  const env = { AES_PUT_OPERATION: 'POST /Orders', AES_PUT_REQUEST: `{"to": ${CUSTOMER}, "n": $count([1..20000].$)}` };
  const { erp, put } = await erpLink(env, slow);
  erp.rows.push({ ID: 7, number: 'C1' });
  expect(await put({ customer: 'C1' })).toBe('delivered');
});

test('an outbound endpoint makes lookups too', async () => {
  const replies = { pop: { fifo_id: 1 }, get: { customer: 'C1' }, Customers: { value: [{ ID: 7 }] } };
  const { collect } = await sourceOf(replies, { AES_POP_OPERATION: 'GET /pop', AES_GET_RESULT: `{"to": ${CUSTOMER}}` });
  expect(await collect()).toEqual([['1', '{"to":7}']]);
});

test('over SOAP, a lookup has the session, and its answer goes into the put', async () => {
  const server = await httpServer(({ text }) => {
    if (text.includes(':login')) return answer('ticket-1', 'login');
    if (!text.includes('ticket-1')) return { status: 500, body: fault('INVALID_SESSION_ID') };
    return text.includes(':idOf') ? answer('internal-7', 'idOf') : answer('OK');
  });
  const { put } = await connector({
    AES_SERVICE_URL: server.url,
    AES_INTERFACE: 'Orders',
    AES_LOGIN_OPERATION: 'login',
    AES_SOAP_HEADERS: '{"SessionHeader": {"id": $session}}',
    AES_PUT_REQUEST: '{"to": $call("idOf", {"number": customer}).return}',
  });
  expect(await put({ customer: 'C1' })).toBe('delivered');
  expect(server.requests.map(({ text }) => text.includes('internal-7'))).toEqual([false, false, true]);
});
