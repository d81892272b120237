import { describe, expect, test } from 'vitest';
import { connector, rest } from '../../support/connectors.ts';
import { broker, inbound } from '../../support/parts.ts';
import { envelope, httpServer } from '../../support/services.ts';
import { answering, BOOK, booked, soapAnswering, sourceOf } from './support.ts';

const RECORD = { fifo_id: 1, params: 'a' };

describe.each([
  { error: ['UserError'] },
  { success: false },
  { ok: false, reason: 'locked' },
  { errors: [{ message: 'no' }], data: null },
  { jsonrpc: '2.0', id: 1, error: { code: -32000 } },
  { status: 'error', message: 'no' },
  { result: { Success: false } },
  { status: false, message: 'locked' },
  { result: false },
  { code: 500, message: 'database is down' },
  { errcode: 40001, errmsg: 'token expired' },
  { errorCode: 0, errorMessage: 'Saving failed' },
  '<reply><error>no</error></reply>',
  '<reply success="false"/>',
  '<error>no</error>',
  envelope('<s:Fault><faultcode>s:Server</faultcode></s:Fault>'),
])('a 200 with %j', (reply) => {
  test('is no success of a put, a get or a mark', async () => {
    expect(await (await answering(reply)).put()).toMatch(/^Refusal: .*reported a failure/);
    expect(await (await sourceOf({ pop: RECORD, get: reply })).collect()).toMatch(/^Refusal: .*AES_GET_RESULT/);
    expect(await (await sourceOf({ pop: RECORD, mark: reply })).collect(true)).toMatch(/^Refusal: .*AES_MARK_RESULT/);
  });

  test('is no empty FIFO', async () => {
    const source = await sourceOf({ pop: reply }, { AES_POP_RESULT: 'events.{"fifo_id": seq, "params": $}' });
    expect(await source.collect()).toMatch(/^Outage: .*with a failure/);
  });

  test('is for a _RESULT to judge', async () => {
    expect(await (await answering(reply, { AES_PUT_RESULT: 'true' })).put()).toBe('delivered');
  });
});

test.each([
  { error: null },
  { errors: [] },
  { error: false, success: true },
  { error: '', errorCode: 0 },
  { error: { code: 0, message: 'Done' } },
  { order: { error: 'of an earlier step' } },
  { errorCode: 0, errorMessage: 'Order created' },
  { hasError: false, errorText: 'No error occurred' },
  { errorCode: 200, errorMessage: 'OK' },
  { id: 7, status: false },
  { code: 500, description: 'Washer' },
  '<reply><error/><errors>0</errors><success>true</success></reply>',
  '<errors/>',
])('a 200 with %j is a success and a document', async (reply) => {
  expect(await (await answering(reply)).put()).toBe('delivered');
  expect(await (await sourceOf({ pop: RECORD, get: reply })).collect(true)).toHaveLength(1);
});

test.each(['false', 'ERROR: no such customer', [{ success: true }, { success: false }]])(
  'a put that is answered with %j is refused',
  async (reply) => expect(await (await answering(reply)).put()).toMatch(/^Refusal/),
);

test('a document may be about something that failed', async () => {
  const get = { payment: 7, status: 'failed' };
  expect(await (await sourceOf({ pop: RECORD, get })).collect()).toEqual([['1', JSON.stringify(get)]]);
});

test('an echo of the request is no failure, and a field that the target filled in is one', async () => {
  const target = await answering({ id: 1, error: 'E1' });
  expect(await target.put({ error: 'E1' })).toBe('delivered');
  expect(await target.put({ error: null })).toMatch(/^Refusal/);
});

test.each([
  [{ lines: [{ error: 'E1' }] }, { error: 'database is down' }],
  [{ error: 'E1' }, 'ERROR: database is down'],
  [{ status: 'rejected' }, { status: 'error' }],
  [{ status: 'failed' }, { status: 'failed', error: 'database is down' }],
])('a message with %j does not hide the failure %j', async (message, reply) => {
  expect(await (await answering(reply)).put(message)).toMatch(/^Refusal/);
});

test('an echo may differ in case, and have more in it', async () => {
  const target = await answering({ status: 'FAILED', errors: [{ id: 9, code: 'E1' }] });
  expect(await target.put({ status: 'failed', errors: [{ code: 'E1' }] })).toBe('delivered');
});

test.each([
  [{ success: false, data: [] }, 'data'],
  [{ error: 'locked', data: { id: null } }, 'data'],
  [{ error: 'locked', id: 1 }, '{"id": id, "lines": order.lines}'],
])('the failure %j is no document, though %s makes something of it', async (get, rule) => {
  const source = await sourceOf({ pop: RECORD, get }, { AES_GET_RESULT: rule });
  expect(await source.collect()).toMatch(/^Refusal: .*no document/);
});

