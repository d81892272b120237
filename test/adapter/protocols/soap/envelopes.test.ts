import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parseXml } from '../../../../services/adapter/data/xml/parse.ts';
import { connector, described, fixture, fixtureText, outline } from '../../../support/connectors.ts';
import { lacks, output, root, tempFolder } from '../../../support/programs.ts';
import { answer, httpServer, leaves, SOAP12 } from '../../../support/services.ts';

const shop = (env, files) => described('shop.wsdl', 'submit', env, files);
const ADDRESSING = 'http://www.w3.org/2005/08/addressing';

describe('a request follows the schema', () => {
  test.each([
    [
      'in order, across imported schemas',
      { remark: 'r', urgent: true, buyer: { city: 'Oslo', name: 'Ann' }, id: 1 },
      'shop:buyer(common:name="Ann" common:city="Oslo") shop:urgent="true" common:remark="r"',
    ],
    [
      'with inherited fields and attributes',
      { id: 1, seller: { vat: 'v', code: 'a"<b', name: 'n' } },
      'shop:seller[code=a"<b](common:name="n" common:vat="v")',
    ],
    [
      'with a derived type',
      { id: 1, buyer: { '@xsi:type': 'Company', vat: 'v', name: 'n' } },
      'shop:buyer[type=common:Company](common:name="n" common:vat="v")',
    ],
    ['with nil where it may stand, and nothing elsewhere', { id: 1, due: null, buyer: null }, 'shop:due[nil=true]'],
    [
      'with lists, unqualified elements and a type that contains itself',
      { id: 1, line: [{ part: { sku: 'c' }, sku: 'a', number: 1 }, { sku: 'b' }], iban: 'i' },
      'shop:iban="i" shop:line[number=1](sku="a" shop:part(sku="c")) shop:line(sku="b")',
    ],
    ['with one value for a list', { id: 1, line: { sku: 'a' } }, 'shop:line(sku="a")'],
    ['with an xsd:list', { id: 1, sizes: [38, 40] }, 'shop:sizes="38 40"'],
    [
      'with text beside attributes, and a decimal without an exponent',
      { id: 1, line: { sku: 'a', price: { '#text': 1e-7, currency: 'EUR' } } },
      'shop:line(sku="a" shop:price[currency=EUR]="0.0000001")',
    ],
    ['with any content for anyType', { id: 1, extra: { b: [1, 2], '@a': 'x' } }, 'shop:extra[a=x](b="1" b="2")'],
    ['and leaves values to the server', { id: 1, due: 'soon', urgent: 'very' }, 'shop:due="soon" shop:urgent="very"'],
  ])('%s', async (_, message, expected) => {
    expect(await (await shop()).body(message)).toBe(`shop:submit(shop:id="1" ${expected})`);
  });

  test('with every digit, and a date as it was written', async () => {
    const message = '{"id":9007199254740993,"due":"2030-01-31T23:00:00+05:30","line":{"sku":"a","price":1.10}}';
    expect(leaves((await (await shop()).sent(message)).text).map(([, text]) => text)).toEqual([
      '9007199254740993',
      '2030-01-31T23:00:00+05:30',
      'a',
      '1.10',
    ]);
  });

  test('with a repeated sequence in turns', async () => {
    const target = await described('shop.wsdl', 'notify');
    expect(await target.body({ value: [1, 2], key: ['a', 'b'] })).toBe(
      'shop:notify(shop:key="a" shop:value="1" shop:key="b" shop:value="2")',
    );
  });

  test('with xsi:type and arrayType in rpc/encoded', async () => {
    const target = await described('stock.wsdl', 'book');
    expect(await target.body({ items: [{ count: 2, sku: 'a' }], store: 'north' })).toBe(
      'stock:book[encodingStyle=http://schemas.xmlsoap.org/soap/encoding/](store[type=XMLSchema:string]="north" ' +
        'items[arrayType=stock:Item[1] type=stock:Items](item[type=stock:Item](' +
        'sku[type=XMLSchema:string]="a" count[type=XMLSchema:int]="2")))',
    );
    expect(await target.body({ store: 's', items: [] })).toContain('items[arrayType=stock:Item[0] type=stock:Items])');
  });

  test('with bytes as $base64', async () => {
    const target = await shop({ AES_PUT_REQUEST: '{"id": 1, "scan": $base64}' });
    expect(await target.body(Buffer.from([0xff, 0, 1]))).toContain('shop:scan="/wAB"');
  });
});

test('without a WSDL, the types are those of the values', async () => {
  const server = await httpServer(() => answer('OK'));
  const env = { AES_SERVICE_NAMESPACE: 'urn:x', AES_PUT_OPERATION: 'take', AES_PUT_REQUEST: '$' };
  const target = await connector({ AES_SERVICE_URL: server.url, ...env });
  expect(await target.put('{"a":1.10,"b":9007199254740993,"c":[true]}')).toBe('delivered');
  expect(outline(parseXml(server.requests[0].text))).toContain(
    '(a[type=XMLSchema:decimal]="1.10" b[type=XMLSchema:long]="9007199254740993" ' +
      'c[arrayType=XMLSchema:anyType[1] type=encoding:Array](item[type=XMLSchema:boolean]="true"))',
  );
});

