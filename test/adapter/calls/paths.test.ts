import { describe, expect, test } from 'vitest';
import { broker, outbound } from '../../support/parts.ts';
import { httpServer } from '../../support/services.ts';
import { answering, SOURCE, soapAnswering, sourceOf } from './support.ts';

const EVENTS = { events: [1, 2].map((seq) => ({ seq, payload: { order: `A-${seq}` } })) };
const RIGHT = 'events.{"fifo_id": seq, "params": payload}';

describe('the mapping of a pop', () => {
  test.each([
    ['events.{"fifo_id": seq, "params": paylod}', 'paylod matches nothing (did you mean payload?)'],
    ['events.{"fifo_id": seq, "params": body}', 'body matches nothing in an object that has seq, payload'],
    ['events.{"fifo_id": seq, "params": payload.data}', 'payload.data matches nothing'],
    ['events.{"fifo_id": seq, "params": {"n": number}}', 'number matches nothing'],
    ['events.{"fifo_id": seq, "params": {"kind": "order", "n": number}}', 'number matches nothing'],
    ['events.{"fifo_id": seq, "params": {"n": seq, "order": payload.Order}}', 'did you mean order?'],
    ['events.$merge([{"fifo_id": seq}, {"params": body}])', 'body matches nothing'],
    ['events.{"fifo_id": id, "params": payload}', 'without a fifo_id: id matches nothing'],
    ['events.{"fifo_id": id, "params": body}', 'id matches nothing'],
    ['evnts.{"fifo_id": seq, "params": payload}', 'evnts matches nothing (did you mean events?)'],
    ['data.items.{"fifo_id": id, "params": $}', 'data matches nothing in an object that has events'],
    ['events[kind = "order"].{"fifo_id": seq, "params": payload}', 'kind matches nothing'],
  ])('%s blocks before any mark', async (mapping, words) => {
    const source = await sourceOf({ pop: EVENTS }, { AES_POP_RESULT: mapping });
    const outcome = await source.collect(true);
    expect(outcome).toMatch(/^Obstacle: AES_POP_RESULT/);
    expect(outcome).toContain(words);
    expect(source.marks()).toEqual([]);
  });

  test.each([
    '<r><order><seq>1</seq></order></r>',
    { seq: 1, payload: 'x' },
    { messages: [{ seq: 1 }] },
    { return: JSON.stringify(EVENTS) },
  ])('blocks if it finds nothing in %j', async (pop) => {
    expect(await (await sourceOf({ pop }, { AES_POP_RESULT: RIGHT })).collect()).toMatch(/^Obstacle: .*events matches/);
  });

  test.each([
    '',
    '<r/>',
    '<r><events/></r>',
    '<r><status>OK</status><count>0</count></r>',
    {},
    { events: [] },
    { events: null, error: null },
    { seq: 17, event: 'none', meta: { seq: 3 }, links: [{ rel: 'self' }] },
  ])('takes %j for an empty FIFO, in silence', async (pop) => {
    const source = await sourceOf({ pop }, { AES_POP_RESULT: RIGHT });
    expect([await source.collect(), source.text()]).toEqual([[], '']);
  });

  test('takes a SOAP answer without an element for an empty FIFO', async () => {
    const env = { AES_DIRECTION: 'outbound', AES_POP_OPERATION: 'book', AES_MARK_OPERATION: 'done' };
    expect(await (await soapAnswering('', { ...env, AES_POP_RESULT: RIGHT })).collect()).toEqual([]);
  });

  test.each([
    ['events.{"fifo_id": seq}', '{"fifo_id":1}'],
    ['events.{"fifo_id": seq, "params": {"order": payload.order, "note": note}}', '{"order":"A-1"}'],
    ['events.{"fifo_id": seq, "params": body ?? payload}', '{"order":"A-1"}'],
    ['events[$not($exists(hidden))].{"fifo_id": seq, "params": payload}', '{"order":"A-1"}'],
  ])('%s may leave out what is absent', async (mapping, first) => {
    const records = await (await sourceOf({ pop: EVENTS }, { AES_POP_RESULT: mapping })).collect();
    expect(records).toBeInstanceOf(Array);
    expect(records[0]?.[1]).toBe(first);
  });

  test('hands out the records before one that has no params', async () => {
    const pop = { events: [{ seq: 1, payload: 'a' }, { seq: 2 }, { seq: 3, payload: 'c' }] };
    const source = await sourceOf({ pop }, { AES_POP_RESULT: RIGHT });
    expect(await source.collect()).toEqual([['1', 'a']]);
    pop.events.shift();
    expect(await source.collect()).toMatch(/^Obstacle: .*no params for record 2: payload matches nothing/);
  });

  test('that is misspelt shows in the status once there are records', async () => {
    let pop = '{"events":[]}';
    const server = await httpServer(() => pop);
    const env = { ...SOURCE, AES_PROTOCOL: 'http', AES_SERVICE_URL: server.url };
    const link = await outbound({ ...(await broker()).env, ...env, AES_POP_RESULT: RIGHT.replace('events', 'evnts') });
    await expect.poll(() => server.requests.length).toBeGreaterThan(2);
    expect(await link.status()).toMatchObject({ state: 'running' });
    pop = JSON.stringify(EVENTS);
    await link.reaches('blocked', /evnts matches nothing .*has events/);
  });
});