test('AES_GET_RESULT=$ takes a document with an error of its own', async () => {
  const source = await sourceOf({ pop: RECORD, get: { error: 'E1' } }, { AES_GET_RESULT: '$' });
  expect(await source.collect()).toEqual([['1', '{"error":"E1"}']]);
});

test('no record is marked while another with its fifo_id lacks its params', async () => {
  const pop = { events: [{ seq: 1, payload: 'a' }, { seq: 2, payload: 'b' }, { seq: 1 }] };
  const source = await sourceOf({ pop }, { AES_POP_RESULT: 'events.{"fifo_id": seq, "params": payload}' });
  expect(await source.collect(true)).toMatch(/^Obstacle: .*no params for record 1/);
  expect(source.marks()).toEqual([]);
});

test('a pop that reports a failure is empty only if the mapping says so', async () => {
  expect(await (await sourceOf({ pop: { fifo_id: 0, error: 'locked' } })).collect()).toMatch(/^Outage: .*locked/);
  const env = { AES_POP_RESULT: 'error = "none left" ? null : events' };
  expect(await (await sourceOf({ pop: { error: 'none left' } }, env)).collect()).toEqual([]);
});

test('a classic get that answers with an error gives no document', async () => {
  const server = await httpServer(({ text }) =>
    booked(`<return>${text.includes('popOrders') ? '{"fifo_id":1,"document_id":1}' : '{"error":"locked"}'}</return>`),
  );
  const env = { AES_DIRECTION: 'outbound', AES_INTERFACE: 'Orders', AES_PHASES: '2', AES_SERVICE_URL: server.url };
  expect(await (await connector(env)).collect()).toMatch(/^Refusal: .*locked/);
});

test('a get that is only accepted has no document yet', async () => {
  const get = { status: 202, body: '{"state":"pending"}' };
  expect(await (await sourceOf({ pop: RECORD, get })).collect()).toMatch(/^Outage: .*202/);
});

describe('a fifo_id of 0', () => {
  const MAPPED = { AES_POP_RESULT: 'events.{"fifo_id": seq, "params": payload}' };

  test.each([
    [[{ fifo_id: 0, params: 'a' }], {}],
    [[{ fifo_id: '0', params: 'a' }], {}],
    [{ events: [{ seq: 0, payload: 'a' }] }, MAPPED],
  ])('in %j is a record', async (pop, env) => {
    const source = await sourceOf({ pop }, env);
    expect(await source.collect(true)).toEqual([['0', 'a']]);
    expect(source.marks()).toMatchObject([{ url: '/mark/0' }]);
  });

  test.each([[{ fifo_id: 0, params: 'none' }], [[{ fifo_id: 0 }]], [[{ fifo_id: 0, params: '' }]]])(
    'in %j is an empty FIFO',
    async (pop) => expect(await (await sourceOf({ pop })).collect()).toEqual([]),
  );
});

test('an entry of a list with params and no fifo_id is not skipped', async () => {
  const pop = [{ fifo_id: null, params: 'a' }, RECORD];
  expect(await (await sourceOf({ pop })).collect()).toMatch(/^Outage: .*no fifo_id/);
});

describe('an answer that the settings cannot judge', () => {
  test.each([
    ['<receipt>5</receipt>', {}, 'blocked', /Set AES_PUT_RESULT.*"receipt"/],
    ['<id>5</id><state>new</state>', { AES_PUT_RESULT: '$undecided' }, 'blocked', /Set AES_PUT_RESULT/],
    ['<receipt>5</receipt>', { AES_PUT_RESULT: 'receipt' }, 'blocked', /neither true nor false/],
    ['<receipt>R5</receipt>', { AES_PUT_RESULT: '$number(receipt) > 0' }, 'blocked', /AES_PUT_RESULT failed/],
    ['<status>ok</status>', { AES_PUT_RESULT: 'staus = "ok"' }, 'blocked', /did you mean status/],
    ['<error>no</error>', { AES_PUT_RESULT: '$not($exists(eror))' }, 'blocked', /did you mean error/],
    ['<r>stored, but not checked</r>', {}, 'parked', /after 1 attempt/],
    ['<r>order no 5</r>', {}, 'blocked', /Set AES_PUT_RESULT/],
    ['<r>5</r>', { AES_PUT_RESULT: '$anser > 0' }, 'blocked', /did you mean \$answer/],
    ['<receipt>5</receipt>', { AES_PUT_RESULT: '$exists(id)' }, 'parked', /after 1 attempt/],
    ['<outcome>ok</outcome>', { AES_PUT_RESULT: 'state = "ok"' }, 'parked', /after 1 attempt.*state matches nothing/],
  ])('%s with %j is asked for once, and the message is %s', async (content, env, end, reason) => {
    const [queue, target] = [await broker(), await httpServer(() => booked(content))];
    const link = await inbound({ ...queue.env, ...BOOK, AES_SERVICE_URL: target.url, ...env });
    await (await queue.connect()).send('/queue/orders', '{}');
    if (end === 'blocked') await link.reaches('blocked', reason);
    else await expect.poll(link.text).toMatch(reason);
    await link.stop();
    expect(target.requests).toHaveLength(1);
    expect(await queue.depth(end === 'blocked' ? 'orders' : 'orders.dead')).toBe(1);
  });

  test('blocks a mark too', async () => {
    const server = await httpServer(({ text }) =>
      booked(text.includes(':next') ? `<r>${JSON.stringify(RECORD)}</r>` : '<rows>1</rows>'),
    );
    const env = { AES_DIRECTION: 'outbound', AES_POP_OPERATION: 'next', AES_MARK_OPERATION: 'done' };
    const source = await connector({ ...BOOK, ...env, AES_SERVICE_URL: server.url });
    expect(await source.collect(true)).toMatch(/^Obstacle: .*Set AES_MARK_RESULT/);
  });

  test.each([
    ['<r>OK</r>', {}, /^delivered/],
    ['<r>OK</r>', { AES_PUT_RESULT: '$undecided' }, /^delivered/],
    ['<r>ERROR: no stock</r>', {}, /^Refusal/],
    ['<errors>0</errors>', { AES_PUT_RESULT: '$not($exists(error))' }, /^delivered/],
    ['<error>no stock</error>', { AES_PUT_RESULT: '$number(error) = 0' }, /^Refusal/],
    ['<code>7</code>', { AES_PUT_RESULT: 'code = "0" ? true : $error("no")' }, /^Refusal/],
  ])('is not %s with %j', async (content, env, outcome) => {
    expect(await (await soapAnswering(content, env)).put()).toMatch(outcome);
  });
});

