import { join } from 'node:path';
import { expect, test } from 'vitest';
import { rest } from '../../../support/connectors.ts';
import { lacks, output } from '../../../support/programs.ts';
import { complex, desk, deskSchema, element, extension, MANY, MONEY, OPTIONAL, sequence } from './desk.ts';

const validating = (parts) => desk(parts, { env: { AES_VALIDATE: 'true' } });
const choice = (items, more = '') => `<xs:choice ${more}>${items}</xs:choice>`;
const restriction = (name, base, ...facets) => {
  const inside = facets.map((facet) => facet.replace(/^(\w+)=(.*)$/s, '<xs:$1 value="$2"/>'));
  return `<xs:simpleType name="${name}"><xs:restriction base="${base}">${inside.join('')}</xs:restriction></xs:simpleType>`;
};

const ORDER = {
  types: MONEY + complex('Line', sequence(element('price', 'xs:decimal') + element('note', 'xs:string', OPTIONAL))),
  takes:
    element('remark', 'xs:string', OPTIONAL) +
    element('number') +
    choice(element('card') + element('iban')) +
    element('line', 'd:Line', 'maxOccurs="2"'),
};
const GOOD = { number: '1', card: 'x', line: [{ price: '1.50' }] };

test.each([
  [{ line: [{ price: 1 }, { price: '1,50' }] }, 'Take.line[1].price must be a decimal such as 1234.50, but is: 1,50'],
  [{ line: { price: '' } }, 'Take.line[0].price must be a decimal such as 1234.50, but is blank'],
  [{ line: { note: 'n' } }, 'Take.line[0].price is missing'],
  [{ number: undefined }, 'Take.number is missing'],
  [{ line: [] }, 'Take.line is missing'],
  [{ number: null }, 'Take.number must have a value, not null'],
  [{ number: ['1', '2'] }, 'Take.number occurs 2 times, which is more than the schema allows'],
  [{ line: Array(3).fill({ price: 1 }) }, 'Take.line occurs 3 times, which is more than the schema allows'],
  [{ card: undefined }, 'Take needs one of card, iban'],
  [{ iban: 'y' }, 'Take.iban may not stand with, or after, card'],
])('%j is refused by name, and never sent', async (change, refusal) => {
  const target = await validating(ORDER);
  expect(await target.put({ ...GOOD, ...change })).toBe(`Refusal: ${refusal}`);
  expect(target.requests).toEqual([]);
  expect(await target.put(GOOD)).toBe('delivered');
});

test('XML that a message brings along is checked too', async () => {
  const target = await validating(ORDER);
  const order = (line) => `<Take xmlns="urn:desk"><number/><card/><line>${line}</line></Take>`;
  expect(await target.put(order('<price> 1.5 </price>'))).toBe('delivered');
  expect(await target.put(order('<price>1,5</price>'))).toMatch(/price must be a decimal/);
  expect(await target.put(order('<note/><price>1</price>'))).toMatch(/price must come before note/);
});

test('it is off by default, and a bad setting without a WSDL', async () => {
  expect(await (await desk(ORDER)).put({ line: { price: '1,50' } })).toBe('delivered');
  await expect(rest('http://127.0.0.1:1', { AES_VALIDATE: 'true' })).rejects.toThrow(/AES_VALIDATE needs the WSDL/);
});

test('a pattern that would backtrack without end gets its verdict', async () => {
  const target = await validating({
    types: restriction('T', 'xs:string', 'pattern=(a+)+b'),
    takes: element('v', 'd:T'),
  });
  expect(await target.put({ v: 'a'.repeat(200) })).toMatch(/must be of the pattern/);
});

/** The messages on which libxml2 and we disagree. */
async function disagreements(parts, messages) {
  const [plain, strict] = [await desk(parts), await validating(parts)];
  const ours = [];
  for (const message of messages) {
    expect(await plain.put(message)).toBe('delivered');
    ours.push(await strict.put(message));
  }
  const input = JSON.stringify({ schema: deskSchema(parts), envelopes: plain.requests.map(({ text }) => text) });
  const theirs = JSON.parse(await output('/usr/bin/python3', [join(import.meta.dirname, 'verdicts.py')], { input }));
  expect(new Set(theirs)).toEqual(new Set([true, false]));
  return messages.flatMap((message, at) => (theirs[at] === (ours[at] === 'delivered') ? [] : [[message, ours[at]]]));
}