describe('the request of a put', () => {
  const ORDER = { order: 'A-1', total: 5, address1: 'Quay', fax: '7', items: [] };

  test.each([
    ['{"number": Order}', ORDER, 'Order matches nothing (did you mean order?)'],
    ['{"number": order}', 'plain words', 'order matches nothing in plain text'],
    ['{"number": order}', Buffer.from([0xff, 0]), 'order matches nothing'],
    ['{"head": {"number": ref}, "lines": [rows.{"a": a}]}', ORDER, 'ref matches nothing'],
    ['{"key": $id, "kind": "order", "number": "N-" & ref}', ORDER, 'ref matches nothing'],
    ['{"data": $body}', ORDER, '$body is not set here'],
    ['{"id": $params.id}', ORDER, '$params is not set here'],
    ['{"number": order, "data": $txt}', ORDER, 'did you mean $text?'],
    ['{"number": order, "sum": totl}', ORDER, 'did you mean total?'],
    ['{"number": order, "sum": toatl}', ORDER, 'did you mean total?'],
    ['{"id": id, "n": order_no}', { id: 1, orderNo: 2 }, 'did you mean orderNo?'],
    ['{"id": id, "lines": [items.{"sku": Code}]}', { id: 1, items: [{ code: 'a' }] }, 'did you mean code?'],
  ])('%s on %j is refused, and nothing is sent', async (mapping, message, words) => {
    const target = await answering('', { AES_PUT_REQUEST: mapping });
    const outcome = await target.put(message);
    expect(outcome).toMatch(/^Refusal: AES_PUT_REQUEST/);
    expect(outcome).toContain(words);
    expect(target.requests).toEqual([]);
  });

  test.each([
    ['{}', '{}'],
    ['{"user": $user}', '{}'],
    ['($texts := note; $f := function($ids) { $ids }; {"n": order, "a": $texts, "b": $f()})', '{"n":"A-1"}'],
    ['{"ping": true}', '{"ping":true}'],
    ['{"n": order, "note": note, "street": address2, "tax": tax}', '{"n":"A-1"}'],
    ['{"n": Order ?? "none"}', '{"n":"none"}'],
    ['$exists(note) ? {"note": note} : {}', '{}'],
    ['{"lines": [items.{"sku": code}]}', '{"lines":[]}'],
    ['{"size": $length($text) > 0, "note": note}', '{"size":true}'],
  ])('%s sends %s', async (mapping, sent) => {
    const target = await answering('', { AES_PUT_REQUEST: mapping });
    expect([await target.put(ORDER), target.requests[0]?.text]).toEqual(['delivered', sent]);
  });

  test('warns once of a path that has never matched', async () => {
    const target = await answering('', { AES_PUT_REQUEST: '{"n": order, "note": note, "tag": tag ?? ""}' });
    await target.put(ORDER);
    await target.put(ORDER);
    expect(target.entries.map(({ msg }) => msg)).toEqual([expect.stringContaining('note matches nothing')]);
  });
});

test.each([
  [{ AES_GET_RESULT: '{"total": amount}' }, 'amount'],
  [{ AES_GET_RESULT: '{"id": id, "total": Total}' }, 'Total'],
  [{ AES_GET_RESULT: 'document' }, 'document'],
  [{ AES_GET_OPERATION: 'GET /get', AES_GET_REQUEST: '{"id": params.ref}' }, 'params.ref'],
  [{ AES_MARK_OPERATION: 'POST /mark', AES_MARK_REQUEST: '{"id": seq}' }, 'seq'],
  [{ AES_MARK_REQUEST: '{"id": fifoId}' }, 'fifoId'],
])('with %j, the record is not marked', async (env, path) => {
  const source = await sourceOf({ pop: { fifo_id: 1, params: { id: 5 } }, get: { id: 5, total: 2 } }, env);
  expect(await source.collect(true)).toMatch(new RegExp(`^Refusal: .*${path} matches nothing`));
  expect(source.marks()).toEqual([]);
});

test('a mark whose path names the record may have only optional arguments', async () => {
  const source = await sourceOf({ pop: { fifo_id: 1, params: 'a' } }, { AES_MARK_REQUEST: '{"note": note}' });
  expect(await source.collect(true)).toEqual([['1', 'a']]);
});

test('a get that does not say which document it wants is refused', async () => {
  const source = await sourceOf(
    { pop: { fifo_id: 1, params: { id: 5 } }, get: [1] },
    { AES_GET_OPERATION: 'GET /get' },
  );
  expect(await source.collect(true)).toMatch(/^Refusal: the record has no document_id/);
});

test('settings for a get that one phase would never make get a warning', async () => {
  const source = await sourceOf({}, { AES_GET_OPERATION: 'GET /get/{fifo_id}' });
  expect(source.text()).toMatch(/AES_GET_OPERATION .*AES_PHASES=2/);
});
