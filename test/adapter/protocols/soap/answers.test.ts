import { describe, expect, test } from 'vitest';
import { envelope, fault, SOAP12 } from '../../../support/services.ts';
import { complex, desk, element, extension, MANY, MONEY, OPTIONAL, read, response, sequence } from './desk.ts';

const outcome = async (parts, reply, result) => (await desk(parts, { reply, env: { AES_PUT_RESULT: result } })).put({});
const list = (name, item) => `<xs:simpleType name="${name}"><xs:list itemType="${item}"/></xs:simpleType>`;
const OUTCOMES = complex('Outcome', '') + extension('Taken', 'd:Outcome');
const WCF = 'xmlns:z="http://schemas.microsoft.com/2003/10/Serialization/"';
const BYTES = Buffer.from([0x25, 0, 0xff, 0xfe]);
const BASE64 = BYTES.toString('base64');

test.each([
  [
    'every form of a number as that number',
    { gives: element('n', 'xs:decimal', MANY) },
    '<n>000</n><n> +4 </n><n>-.50</n><n>5.</n><n>009007199254740993</n><n>n/a</n>',
    '{"n":[0,4,-0.50,5,9007199254740993,"n/a"]}',
  ],
  [
    'an xsd:list as a list of its item type, also in an attribute',
    {
      types: list('Sizes', 'xs:int') + complex('Box', '<xs:attribute name="fits" type="d:Sizes"/>'),
      gives: element('a', 'd:Sizes') + element('b', 'd:Sizes') + element('box', 'd:Box'),
    },
    '<a> 38\n040 </a><b/><box fits="1"/>',
    '{"a":[38,40],"b":[],"box":{"fits":[1]}}',
  ],
  [
    'plain text as plain, whatever attributes a server adds',
    { gives: element('status') + element('count', 'xs:int') },
    '<status xml:space="preserve" xml:lang="en">OK</status><count o:trace="1">2</count>',
    '{"status":"OK","count":2}',
  ],
  [
    'the attributes of open content, also beside an xsi:type',
    { gives: element('v', 'xs:anyType') },
    '<v xsi:type="xsd:int" name="size">2</v>',
    '{"v":{"name":"size","#text":2}}',
  ],
  [
    'the attributes of a nil element',
    { types: MONEY, gives: element('sum', 'd:Money', MANY) },
    '<sum unit="EUR" xsi:nil="true"/><sum xsi:nil="true"/>',
    '{"sum":[{"unit":"EUR","#text":null},null]}',
  ],
  [
    'text that a type inherits through complex content',
    { types: MONEY + extension('Net', 'd:Money'), gives: element('sum', 'd:Net') },
    '<sum unit="EUR">1.10</sum>',
    '{"sum":{"unit":"EUR","#text":1.10}}',
  ],
  [
    'a subtype by its name, and the declared type without one',
    { types: OUTCOMES, gives: element('r', 'd:Outcome', MANY) },
    '<r xsi:type="d:Taken"/><r xsi:type="d:Outcome"/><r xsi:type="d:Newer"/>',
    '{"r":[{"@xsi:type":"Taken"},{},{"@xsi:type":"Newer"}]}',
  ],
  [
    'bytes in an anyType as base64, even if they could be text',
    { gives: element('v', 'xs:anyType', MANY) },
    `<v xsi:type="xsd:base64Binary">${BASE64}</v><v xsi:type="xsd:base64Binary">w6k=</v>`,
    `{"v":["${BASE64}","w6k="]}`,
  ],
  [
    'a link as an attribute, declared or in open content',
    {
      types: complex('Link', '<xs:attribute name="href"/>'),
      gives: element('link', 'd:Link') + element('page', 'xs:anyType'),
    },
    '<link href="#top"/><page><p id="top">Hi</p><a href="#top"/><a href="#end"/></page>',
    '{"link":{"href":"#top"},"page":{"p":{"id":"top","#text":"Hi"},"a":[{"href":"#top"},{"href":"#end"}]}}',
  ],
  [
    'a declared element as one value where a wildcard repeats its name',
    { gives: `${element('Id') + element('Key')}<xs:any ${MANY}/>` },
    '<Id>1</Id><Key>a</Key><Id>1</Id><o:Key>b</o:Key>',
    '{"Id":"1","Key":"a","{urn:other}Key":"b"}',
  ],
  [
    "WCF's references as what they refer to, and one to a parent as null",
    { gives: element('a', 'xs:anyType') + element('b', 'xs:anyType') + element('c') },
    `<a ${WCF} z:Id="1"><name z:Id="2">Ann</name><self z:Ref="1"/></a><b ${WCF} z:Ref="1" xsi:nil="true"/><c ${WCF} z:Ref="2"/>`,
    '{"a":{"name":"Ann","self":null},"b":{"name":"Ann","self":null},"c":"Ann"}',
  ],
  [
    'a null for each round of a repeated sequence that lacks an element',
    { gives: sequence(element('sku') + element('note', 'xs:string', OPTIONAL), MANY) },
    '<sku>A</sku><sku>B</sku><note>glass</note><sku>C</sku>',
    '{"sku":["A","B","C"],"note":[null,"glass",null]}',
  ],
  [
    'control characters, raw or referred to, and a surrogate pair in two references',
    {},
    '<status>a&#x1F;b\u0002&#0;&#xD83D;&#xDE00;</status>',
    '{"status":"a\\u001fb\\u0002\\u0000😀"}',
  ],
])('an answer gives %s', async (_, parts, inside, expected) => {
  expect(await read(parts, response(inside))).toBe(expected);
});