/** Each is a base type with its facets, and texts to try, with bars between them. */
const VALUES = [
  [['xs:decimal'], '1,50|1.|.5|+1| 2 |1 000|.||-0|NaN'],
  [['xs:double'], '1e3|-INF|NaN|inf|1,5|.5E-2'],
  [['xs:int'], '2147483647|2147483648|-2147483648|+007|1.5|x'],
  [['xs:unsignedLong'], '18446744073709551615|18446744073709551616|-1'],
  [['xs:boolean'], 'true|0|True|yes|'],
  [
    ['xs:date'],
    '2024-02-29|2023-02-29|1900-02-29|2024-1-1|31.01.2024|2024-01-31+14:00|2024-01-31T00:00:00|12024-01-01',
  ],
  [['xs:dateTime'], '2024-01-31T24:00:00|2024-01-31 12:00:00|2024-01-31T12:00Z|2024-01-31T12:00:00.1234567-05:30'],
  [['xs:time'], '23:59:59Z|25:00:00|9:00:00'],
  [['xs:duration'], 'P1Y2M|-PT0.5S|P|P1DT|1D'],
  [['xs:gMonthDay'], '--02-29|--02-30'],
  [['xs:hexBinary', 'length=2'], '0aFF|0a|0aF|zzzz'],
  [['xs:base64Binary', 'maxLength=2'], 'QQ==|QU I=|QUJD|QQ'],
  [['xs:NCName'], 'é-1|a:b|1a'],
  [['xs:language'], 'de-CH|de_CH'],
  [['xs:NMTOKENS', 'maxLength=2'], 'a b|a b c|a,b'],
  [['xs:string', 'enumeration=Open', 'enumeration='], 'Open|open| Open|'],
  [['xs:token', 'enumeration=a b'], ' a  b |ab'],
  [['xs:decimal', 'enumeration=1.0'], '1|+01.00|1.01'],
  [['xs:string', 'minLength=2', 'maxLength=3'], 'a|😀😀😀|abcd|  '],
  [['xs:decimal', 'totalDigits=4', 'fractionDigits=2'], '12.340|0012.34|123.45|1.234|0.01'],
  [['xs:decimal', 'minExclusive=-1.5', 'maxInclusive=9007199254740992'], '-1.50|-1.49|-10|9007199254740993|0'],
  [['xs:float', 'maxInclusive=0.1'], '0.1|0.2|-INF'],
  [['xs:date', 'minInclusive=2000-01-01'], '1999-12-31|2000-01-01|2000-01-03Z'],
  [['xs:string', 'pattern=[A-Z]{2}\\d{2,}', 'pattern=-'], 'DE12|DE1|xDE12|DE١٢|-'],
  [['xs:string', 'pattern=[a-z-[aeiou]]+(\\.\\w*)?'], 'xyz|xa|x.é1|x._'],
  [['xs:string', 'pattern=[\\-+\\s]?[^\\d-]$\\p{Lu}.'], '-a$Éx|1$Ax|a$ax'],
  [['xs:string', 'pattern=\\i\\c*\\p{IsBasicLatin}'], 'a-b!|1a!|aé'],
  [['d:Letters', 'pattern=.{2}'], 'ab|a1|abc'],
  [['d:Either'], '2024-01-31|7|none|other'],
  [['d:Either', 'enumeration=7'], '07|8'],
  [['d:Numbers', 'minLength=2'], '1 2|1|1 x'],
];

const needsLxml = test.skipIf(lacks('lxml', '/usr/bin/python3 -c "import lxml"'));

needsLxml('values get the verdict that libxml2 gives', async () => {
  const none = restriction('', 'xs:string', 'enumeration=none').replace(' name=""', '');
  const types = [
    restriction('Letters', 'xs:string', 'pattern=[a-z]*'),
    `<xs:simpleType name="Either"><xs:union memberTypes="xs:date xs:int">${none}</xs:union></xs:simpleType>`,
    '<xs:simpleType name="Numbers"><xs:list itemType="xs:int"/></xs:simpleType>',
    ...VALUES.map(([definition], at) => restriction(`T${at}`, ...definition)),
  ];
  const takes = VALUES.map((_, at) => element(`v${at}`, `d:T${at}`, OPTIONAL));
  const messages = VALUES.flatMap(([, texts], at) => texts.split('|').map((text) => ({ [`v${at}`]: text })));
  expect(await disagreements({ types: types.join(''), takes: takes.join('') }, messages)).toEqual([]);
});

needsLxml('fields and occurrences get the verdict that libxml2 gives', async () => {
  const [a, b, c] = ['a', 'b', 'c'].map((name) => element(name));
  const contents = [
    `<xs:all>${a + element('b', 'xs:string', OPTIONAL) + c}</xs:all>`,
    `<xs:all ${OPTIONAL}>${a + b}${element('c', 'xs:string', OPTIONAL)}</xs:all>`,
    sequence(sequence(a + b, OPTIONAL) + element('c', 'xs:string', 'minOccurs="2" maxOccurs="3"')),
    choice(sequence(a + element('b', 'xs:string', OPTIONAL)) + sequence(b + c)),
    choice(a + b + c, 'minOccurs="2" maxOccurs="3"'),
    sequence(`<xs:element ref="d:a" minOccurs="2" maxOccurs="2"/>${element('c', 'xs:string', `${OPTIONAL} ${MANY}`)}`),
  ];
  const types = [
    element('a') + element('b', 'xs:string', 'substitutionGroup="d:a"'),
    complex('Base', '<xs:attribute name="v" type="xs:int" use="required"/>', 'abstract="true"'),
    extension('Sub', 'd:Base', sequence(element('n', 'xs:int', 'default="1"'))),
    ...contents.map((content, at) => complex(`T${at}`, content)),
  ];
  const takes = [
    ...contents.map((_, at) => element(`v${at}`, `d:T${at}`, OPTIONAL)),
    element('base', 'd:Base', OPTIONAL) + element('two', 'xs:int', `${OPTIONAL} fixed="2"`),
    element('nil', 'xs:int', `${OPTIONAL} nillable="true"`),
  ];
  const amounts = [[], ['x'], ['x', 'x']];
  const mixtures = amounts.flatMap((a) => amounts.flatMap((b) => amounts.map((c) => ({ a, b, c }))));
  const messages = [
    ...contents.flatMap((_, at) => mixtures.map((mixture) => ({ [`v${at}`]: mixture }))),
    ...[{ v: 1, n: '' }, { v: 'x', n: 1 }, { n: 1 }, { v: 1 }].map((sub) => ({ base: { '@xsi:type': 'Sub', ...sub } })),
    ...[{ base: { v: 1 } }, { two: 2 }, { two: 3 }, { two: '' }, { nil: null }],
  ];
  expect(await disagreements({ types: types.join(''), takes: takes.join('') }, messages)).toEqual([]);
});
