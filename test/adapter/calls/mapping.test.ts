import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Expression } from '../../../services/adapter/calls/expressions/expression.ts';
import { readDocument, writeDocument } from '../../../services/adapter/data/document.ts';
import { parseJson, rawParts, stringifyJson } from '../../../services/adapter/data/json.ts';
import { Refusal } from '../../../services/adapter/failures.ts';
import { rest } from '../../support/connectors.ts';
import { endpointSettings } from '../../support/parts.ts';
import { httpServer } from '../../support/services.ts';

const evaluate = (source, text = '{}') => new Expression('AES_PUT_REQUEST', source).evaluate(readDocument(text), {});
const mapped = async (source, text) => stringifyJson(await evaluate(source, text));
const failure = (source, text) =>
  evaluate(source, text).then(
    () => 'no failure',
    (error) => (error instanceof Refusal ? error.details.said : error),
  );

describe('JSON', () => {
  const SEEDED = { seed: 4, numRuns: 300 };
  const number = fc.stringMatching(/^-?(0|[1-9]\d{0,25})(\.\d{1,25})?([eE][+-]?\d{1,3})?$/);
  const string = fc.oneof(fc.string({ unit: 'binary' }), fc.stringMatching(/^["\\[\]{},: ]*$/));
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 4 },
      number,
      fc.constantFrom('true', 'false', 'null'),
      string.map((text) => JSON.stringify(text)),
      fc.array(tie('json'), { maxLength: 4 }).map((items) => `[${items}]`),
      fc
        .uniqueArray(
          fc.tuple(
            fc.oneof(
              string.map((key) => `k${key}`),
              fc.constantFrom('__proto__', 'toJSON'),
            ),
            tie('json'),
          ),
          {
            maxLength: 4,
            selector: ([key]) => key,
          },
        )
        .map((members) => `{${members.map(([key, value]) => `${JSON.stringify(key)}:${value}`)}}`),
    ),
  }));

  test('is written as it was read', () => {
    fc.assert(
      fc.property(json, (text) => void expect(stringifyJson(parseJson(text))).toBe(text)),
      SEEDED,
    );
  });

  test('is split into its items as they were written, whatever the spaces', () => {
    fc.assert(
      fc.property(fc.array(json), fc.constantFrom('', ' ', '\r\n\t'), (items, space) => {
        const text = `${space}[${space}${items.join(`${space},${space}`)}${space}]${space}`;
        expect([...rawParts(text).values()]).toEqual(items);
        expect(stringifyJson(parseJson(text))).toBe(`[${items}]`);
      }),
      SEEDED,
    );
  });

  test('that is cut is not read', () => {
    fc.assert(
      fc.property(json, fc.nat(), (item, at) => {
        const text = `[${item}]`;
        expect(parseJson(text.slice(0, at % text.length))).toBeUndefined();
      }),
      SEEDED,
    );
  });

  test('keeps the digits of any number through a mapping', async () => {
    await fc.assert(
      fc.asyncProperty(number, async (digits) => {
        expect(await mapped('{"b": a, "list": [a], "text": "" & a}', `{"a":${digits}}`)).toMatch(
          `{"b":${digits},"list":[${digits}],"text":"`,
        );
      }),
      { ...SEEDED, numRuns: 100 },
    );
  });
});

const ORDER =
  '{"id":9007199254740993,"price":1.10,"zero":0.00,"text":"2.50","lines":[{"p":10.50,"k":"a"},{"p":9.90,"k":"b"}]}';