test.each([
  [{ id: 1, buyer: { name: 'n', town: 'Oslo' } }, /no field submit\.buyer\.town\. There it has name, city, code/],
  [{ id: 1, $xml: '<a/>' }, /no field submit\.\$xml/],
  [{ id: 1, _xml: '<a/>' }, /no field submit\._xml/],
  [{ id: 1, attributes: { a: 1 } }, /no field submit\.attributes/],
  [{ id: { $value: 1 } }, /submit\.id takes one value/],
  [{ id: 1, buyer: 'Ann' }, /submit\.buyer takes an object/],
  [{ id: 1, buyer: { '@xsi:type': 'Nobody' } }, /no such type/],
  [{ id: 1, sizes: ['1 2'] }, /has a space in it/],
  [{ id: 1, extra: { 'a><b': 1 } }, /a name that XML cannot carry/],
  [{ id: 1, extra: { '@xmlns': 'urn:other' } }, /a name that XML cannot carry/],
  [{ id: 1, remark: 'bell\u0007' }, /U\+0007/],
  [Array(20).fill(1), /not a list of 20/],
  ['plain text', /submit takes an object/],
  ['<a xmlns:x="http://www.w3.org/2004/08/xop/include"><x:Include href="cid:1"/></a>', /submit takes an object/],
])('%j is a refusal that says why, and nothing is sent', async (message, reason) => {
  const target = await shop();
  const outcome = await target.put(message);
  expect(outcome).toMatch(/^Refusal/);
  expect(outcome).toMatch(reason);
  expect(target.requests).toEqual([]);
});

test.each(['<![CDATA[<a/>]]>', '</remark><id>2</id>', ' a\r\n\tb ', '&amp; ]]> \u0085\u2028 😀'])(
  'the text %j stays text',
  async (remark) => {
    const { text } = await (await shop()).sent({ id: 1, remark });
    expect(Object.fromEntries(leaves(text))).toEqual({ id: '1', remark });
  },
);

describe('an XML message', () => {
  const XML = `<submit xmlns="urn:shop"><!-- as it is --><id>007</id><extra a='1'><![CDATA[<&>]]></extra></submit>`;

  test("that is the operation's element goes byte for byte", async () => {
    const { text } = await (await shop()).sent(`<?xml version="1.0"?>\n${XML}\n`);
    expect(text).toContain(`<soap:Body>${XML}</soap:Body>`);
  });

  test('goes as XML where any element may stand, and as text into a string', async () => {
    const target = await shop({ AES_PUT_REQUEST: '{"id": id, "extra": $, "remark": $}' });
    const { text } = await target.sent(XML);
    expect(text).toContain(`:extra>${XML}</`);
    expect(leaves(text)).toContainEqual(['remark', XML]);
  });

  test('in part takes the prefixes that it needs', async () => {
    const target = await shop({ AES_PUT_REQUEST: '{"id": 1, "buyer": buyer}' });
    const message = '<m xmlns:s="urn:shop" xmlns:c="urn:common"><s:buyer><c:name>Ann</c:name></s:buyer></m>';
    expect(await target.body(message)).toBe('shop:submit(shop:id="1" shop:buyer(common:name="Ann"))');
  });

  test('keeps its base64 as it is in a mapping', async () => {
    const target = await shop({ AES_PUT_REQUEST: '{"id": 1, "scan": file}' });
    const types = 'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" xmlns:x="http://www.w3.org/2001/XMLSchema"';
    expect(await target.body(`<m ${types}><file i:type="x:base64Binary">/wAB</file></m>`)).toContain('scan="/wAB"');
  });
});