describe('in SOAP encoding', () => {
  const value = (attributes, inside, after = '') =>
    envelope(`<d:TakeResponse xmlns:d="urn:desk"><value ${attributes}>${inside}</value>${after}</d:TakeResponse>`);

  test('the entries of a Map are a list, also if there is one', async () => {
    const reply = value(
      'xmlns:m="http://xml.apache.org/xml-soap" xsi:type="m:Map"',
      '<item><key>a</key><value>1</value></item>',
    );
    expect(await read({ encoded: true }, reply)).toBe('{"value":{"item":[{"key":"a","value":"1"}]}}');
  });

  test("base64 is Perl's text only if it is text and not ASCII", async () => {
    const items = ['w6k=', 'YWJj', BASE64].map((text) => `<v xsi:type="xsd:base64Binary">${text}</v>`);
    expect(await read({ encoded: true }, value('', items.join('')))).toBe(`{"value":{"v":["é","YWJj","${BASE64}"]}}`);
  });

  test('a value that is referred to is the same in both places', async () => {
    const reply = value('id="ref1"', 'text', '<again href="#ref1"/>');
    expect(await read({ encoded: true }, reply)).toBe('{"value":"text","again":"text"}');
  });
});

describe('an attachment', () => {
  const related = (xml, head = 'Content-ID: <scan@desk>') => ({
    headers: { 'content-type': 'multipart/related; boundary=b' },
    body: Buffer.concat([
      Buffer.from(`--b\r\nContent-ID: <root>\r\n\r\n${xml}\r\n--b\r\n${head}\r\n\r\n`),
      BYTES,
      Buffer.from('\r\n--b--'),
    ]),
  });
  const scan = (type) => ({ gives: element('scan', type, 'xmlns:ws="http://ws-i.org/profiles/basic/1.1/xsd"') });

  test.each([
    ['xs:base64Binary', '<scan href="cid:scan%40desk"/>', undefined],
    ['xs:base64Binary', '<scan href="scan.pdf"/>', 'Content-Location: scan.pdf'],
    ['ws:swaRef', '<scan>cid:scan@desk</scan>', undefined],
  ])('is the value of the %s %s', async (type, inside, head) => {
    expect(await read(scan(type), related(response(inside), head))).toBe(`{"scan":"${BASE64}"}`);
  });

  test('that is missing is an outage', async () => {
    const reply = related(response('<scan href="cid:lost"/>'));
    expect(await read(scan('xs:base64Binary'), reply)).toMatch(/^Outage: .*an attachment that it does not have/);
  });

  test('that the binding declares is the value of its part', async () => {
    const mime = `<output><m:multipartRelated xmlns:m="http://schemas.xmlsoap.org/wsdl/mime/">
      <m:part><soap:body use="literal"/></m:part><m:part><m:content part="scan"/></m:part></m:multipartRelated></output>`;
    const edit = (text) =>
      text.replace(/<output>.*<\/output>/, mime).replace('name="Out">', '$&<part name="scan" type="xs:base64Binary"/>');
    expect(await read({ edit }, related(response('<status>OK</status>')))).toBe(`{"status":"OK","scan":"${BASE64}"}`);
  });
});

