import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOut } from '../../../supervisor/console/layout.ts';
import { groupByReason } from '../../../supervisor/console/reasons.ts';

test('JSON is indented with its numbers, escapes and repeated names as they were', () => {
  expect(layOut('{"n":12345678901234567890.10,"2":[1E2,{}],"n":"a\\u00e9\\",: {"}')).toBe(
    '{\n  "n": 12345678901234567890.10,\n  "2": [\n    1E2,\n    {}\n  ],\n  "n": "a\\u00e9\\",: {"\n}',
  );
  const asTheStandardDoes = (value) => layOut(JSON.stringify(value)) === JSON.stringify(value, undefined, 2);
  fc.assert(fc.property(fc.jsonValue({ maxDepth: 5 }), asTheStandardDoes), { seed: 1 });
});

test('XML is indented, and an element with text stays whole', () => {
  const lines = [
    '<?xml version="1.0"?>',
    '<a t="1>2">',
    '  <!-- <x> -->',
    '  <b> 007 </b>',
    '  <c>',
    '    <d/>',
    '    <e> </e>',
    '  </c>',
    '  <f>one <g><h/></g> two</f>',
    '  <i><![CDATA[<j>]]></i>',
    '</a>',
  ];
  expect(layOut(lines.map((line) => line.trim()).join(''))).toBe(lines.join('\n'));
});

test.for([
  '{"a":1,',
  ' plain, {text} ',
  '<a><b></a></b>',
  '<a><b>cut',
  '<a/> more',
  '<a><b/></a><',
  '<a>'.repeat(50_000),
  '<!--'.repeat(50_000),
  '['.repeat(1000) + ']'.repeat(1000),
])('what is malformed or too deep is shown as it is (%#)', (text) => {
  expect(layOut(text)).toBe(text);
});

const titles = (...messages) =>
  groupByReason(
    messages.map(([reason, more]) => ({ preview: '', ...more, parked: { reason, summary: more?.summary } })),
  ).map(({ title, messages }) => `${messages.length}: ${title}`);

test.for([
  ['erp:8443 has no order SO-1001, sorry', 'erp:8443 has no order SO-99, sorry', 'erp:8443 has no order …, sorry'],
  ["can't find 'Oslo' or it isn't there", "can't find 'New York' or it isn't there", "can't find … or it isn't there"],
  ['no key "XX" in countries.csv', 'no key "a b" in countries.csv', 'no key … in countries.csv'],
  ['{"error":"no city \\"Rome\\""}', '{"error":"no city \\"Bern\\""}', '{"error":"no city …"}'],
  ['ann@example.com is taken', 'b.o@example.org is taken', '… is taken'],
  ['12.50 is over the limit', '1,300.00 is over the limit', '… is over the limit'],
])('reasons that differ only in a value are one group: %s', ([one, other, title]) => {
  expect(titles([one], [other])).toEqual([`2: ${title}`]);
});

test('what a reason quotes from its message is a value, whatever it looks like', () => {
  expect(
    titles(
      ['unknown country Narnia', { preview: '{"country": "Narnia"}' }],
      ['unknown country (Middle) Earth', { preview: '<country>(Middle) Earth</country>' }],
      ['unknown country Oz', { businessKey: 'Oz' }],
    ),
  ).toEqual(['3: unknown country …']);
});

test('other words, and other statuses, are other groups', () => {
  const groups = titles(
    ['{"error":"unknown customer"}'],
    ['{"error": "credit is used up"}'],
    ['{"error": "the name is missing"}'],
    ['HTTP 404', { summary: 'HTTP 404' }],
    ['HTTP 422', { summary: 'HTTP 422' }],
  );
  expect(groups).toHaveLength(5);
});
