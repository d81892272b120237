import { expect, test } from 'vitest';
import { fixture, rest } from '../../support/connectors.ts';
import { broker, inbound, outbound } from '../../support/parts.ts';
import { business, envelope, httpServer, leaves } from '../../support/services.ts';

const JSON_TYPE = { 'content-type': 'application/json' };
const SOURCE = { AES_DIRECTION: 'outbound', AES_MARK_OPERATION: 'DELETE /outbox/{fifo_id}' };

async function sent(env, message, base = '') {
  const server = await httpServer(() => ({ status: 204 }));
  const outcome = await (await rest(server.url + base, env)).put(message);
  return server.requests[0] ?? outcome;
}
const put = async (reply, env) => (await rest((await httpServer(() => reply)).url, env)).put();
const pop = async (reply, env) => (await rest((await httpServer(() => reply)).url, { ...SOURCE, ...env })).collect();

test.each([
  ['{ "a": 1.10 }', 'application/json'],
  ['<a/>', 'application/xml; charset=utf-8'],
  [Buffer.from([0xff, 0]), 'application/octet-stream'],
])('the message %j is posted byte for byte as %s', async (message, type) => {
  expect(await sent({}, message, '/in')).toMatchObject({
    method: 'POST',
    url: '/in',
    body: Buffer.from(message),
    headers: { 'content-type': type, 'idempotency-key': 'out:7:abc' },
  });
});

test('values in a path and a query cannot leave their place', async () => {
  const message = '{"id":"../a b/é?x#%2e","to":{"city":"a&b=c+\\r\\n"},"n":9007199254740993}';
  const request = await sent({ AES_PUT_OPERATION: 'PUT /orders/{id}/{n}?city={to.city}' }, message, '/v1/?key=k');
  expect(request).toMatchObject({
    method: 'PUT',
    url: '/v1/orders/..%2Fa%20b%2F%C3%A9%3Fx%23%252e/9007199254740993?key=k&city=a%26b%3Dc%2B%0D%0A',
    text: message,
  });
});

test.each([{ id: '..' }, { id: '.' }, { id: '' }, { id: null }, { id: [1] }, {}])(
  '%j is a refusal for a path',
  async (message) => {
    expect(await sent({ AES_PUT_OPERATION: 'DELETE /orders/{id}' }, message)).toMatch(/^Refusal: .*\{id\}/);
  },
);

test('for GET, the arguments that the path does not use become the query', async () => {
  const env = { AES_PUT_OPERATION: 'GET /add/{id}', AES_PUT_REQUEST: '{"id": n, "a&": [1.10, "x y"]}' };
  expect(await sent(env, { n: 7 })).toMatchObject({ url: '/add/7?a%26=1.10&a%26=x%20y', text: '' });
});

test('with the content type of a form, the arguments are a form', async () => {
  const env = { AES_SERVICE_HEADERS: 'Content-Type: application/x-www-form-urlencoded' };
  expect(await sent(env, { a: 'b&c', d: { e: 1 } })).toMatchObject({
    text: 'a=b%26c&d=%7B%22e%22%3A1%7D',
    headers: { 'content-type': 'application/x-www-form-urlencoded' },
  });
});

test.each([
  ...[200, 201, 202, 204].map((status) => [status, 'delivered']),
  ...[400, 409, 422].map((status) => [status, 'Refusal']),
  ...[301, 304, 401, 403, 404, 408, 429, 500, 503].map((status) => [status, 'Outage']),
])('HTTP %i means: %s', async (status, outcome) => {
  expect(await put({ status })).toMatch(new RegExp(`^${outcome}`));
});

test.each([
  '<!DOCTYPE html><title>Sign in</title>',
  '<!-- gateway --><html><body>Sign in</body></html>',
  { headers: { 'content-type': 'text/html' }, body: 'Please sign in' },
  { headers: JSON_TYPE, body: 'Warning: {"ok":true}' },
  '{"ok":tr',
  '<ok>',
])('a 200 with %j is no success and no empty FIFO', async (reply) => {
  expect(await put(reply, { AES_PUT_RESULT: 'true' })).toMatch(/^Outage/);
  expect(await pop(reply, { AES_POP_RESULT: 'items' })).toMatch(/^Outage/);
});