describe('$answer', () => {
  const typed = (type, text) => `<r xsi:type="xsd:${type}">${text}</r>`;

  test.each([
    [typed('int', '-1'), '$answer = -1 and $answer < 0 and $answer + 1 = 0 and $answer in [-1, -2]'],
    [typed('int', '-1'), '($code := $answer; $not($code != -1) and $type($code) = "number")'],
    [typed('int', '0'), '$answer = "0" and "0" = $answer and $answer in ["0"] and $not($answer != "0")'],
    [typed('int', '0'), '$answer >= "0" and $answer = $message.code and $number($answer) = 0'],
    [typed('int', '007'), '$answer = "007" and $answer = 7 and $answer & "" = "007" and $length($answer) = 3'],
    [typed('int', '201'), '$contains($answer, "20") and $substring($answer, 0, 1) = "2" and $answer.$trim() = "201"'],
    [typed('int', '201'), '($answer ~> $match(/^2/)).match = "2" and $lookup({"201": true}, $answer)'],
    [typed('boolean', 'true'), '$answer'],
    [typed('boolean', '1'), '$answer = true and $answer = "1" and $string($answer) = "1"'],
    [typed('boolean', 'false'), '$answer = "false" and $not($answer) and ($answer ? false : true)'],
    ['<r>-1</r>', '$answer = "-1" and $not($answer != -1) and r = -1'],
  ])('of %s makes %s true', async (content, rule) => {
    expect(await (await soapAnswering(content, { AES_PUT_RESULT: rule })).put({ code: '0' })).toBe('delivered');
  });

  test('with a failing code is refused, over SOAP and over HTTP', async () => {
    const env = { AES_PUT_RESULT: '$answer != -1' };
    expect(await (await soapAnswering(typed('int', '-1'), env)).put()).toMatch(/^Refusal/);
    expect(await (await answering('-1', env)).put()).toMatch(/^Refusal/);
  });
});

test('a value that the schema has typed still equals its text', async () => {
  const content = '<code xsi:type="xsd:int">000</code><state xsi:type="xsd:NMTOKENS">Held Rejected</state>';
  const rule = 'code = "000" and code in ["000"] and state = "Held Rejected" and $contains(state, "Rejected")';
  expect(await (await soapAnswering(content, { AES_PUT_RESULT: rule })).put()).toBe('delivered');
});

test('$soapHeaders has the headers of the reply', async () => {
  const header = '<s:Header><Receipt><state>stored</state></Receipt></s:Header>';
  const server = await httpServer(() => booked('').replace('<s:Body>', `${header}<s:Body>`));
  const env = { ...BOOK, AES_SERVICE_URL: server.url, AES_PUT_RESULT: '$soapHeaders.Receipt.state = "stored"' };
  expect(await (await connector(env)).put()).toBe('delivered');
});

test.each([
  ['$status != 409', 503, /^Outage/],
  ['$status != 409', 422, /^Refusal/],
  ['$status < 500', 401, /^Outage/],
  ['$status < 400', 302, /^Outage/],
  ['$status < 400', 303, /^delivered/],
])('AES_PUT_RESULT=%s accepts no failure that it does not spell out: %i', async (rule, status, outcome) => {
  const server = await httpServer(() => ({ status }));
  expect(await (await rest(server.url, { AES_PUT_RESULT: rule })).put()).toMatch(outcome);
});