describe('an element with another name than the answer', () => {
  const gives = element('receipt', 'xs:int') + element('error', 'xs:string', OPTIONAL);
  const oneWay = (text) => text.replace('<output message="d:Out"/>', '');

  test.each([
    ['has other fields', { gives }, '<g:Notice xmlns:g="urn:gate"><code>503</code><text>down</text></g:Notice>'],
    ['has one other field', { gives }, '<Notice><text>down</text></Notice>'],
    ['is a namesake from elsewhere', { gives }, '<TakeResponse xmlns="urn:gate"><text>down</text></TakeResponse>'],
    ['has only text', { gives }, '<Notice>down</Notice>'],
    ['lacks a required field', { gives }, '<Notice><error>down</error></Notice>'],
    ['is called an error', { gives }, '<GateError><receipt>1</receipt></GateError>'],
    [
      'answers a one-way operation from elsewhere',
      { edit: oneWay },
      '<Notice xmlns="urn:gate"><text>down</text></Notice>',
    ],
  ])('is an outage if it %s', async (_, parts, body) => {
    expect(await outcome(parts, envelope(body), 'true')).toMatch(/^Outage: .*not the answer of Take/);
  });

  test('is the answer if its content fits', async () => {
    expect(await read({ gives }, envelope('<Default><receipt>5</receipt></Default>'))).toBe('{"receipt":5}');
  });

  test('does not hide the answer behind it', async () => {
    const reply = response('<receipt>5</receipt>').replace('<s:Body>', '$&<Trace><id>1</id></Trace>');
    expect(await read({ gives }, reply)).toBe('{"receipt":5}');
  });
});

describe('an operation that gives nothing', () => {
  const noParts = (text) => text.replace(/<message name="Out">.*/, '<message name="Out"/>');

  test.each([
    ['document', { edit: noParts }],
    ['rpc', { edit: noParts, encoded: true }],
  ])('in the style %s takes an empty reply or body, but no page', async (_, parts) => {
    for (const reply of ['', { status: 202 }, envelope(''), response('')]) {
      expect(await outcome(parts, reply, undefined)).toBe('delivered');
    }
    expect(await outcome(parts, '<html>Sign in</html>', undefined)).toMatch(/^Outage/);
    expect(await outcome(parts, response('<return>ERROR</return>'), undefined)).not.toBe('delivered');
  });

  test('still needs the empty element that it declares', async () => {
    expect(await outcome({ gives: '' }, response(''), undefined)).toBe('delivered');
    expect(await outcome({ gives: '' }, '', undefined)).toMatch(/^Outage/);
  });
});

describe('a fault that blames the sender', () => {
  const sender = (...codes) => {
    const nested = codes.reduceRight(
      (inner, code) => `<s:Subcode><s:Value>s:${code}</s:Value>${inner}</s:Subcode>`,
      '',
    );
    return envelope(`<s:Fault><s:Code><s:Value>s:Sender</s:Value>${nested}</s:Code></s:Fault>`, SOAP12);
  };

  test.each([
    ['FailedAuthentication', 'Outage', sender('FailedAuthentication')],
    ['a nested MessageExpired', 'Outage', sender('Gate', 'MessageExpired')],
    ['ActionNotSupported', 'Outage', sender('ActionNotSupported')],
    ['Client.Authentication', 'Outage', fault('Client.Authentication')],
    ['AuthorizationDeclined', 'Refusal', sender('AuthorizationDeclined')],
  ])('with %s is a(n) %s', async (_, kind, body) => {
    expect(await outcome({}, { status: 500, body }, 'true')).toMatch(new RegExp(`^${kind}`));
  });
});

test('a reply that is read in slices is the same as a small one', async () => {
  const types =
    complex('Line', sequence(element('n', 'xs:int'))) + complex('Lines', sequence(element('line', 'd:Line', MANY)));
  const lines = Array.from({ length: 9000 }, (_, n) => ({ n }));
  const reply = response(`<all>${lines.map(({ n }) => `<line><n>${n}</n></line>`).join('')}</all>`);
  expect(JSON.parse(await read({ types, gives: element('all', 'd:Lines') }, reply))).toEqual({ all: { line: lines } });
});

test("a mapping reads the reply's headers, typed whether or not the binding declares them", async () => {
  const header = '<s:Header><Left xmlns="urn:desk">07</Left><Trace>x</Trace></s:Header>';
  const reply = response('').replace('<s:Body>', `${header}$&`);
  expect(await read({ types: element('Left', 'xs:int') }, reply, '$soapHeaders')).toBe('{"Left":7,"Trace":"x"}');
});

test.each([
  ['xs:int', '-1', '$answer != -1', 'Refusal'],
  ['xs:int', '0', '$answer = "0" and $answer = 0', 'delivered'],
  ['xs:int', '000', 'r = "000" and r = 0', 'delivered'],
  ['d:Flags', 'Held', 'r != "Held"', 'Refusal'],
  ['d:Flags', 'Stored Held', '$contains(r, "Held") and "Held" in r', 'delivered'],
])('the %s %j compares both as its value and as its text: %s', async (type, text, result, expected) => {
  const parts = { types: list('Flags', 'xs:string'), gives: element('r', type) };
  expect(await outcome(parts, response(`<r>${text}</r>`), result)).toMatch(new RegExp(`^${expected}`));
});
