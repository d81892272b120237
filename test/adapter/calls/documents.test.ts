import { describe, expect, test } from 'vitest';
import { Expression } from '../../../services/adapter/calls/expressions/expression.ts';
import { readDocument, readText } from '../../../services/adapter/data/document.ts';
import { stringifyJson } from '../../../services/adapter/data/json.ts';
import { leaves } from '../../support/services.ts';
import { answering, soapAnswering, sourceOf } from './support.ts';

const RECORD = { fifo_id: 1, params: 'a' };
const xml = (encoding) => `<?xml version="1.0" encoding="${encoding}"?><a><b>é</b></a>`;
const latin1 = Buffer.from(xml('ISO-8859-1'), 'latin1');
const utf16 = Buffer.from(`\ufeff${xml('UTF-16')}`, 'utf16le');

describe('XML that becomes UTF-8 says so', () => {
  test.each([
    ['get in Latin-1', { pop: RECORD, get: { headers: { 'content-type': 'text/xml' }, body: latin1 } }, {}],
    ['get without a content type', { pop: RECORD, get: latin1 }, {}],
    ['get in UTF-16', { pop: RECORD, get: utf16 }, {}],
    ['a mapped get', { pop: RECORD, get: utf16 }, { AES_GET_RESULT: '$' }],
    ['a field of get', { pop: RECORD, get: { file: xml('UTF-16') } }, { AES_GET_RESULT: 'file' }],
    ['params', { pop: { fifo_id: 1, params: xml('windows-1252') } }, {}],
  ])('from %s', async (_, replies, env) => {
    expect(await (await sourceOf(replies, env)).collect()).toEqual([['1', xml('UTF-8')]]);
  });

  test.each([
    ['a message that misdeclares itself', xml('ISO-8859-1'), {}, {}],
    ['a mapped message in Latin-1', latin1, { AES_PUT_REQUEST: '$' }, {}],
    ['the text of a message in UTF-16', utf16, { AES_PUT_REQUEST: '$text' }, {}],
    ['a hook', '{}', {}, { 'hooks.mjs': `export const transform = () => '${xml('UTF-16')}';` }],
  ])('in the request for %s', async (_, message, env, files) => {
    const target = await answering('', env, files);
    await target.put(message);
    expect(target.requests[0].text).toBe(xml('UTF-8'));
  });

  test('as the argument of a classic put', async () => {
    const target = await soapAnswering('<r>OK</r>');
    await target.put(latin1);
    expect(leaves(target.requests[0].text).at(-1)).toEqual(['data', xml('UTF-8')]);
  });
});

test.each([latin1, utf16])('XML in another encoding is passed on without being called UTF-8', async (message) => {
  const target = await answering('');
  await target.put(message);
  expect(target.requests).toMatchObject([{ body: message, headers: { 'content-type': 'application/xml' } }]);
});

describe.each([
  ['JSON', (depth) => '['.repeat(depth) + ']'.repeat(depth)],
  ['XML', (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth)],
])('%s', (_, nested) => {
  const LIMIT = /nested deeper than 200 levels/;

  test('may be 200 levels deep', async () => {
    expect(await (await answering('', { AES_PUT_REQUEST: '$' })).put(nested(200))).toBe('delivered');
  });

  test('of 201 levels names the limit, wherever it is read', async () => {
    const deep = nested(201);
    const hook = { 'hooks.mjs': 'export const transform = ({ data }) => data;' };
    expect(await (await answering('', { AES_PUT_REQUEST: '$' })).put(deep)).toMatch(LIMIT);
    expect(await (await answering('', { AES_PUT_REQUEST: '$json(text)' })).put({ text: deep })).toMatch(LIMIT);
    expect(await (await answering('', {}, hook)).put(deep)).toMatch(LIMIT);
    expect(await (await sourceOf({ pop: RECORD, get: deep })).collect()).toMatch(LIMIT);
    expect(await (await sourceOf({ pop: { deep } }, { AES_POP_RESULT: 'deep' })).collect()).toMatch(LIMIT);
  });
});

describe('long work', () => {
  const items = Array.from({ length: 5000 }, (_, index) => ({ code: `c${index}`, amount: index }));
  const evaluate = (source) => new Expression('AES_PUT_REQUEST', source).evaluate({ items }, {});

  test.each([
    'items{code: $sum(amount)}',
    '($total := function($all) { 0 + $sum($all.amount) }; items{code: $total($)})',
    'items{code: {"sums": [0, $sum(amount)]}.sums[1]}',
  ])('%s works with thousands of keys', async (source) => {
    expect(await evaluate(source)).toEqual(Object.fromEntries(items.map(({ code, amount }) => [code, amount])));
  });

  test.each([
    '($f := function() { [$f(), $f()] }; $f())',
    '($f := function() { [{"code": "a"}, {"code": "b"}]{code: $f()} }; $f())',
  ])('the endless %s overflows', async (source) => {
    await expect(evaluate(source)).rejects.toMatchObject({
      details: { said: expect.stringMatching(/stack overflow/i) },
    });
  });

  test('of an expression lets the event loop turn, and ends when its step is given up', async () => {
    const step = new AbortController();
    const endless = new Expression('AES_PUT_REQUEST', '($f := function() { $f() }; $f())');
    const evaluation = endless.trace({}, {}, { signal: step.signal });
    setImmediate(() => step.abort(new Error('given up')));
    await expect(evaluation).rejects.toThrow('given up');
  });

  test.each([
    ['JSON', JSON.stringify({ data: { items: [...items, ...items, ...items] } })],
    ['XML', `<a>${'<b><c>1</c></b>'.repeat(30_000)}</a>`],
  ])('of reading %s comes in slices', (_, text) => {
    expect([...readText(text)].length).toBeGreaterThan(4);
  });

  test('of reading JSON keeps every digit', () => {
    const text = `{"a":[${Array(20_000).fill('{"__proto__":[],"p":1.10,"q":{}}')}],"b":[]}`;
    expect(stringifyJson(readDocument(text))).toBe(text);
  });
});
