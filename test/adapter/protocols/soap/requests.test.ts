import { describe, expect, test } from 'vitest';
import { complex, desk, element, extension, MANY, MONEY, OPTIONAL, schema, sequence } from './desk.ts';

const sent = async (parts, message, options) => (await desk(parts, options)).sent(message);
const XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';

describe('a number', () => {
  test.each([
    ['decimal', '1.25E7', '12500000'],
    ['decimal', '-1.50e-3', '-0.00150'],
    ['decimal', '"2E2"', '200'],
    ['decimal', '1.10', '1.10'],
    ['long', '9.007199254740993E15', '9007199254740993'],
    ['integer', '1e21', `1${'0'.repeat(21)}`],
    ['int', '12.0', '12'],
    ['int', '12.5', '12.5'],
    ['double', '1.25E7', '1.25E7'],
  ])('for xs:%s, %s is written as %s', async (type, written, expected) => {
    expect(await sent({ takes: element('n', `xs:${type}`) }, `{"n":${written}}`)).toBe(`n="${expected}"`);
  });

  test('is spelled out in an attribute and in a list too', async () => {
    const types = `<xs:simpleType name="Ns"><xs:list itemType="xs:int"/></xs:simpleType>
      ${extension('Row', 'd:Ns', '<xs:attribute name="sum" type="xs:decimal"/>', 'simpleContent')}`;
    expect(await sent({ types, takes: element('r', 'd:Row') }, '{"r":{"sum":3E1,"#text":[1E1,2E1]}}')).toBe(
      'r[sum=30]="10 20"',
    );
  });

  test('with an endless exponent is a refusal', async () => {
    expect(await sent({ takes: element('n', 'xs:decimal') }, '{"n":"1E999999999"}')).toMatch(
      /^Refusal: Take\.n .*exponent/,
    );
  });
});

describe('text beside attributes', () => {
  const parts = { types: MONEY + extension('Net', 'd:Money'), takes: element('sum', 'd:Net', 'nillable="true"') };

  test.each([
    [{ sum: { '#text': 1.5, unit: 'EUR' } }, 'sum[unit=EUR]="1.5"'],
    [{ sum: { '#text': null, unit: 'EUR' } }, 'sum[nil=true unit=EUR]'],
    [{ sum: { unit: 'EUR' } }, 'sum[nil=true unit=EUR]'],
    [`<m ${XSI}><sum unit="EUR" xsi:nil="true"/></m>`, 'sum[nil=true unit=EUR]'],
  ])('from %j is %s', async (message, expected) => {
    expect(await sent(parts, message)).toBe(expected);
  });
});

test('a redefined type has its old fields and its new ones', async () => {
  const types = `<xs:redefine schemaLocation="old.xsd">${extension('Box', 'd:Box', sequence(element('b')))}</xs:redefine>`;
  const files = { 'old.xsd': schema('urn:desk', complex('Box', sequence(element('a')))) };
  expect(await sent({ types, takes: element('box', 'd:Box') }, { box: { b: 2, a: 1 } }, { files })).toBe(
    'box(a="1" b="2")',
  );
});

describe('a repeated group', () => {
  const lines = {
    takes: sequence(
      element('sku') + element('note', 'xs:string', OPTIONAL) + element('tag', 'xs:string', `${OPTIONAL} ${MANY}`),
      MANY,
    ),
  };
  const SECOND = '<m><sku>A</sku><sku>B</sku><note>glass</note></m>';

  test.each([
    [SECOND, 'sku="A" sku="B" note="glass"'],
    ['<m><sku>A</sku><tag>1</tag><sku>B</sku><tag>2</tag><tag>3</tag></m>', 'sku="A" tag="1" sku="B" tag="2" tag="3"'],
    [{ sku: ['A', 'B'], note: [null, 'glass'] }, 'sku="A" sku="B" note="glass"'],
    [{ sku: ['A', 'B'], tag: [[1], [2, 3]] }, 'sku="A" tag="1" sku="B" tag="2" tag="3"'],
    [{ sku: 'A', tag: [1, 2] }, 'sku="A" tag="1" tag="2"'],
  ])('keeps together what belongs together in %j', async (message, expected) => {
    expect(await sent(lines, message)).toBe(expected);
  });

  test('keeps the order of an XML message whose fields a mapping copies', async () => {
    const env = { AES_PUT_REQUEST: '{"note": note, "sku": sku}' };
    expect(await sent(lines, SECOND, { env })).toBe('sku="A" sku="B" note="glass"');
  });

  test('is refused where it is not clear what belongs together', async () => {
    expect(await sent(lines, { sku: ['A', 'B'], note: 'glass' })).toMatch(
      /^Refusal: Take has 2 of sku but 1 of note.*null/,
    );
  });

  test("that is a choice keeps an XML message's order", async () => {
    const takes = `<xs:choice ${MANY}>${element('add') + element('drop')}</xs:choice>`;
    expect(await sent({ takes }, '<m><drop>1</drop><drop>2</drop><add>1</add></m>')).toBe('drop="1" drop="2" add="1"');
  });
});