test.each([
  ['ok', { body: '{"ok":true}' }, 'delivered'],
  ['ok', { body: '{"ok":false}' }, 'Refusal'],
  ['true', { status: 500 }, 'Outage'],
  ['$status in [201, 409]', { status: 409 }, 'delivered'],
  ['$status in [201, 409]', { status: 503 }, 'Outage'],
  ['$status = 303', { status: 303, headers: { location: '/made' }, body: '<html>See other</html>' }, 'delivered'],
  ['$headers.`x-id` = $id', { headers: { 'x-id': 'out:7:abc' } }, 'delivered'],
])('AES_PUT_RESULT=%s with %j: %s', async (rule, reply, outcome) => {
  expect(await put(reply, { AES_PUT_RESULT: rule })).toMatch(new RegExp(`^${outcome}`));
});

test('a status means an empty FIFO only if AES_POP_RESULT spells it out', async () => {
  const env = { AES_POP_RESULT: '$status = 404 ? null : item' };
  expect(await pop({ status: 404, body: '{}' }, env)).toEqual([]);
  expect(await pop({ status: 500, body: '{}' }, env)).toMatch(/^Outage/);
  expect(await pop('{"error":"login"}')).toMatch(/^Outage: .*neither a record/);
});

test('an answer is read in its charset', async () => {
  const body = Buffer.from('{"fifo_id":1,"params":"é"}', 'latin1');
  expect(await pop({ headers: { 'content-type': 'application/json; charset=ISO-8859-1' }, body })).toEqual([
    ['1', 'é'],
  ]);
});

test('all three calls of a source can be mapped', async () => {
  const server = await httpServer(({ url }) => {
    if (url.startsWith('/events')) return '{"events":[{"seq":9007199254740993,"order":"A/1"}]}';
    return url.startsWith('/orders') ? '{"data":{"total":1.10}}' : '{"acked":1}';
  });
  const link = await rest(server.url, {
    AES_DIRECTION: 'outbound',
    AES_PHASES: '2',
    AES_POP_OPERATION: 'GET /events',
    AES_POP_REQUEST: '{"limit": 10}',
    AES_POP_RESULT: 'events.{"fifo_id": seq, "params": $}',
    AES_GET_OPERATION: 'GET /orders/{order}',
    AES_GET_RESULT: 'data',
    AES_MARK_OPERATION: 'POST /ack',
    AES_MARK_REQUEST: '{"seq": fifo_id}',
    AES_MARK_RESULT: 'acked = 1',
  });
  expect(await link.collect(true)).toEqual([['9007199254740993', '{"total":1.10}']]);
  expect(server.requests.map(({ url, text }) => url + text)).toEqual([
    '/events?limit=10',
    '/orders/A%2F1',
    '/ack{"seq":9007199254740993}',
  ]);
});

test('a SOAP source feeds a REST target', async () => {
  let pending = '<order><id>9007199254740993</id><line><sku>a</sku><price>1.10</price></line></order>';
  const shop = await httpServer(({ text }) => {
    if (!text.includes('>9007199254740993<')) return envelope(`<pendingResponse>${pending}</pendingResponse>`);
    pending = '';
    return envelope('<doneResponse/>');
  });
  const [target, { env }] = [await business('http'), await broker()];
  await outbound({
    ...env,
    AES_SERVICE_URL: shop.url,
    AES_SERVICE_WSDL: fixture('shop.wsdl'),
    AES_POP_OPERATION: 'pending',
    AES_POP_REQUEST: '{}',
    AES_POP_RESULT: 'order.{"fifo_id": id, "params": $}',
    AES_MARK_OPERATION: 'done',
    AES_MARK_REQUEST: '{"id": fifo_id}',
    AES_MARK_RESULT: 'true',
  });
  await inbound({ ...env, ...target.env, AES_PUT_REQUEST: '{"ref": id, "total": line[0].price.`#text`}' });
  await expect.poll(() => target.received).toEqual(['{"ref":9007199254740993,"total":1.10}']);
  await expect.poll(() => pending).toBe('');
});

test('a REST source feeds a SOAP target, and a message with an unknown field is parked', async () => {
  const [origin, queue] = [await business('http'), await broker()];
  const shop = await httpServer(() => envelope('<submitResponse><accepted>true</accepted></submitResponse>'));
  origin.enqueue(['{"id":1,"colour":"red"}', '{"line":[{"price":1.10,"sku":"a"}],"id":2}']);
  await outbound({ ...queue.env, ...origin.env });
  await inbound({
    ...queue.env,
    AES_SERVICE_URL: shop.url,
    AES_SERVICE_WSDL: fixture('shop.wsdl'),
    AES_PUT_OPERATION: 'submit',
    AES_PUT_REQUEST: '$',
    AES_PUT_RESULT: 'accepted',
  });
  await expect.poll(() => shop.requests.map(({ text }) => leaves(text).join(' '))).toEqual(['id,2 sku,a price,1.10']);
  expect(await queue.depth('orders.dead')).toBe(1);
});