test.each([
  ['[id, price, lines.p]', '[9007199254740993,1.10,10.50,9.90]'],
  ['[1.10, -2.50, 9007199254740993, -price]', '[1.10,-2.50,9007199254740993,-1.10]'],
  ['"#" & id & "/" & price', '"#9007199254740993/1.10"'],
  ['[$string(price), price.$string(), $string(lines[0])]', '["1.10","1.10","{\\"p\\":10.50,\\"k\\":\\"a\\"}"]'],
  ['[$number(text), text.$number(), $number(id), $number("0x10"), $number(true)]', '[2.50,2.50,9007199254740993,16,1]'],
  ['[price = 1.1, id = 9007199254740992, id = 9007199254740993, price in [1.1]]', '[true,false,true,true]'],
  ['[price * 2, $sum(lines.p), $round(price), $max(lines.p), $number(text) + 1]', '[2.2,20.4,1,10.5,3.5]'],
  ['[zero ? "y" : "n", $boolean(price), $type(price), $exists(zero)]', '["n",true,"number",true]'],
  ['[zero ?: 5, price ?: 5, missing ?? price]', '[5,1.10,1.10]'],
  ['lines[p > 10].p', '10.50'],
  ['lines^(p).p', '[9.90,10.50]'],
  ['$sort(lines.p)', '[9.90,10.50]'],
  ['$sort(lines, function($a, $b) { $a.p > $b.p }).p', '[9.90,10.50]'],
  ['$filter(lines.p, function($p) { $p < 10 })', '9.90'],
  ['$distinct([price, 1.1, id, 9007199254740992])', '[1.10,9007199254740993,9007199254740992]'],
  ['lines{k: p}', '{"a":10.50,"b":9.90}'],
  ['lines[0].*', '[10.50,"a"]'],
  ['**.p', '[10.50,9.90]'],
  ['$merge([lines[0], {"id": id}])', '{"p":10.50,"k":"a","id":9007199254740993}'],
  ['($ ~> |lines|{"q": p}, "k"|).lines[0]', '{"p":10.50,"q":10.50}'],
  ['$json("{\\"a\\":1.10}").a', '1.10'],
  ['$substring("abc", zero, 2.0)', '"ab"'],
])('%s gives %s', async (source, expected) => {
  expect(await mapped(source, ORDER)).toBe(expected);
});

test('a number of 16 or 17 digits keeps them as text, and a computed one is still rounded to 15', async () => {
  const source = '[$string(sum), "at " & latitude, $string(0.1 + 0.2), noise = 0.1 + 0.2, sum > 1]';
  const message = '{"sum":12345678901234.56,"latitude":47.376886612345675,"noise":0.30000000000000004}';
  expect(await mapped(source, message)).toBe('["12345678901234.56","at 47.376886612345675","0.3",true,true]');
});

test.each(['{ "b": 1.0, "2": 1e3 }\n', '[ {"a": 1.0} ]', '[ 1, 2 ]', '[ ]', '<a x="1">\n<b/></a>'])(
  '$ passes %j on as it is',
  async (text) => {
    expect(writeDocument(await evaluate('$', text)).toString()).toBe(text);
  },
);

test('an XML message is read as its content', async () => {
  expect(await mapped('[id, line.sku, line[0].`#text`]', '<o id="1"><line sku="a">x</line><line sku="b"/></o>')).toBe(
    '["1","a","b","x"]',
  );
});

test('regular expressions find every match, also in a long text', async () => {
  const text = JSON.stringify({ a: 'x1y22'.repeat(5000) });
  expect(await evaluate('$replace(a, /\\d+/, "-")', text)).toBe('x-y-'.repeat(5000));
  expect(await mapped('($r := /B(.)/i; ["ab1", "c", "b2b3"].$match($, $r).groups)')).toBe('["1","2","3"]');
});

test.each([
  ['{"a": 1 / 0}', /Infinity/],
  ['{"a": $sum}', /function/],
  ['[function($x) { $x }]', /function/],
  ['$error("no customer")', /no customer/],
  ['($f := function($n) { 1 + $f($n) }; $f(1))', /stack/i],
  ['($f := function($n) { $f($n) }; $f(1))', /timeout/],
  ['$contains($pad("", 60, "a") & "!", /^(a+)+$/)', /regular expression took longer than 3 s/],
])('%s is a refusal', async (source, reason) => {
  expect(await failure(source)).toMatch(reason);
});

test('an expression that does not compile is a bad setting', () => {
  const env = { AES_DIRECTION: 'inbound', AES_PROTOCOL: 'http', AES_SERVICE_URL: 'http://127.0.0.1:1' };
  expect(() => endpointSettings({ ...env, AES_PUT_REQUEST: '{"a": ' })).toThrow(/AES_PUT_REQUEST must be a JSONata/);
});

test('an expression in a file can read the login, the id, the headers and the text', async () => {
  const server = await httpServer(() => '');
  const target = await rest(
    server.url,
    { AES_SERVICE_USER: 'ann', AES_SERVICE_PASSWORD: 'pass-word', AES_PUT_REQUEST: '@put.jsonata' },
    { 'put.jsonata': '/* all of them */\n[$user, $password, $id, $headers.colour, $text]\n' },
  );
  await target.put('{ }');
  expect(JSON.parse(server.requests[0].text)).toEqual(['ann', 'pass-word', 'out:7:abc', 'red', '{ }']);
});

test('a request that gives nothing is a refusal, and nothing is sent', async () => {
  const server = await httpServer(() => '');
  expect(await (await rest(server.url, { AES_PUT_REQUEST: 'order' })).put()).toMatch(/^Refusal: .*gives nothing/);
  expect(server.requests).toEqual([]);
});