describe('@xsi:type', () => {
  const parts = {
    types: complex('Parcel', sequence(element('label'))) + complex('Letter', ''),
    other: complex('Item', '') + extension('Parcel', 'o:Item', sequence(element('label'))),
    takes: element('item', 'o:Item', OPTIONAL) + element('letter', 'd:Letter', OPTIONAL),
  };

  test.each([
    [{ item: { '@xsi:type': 'Parcel', label: 'x' } }],
    [{ item: { '@xsi:type': 'o:Parcel', label: 'x' } }],
    [`<m ${XSI} xmlns:o="urn:other"><item xsi:type="o:Parcel"><label>x</label></item></m>`],
  ])('in %j is the type of that name that derives from the declared one', async (message) => {
    expect(await sent(parts, message)).toBe('item[type=other:Parcel](other:label="x")');
  });

  test('of a whole message that goes as text stays in that text', async () => {
    const message = `<m ${XSI} xsi:type="Letter"><a>1</a></m>`;
    const env = { AES_PUT_REQUEST: '{"ref": $}' };
    expect(await sent({ types: parts.types }, message, { env })).toBe(`ref=${JSON.stringify(message)}`);
  });

  test('that may not stand there is a refusal that names those that may', async () => {
    expect(await sent(parts, { item: { '@xsi:type': 'Letter' } })).toMatch(/^Refusal: .*Letter\. It may be Parcel/);
  });

  test("of an XML message's own schema is dropped where there is no subtype", async () => {
    expect(await sent(parts, `<m ${XSI}><letter xsi:type="Post"/></m>`)).toBe('letter');
  });
});

describe('a field under a wildcard', () => {
  const parts = (namespace) => ({ other: element('Seal'), takes: `<xs:any namespace="${namespace}" ${MANY}/>` });

  test.each([
    ['urn:third urn:other', { Name: 'n', Owner: { Id: 1 } }, 'third:Name="n" third:Owner(third:Id="1")'],
    ['urn:third ##local', { Name: 'n' }, 'Name="n"'],
    ['##other', { Seal: 's' }, 'other:Seal="s"'],
  ])('for %s gets a namespace that it allows: %j', async (namespace, message, expected) => {
    expect(await sent(parts(namespace), message)).toBe(expected);
  });

  test("for ##targetNamespace gets the schema's", async () => {
    const target = await desk(parts('##targetNamespace'));
    await target.put({ Name: 'n' });
    expect(target.requests[0].text).toMatch(/<(\w+):Take><\1:Name>/);
  });

  test('keeps the namespace that it has in an XML message', async () => {
    const message = '<m xmlns:t="urn:third"><part><t:Name>n</t:Name></part></m>';
    expect(await sent(parts('##other'), message, { env: { AES_PUT_REQUEST: 'part' } })).toBe('third:Name="n"');
  });
});

test('an object for a Map becomes its entries', async () => {
  const edit = (text) => text.replace('type="xs:anyType"', 'xmlns:m="http://xml.apache.org/xml-soap" type="m:Map"');
  expect(await sent({ encoded: true, edit }, { value: { sku: 'A' } })).toBe(
    'value[type=xml-soap:Map](item(key[type=XMLSchema:string]="sku" value[type=XMLSchema:string]="A"))',
  );
});

describe('an XML message with a character that XML forbids', () => {
  const own = (text) => `<Take xmlns="urn:desk"><ref>${text}</ref></Take>`;

  test.each([own('&#x1F;'), own('\u001f'), `<?xml version="1.1"?>${own('&#31;')}`])(
    'is not sent as it is: %j',
    async (message) => {
      expect(await sent({}, message)).toMatch(/^Refusal: .*U\+001F/);
    },
  );

  test('is read, so that its other fields can be sent', async () => {
    const env = { AES_PUT_REQUEST: '{"ref": ref}' };
    expect(await sent({}, '<m><ref>1</ref><note>&#x1F;</note></m>', { env })).toBe('ref="1"');
  });

  test('goes well-formed if that is a surrogate pair, or only text in CDATA', async () => {
    const target = await desk({});
    await target.put(own('&#xD83D;&#xDE00;<![CDATA[&#x1F;]]>&#233;'));
    expect(target.requests[0].text).toContain(own('😀<![CDATA[&#x1F;]]>&#233;'));
  });
});