describe('ports and headers', () => {
  test('the first port speaks SOAP 1.1, without addressing', async () => {
    const target = await shop();
    expect(await target.header({ id: 1 })).toBeUndefined();
    expect(target.requests[0].headers).toMatchObject({
      soapaction: '"urn:shop/submit"',
      'content-type': 'text/xml; charset=utf-8',
      'idempotency-key': 'out:7:abc',
    });
  });

  test('a SOAP 1.2 port gets its envelope, its action and the addressing that it asks for', async () => {
    const target = await shop({ AES_WSDL_PORT: 'Modern' });
    expect(await target.header({ id: 1 })).toEqual([
      'addressing:Action="urn:shop/submit"',
      expect.stringMatching(/^addressing:MessageID="urn:uuid:[\da-f-]{36}"$/),
      `addressing:ReplyTo(addressing:Address="${ADDRESSING}/anonymous")`,
      `addressing:To="${target.url}/"`,
    ]);
    const [{ text, headers }] = target.requests;
    expect(parseXml(text).ns).toBe(SOAP12);
    expect(headers['content-type']).toBe('application/soap+xml; charset=utf-8; action="urn:shop/submit"');
    expect(headers.soapaction).toBeUndefined();
  });

  test('AES_WS_ADDRESSING wins over the WSDL', async () => {
    const off = await shop({ AES_WSDL_PORT: 'Modern', AES_WS_ADDRESSING: 'false' });
    expect(await off.header({ id: 1 })).toBeUndefined();
    const on = await described('stock.wsdl', 'count', { AES_WS_ADDRESSING: 'true' });
    expect(await on.header({ store: 's' })).toContain('addressing:Action="urn:stock:Stock:countRequest"');
  });

  test('a body may use the namespace of WS-Addressing too', async () => {
    const target = await shop({ AES_WS_ADDRESSING: 'true' });
    expect(await target.body({ id: 1, extra: { [`{${ADDRESSING}}Address`]: 'x' } })).toContain('addressing:Address');
  });

  test('SOAP headers follow the schema, and can hold the login and the id', async () => {
    const target = await shop({
      AES_SERVICE_USER: 'ann',
      AES_SERVICE_PASSWORD: 'a<b-secret',
      AES_SOAP_HEADERS: '{"Session": {"key": $password, "user": $user}, "{urn:trace}Id": $id}',
    });
    expect(await target.header({ id: 1 })).toEqual([
      'shop:Session(shop:user="ann" shop:key="a<b-secret")',
      'trace:Id="out:7:abc"',
    ]);
  });

  test.each([
    [{}, '/plain'],
    [{ AES_WSDL_PORT: 'Modern' }, '/modern'],
    [{ AES_WSDL_SERVICE: 'Archive' }, '/archive'],
  ])('with %j, calls go to the address %s of the WSDL', async (choice, path) => {
    const server = await httpServer(() => answer('OK'));
    const target = await connector(
      { AES_SERVICE_WSDL: 'shop.wsdl', AES_PUT_OPERATION: 'submit', AES_PUT_REQUEST: '$', ...choice },
      {
        'shop.wsdl': fixtureText('shop.wsdl').replaceAll('http://127.0.0.1:1', server.url),
        'common.xsd': fixtureText('common.xsd'),
      },
    );
    expect(await target.put({ id: 1 })).toBe('delivered');
    expect(server.requests[0].url).toBe(path);
  });

  test('a wrong port or operation is a bad setting that lists the right ones', async () => {
    await expect(shop({ AES_WSDL_PORT: 'New' })).rejects.toThrow(/Plain of Shop, Modern of Shop, Old of Archive/);
    await expect(described('shop.wsdl', 'send')).rejects.toThrow(/no operation send.*submit, pending, done, notify/);
  });
});

test.skipIf(lacks('zeep', '/usr/bin/python3 -c "import zeep"'))('requests are the same as those of zeep', async () => {
  const order = {
    remark: ' <a> & é ',
    urgent: false,
    sizes: [38, 40],
    line: [{ part: { sku: 'c' }, sku: 'a', number: 1 }, { sku: 'b' }],
    iban: 'i',
    seller: { vat: 'v', code: 'c', name: 'n' },
    buyer: { city: 'Oslo', name: 'Ann' },
    id: 7,
  };
  const session = { key: 'k', user: 'u' };
  const calls = [
    { wsdl: 'shop.wsdl', operation: 'submit', args: order },
    { wsdl: 'shop.wsdl', operation: 'submit', args: { id: 1 }, headers: { session } },
    { wsdl: 'shop.wsdl', operation: 'pending', args: {} },
    { wsdl: 'stock.wsdl', operation: 'count', args: { item: { count: 2, sku: 'a' }, store: 'north' } },
  ];
  // zeep would download the schema of SOAP encoding for the array.
  const withoutArray = fixtureText('stock.wsdl').replace(/<xs:complexContent>.*<\/xs:complexContent>/s, '');
  const stock = join(tempFolder({ 'stock.wsdl': withoutArray }), 'stock.wsdl');
  const input = JSON.stringify(
    calls.map((call) => ({ ...call, wsdl: call.wsdl === 'stock.wsdl' ? stock : fixture(call.wsdl) })),
  );
  const theirs = JSON.parse(
    await output('/usr/bin/python3', [join(root, 'test/adapter/protocols/soap/zeep-request.py')], { input }),
  );
  for (const [index, { wsdl, operation, args, headers }] of calls.entries()) {
    const target = await described(
      wsdl,
      operation,
      headers && { AES_SOAP_HEADERS: JSON.stringify({ Session: session }) },
    );
    expect(outline(parseXml((await target.sent(args)).text))).toBe(outline(parseXml(theirs[index])));
  }
});
