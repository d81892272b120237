import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { connector, fixture, source } from '../../../support/connectors.ts';
import { broker, inbound } from '../../../support/parts.ts';
import { answer, envelope, escaped, fault, httpServer, SOAP12 } from '../../../support/services.ts';

const classic = (server) => ({ AES_SERVICE_URL: server.url, AES_INTERFACE: 'Orders' });
const put = async (reply, env) => (await connector({ ...classic(await httpServer(() => reply)), ...env })).put();
const pop = async (reply, env) => (await source({ ...classic(await httpServer(() => reply)), ...env })).collect();
const popped = (inside, after = '') => envelope(`<popOrdersFIFOResponse>${inside}</popOrdersFIFOResponse>${after}`);
const typed = (type, body) => ({ headers: { 'content-type': type }, body });
const packed = (encoding, body) => ({ headers: { 'content-encoding': encoding }, body });

const TEXT = ' Zoë <&> ';
const RECORD = JSON.stringify({ fifo_id: 7, params: TEXT });
const WHOLE = popped(`<return>${escaped(RECORD)}</return>`);
const declaring = (encoding) => `<?xml version="1.0" encoding="${encoding}"?>${WHOLE}`;
const INCLUDE = '<x:Include xmlns:x="http://www.w3.org/2004/08/xop/include" href="cid:file%40a"/>';
const mtom = (xml, bytes, end = '\r\n--cut--\r\n') =>
  typed(
    'multipart/related; type="application/xop+xml"; boundary="cut"; start="<root>"',
    Buffer.concat([
      Buffer.from('--cut\r\nContent-ID: <file@a>\r\n\r\n'),
      Buffer.from(bytes),
      Buffer.from(
        `\r\n--cut\r\nContent-Type: application/xop+xml; charset=UTF-8\r\nContent-ID: <root>\r\n\r\n${xml}${end}`,
      ),
    ]),
  );

test.each(
  Object.entries({
    'Latin-1 by its declaration': Buffer.from(declaring('ISO-8859-1'), 'latin1'),
    'Latin-1 by its header': typed('text/xml; charset="iso-8859-1"', Buffer.from(WHOLE, 'latin1')),
    'UTF-8 under a Latin-1 header': typed('text/xml; charset=iso-8859-1', declaring('UTF-8')),
    'UTF-8 that declares UTF-16': declaring('utf-16'),
    'UTF-16LE': Buffer.from(`\ufeff${declaring('UTF-16')}`, 'utf16le'),
    'UTF-16BE without a mark': Buffer.from(declaring('UTF-16'), 'utf16le').swap16(),
    'a byte-order mark': `\ufeff${declaring('UTF-8')}`,
    'blank lines first': `\r\n\n ${declaring('UTF-8')}`,
    'split CDATA': popped(`<return><![CDATA[${RECORD.slice(0, 9)}]]><![CDATA[${RECORD.slice(9)}]]></return>`),
    'a comment in the text': WHOLE.replace('params', 'par<!-- x -->ams'),
    base64: popped(`<s-gensym3 xsi:type="xsd:base64Binary">${Buffer.from(RECORD).toString('base64')}</s-gensym3>`),
    multiRef: popped('<return href="#id0"/>', `<multiRef id="id0">${escaped(RECORD)}</multiRef>`),
    MTOM: mtom(popped(`<return>${INCLUDE}</return>`), RECORD),
    'SOAP 1.2': envelope(`<r><return>${escaped(RECORD)}</return></r>`, SOAP12),
    gzip: packed('gzip', gzipSync(WHOLE)),
    deflate: packed('deflate', deflateSync(WHOLE)),
    'raw deflate': packed('deflate', deflateRawSync(WHOLE)),
    brotli: packed('br', brotliCompressSync(WHOLE)),
  }),
)('a reply with %s is read unchanged', async (_, reply) => {
  expect(await pop(reply)).toEqual([['7', TEXT]]);
});

test.each([
  ['windows-1252', [0x80], '€'],
  ['Shift_JIS', [0x93, 0xfa], '日'],
])('a reply in %s is read', async (encoding, bytes, text) => {
  const [before, after] = declaring(encoding).split('ë');
  const reply = Buffer.concat([before, bytes, after].map((part) => Buffer.from(part)));
  expect(await pop(reply)).toEqual([['7', TEXT.replace('ë', text)]]);
});

test('a reply is judged anew if its bytes, its encoding or its status differ from the last', async () => {
  const inEncoding = (name) => typed(`text/xml; charset=${name}`, Buffer.from(WHOLE, 'latin1'));
  const replies = [
    inEncoding('iso-8859-1'),
    inEncoding('iso-8859-1'),
    { ...inEncoding('iso-8859-1'), status: 503 },
    inEncoding('iso-8859-7'),
    WHOLE,
    WHOLE.replace('Zo', 'Jo'),
  ];
  const link = await source(classic(await httpServer(() => replies.shift())));
  const outcomes = [];
  while (replies.length > 0) outcomes.push(await link.collect());
  expect(outcomes).toEqual([
    [['7', TEXT]],
    [['7', TEXT]],
    expect.stringMatching(/^Outage: .* 503/),
    [['7', ' Zoλ <&> ']],
    [['7', TEXT]],
    [['7', ' Joë <&> ']],
  ]);
});

const FALSE_SUCCESSES = Object.entries({
  'an empty 200': '',
  'a 202': { status: 202 },
  'a 204': { status: 204 },
  'bare OK': 'OK',
  'XML that is no envelope': '<return>OK</return>',
  'an envelope of another namespace': envelope('<r><return>OK</return></r>', 'urn:other'),
  'an empty body': envelope(''),
  'an unknown empty element': envelope('<maintenance/>'),
  'a login page': '<!DOCTYPE html><html><body>OK</body></html>',
  'an envelope under 500': { status: 500, body: answer('OK') },
  'an envelope under 401': { status: 401, body: answer('OK') },
  'an envelope under 302': { status: 302, headers: { location: '/login' }, body: answer('OK') },
  'a Server fault under 200': fault('Server'),
  'a Client fault under 401': { status: 401, body: fault('Client') },
  'an envelope that is cut': answer('OK').slice(0, -5),
  'an envelope with an error after it': `${answer('OK')}<b>Fatal error</b>`,
  'a DOCTYPE': `<!DOCTYPE e [<!ENTITY ok "OK">]>${answer('OK')}`,
  'bytes that are not UTF-8': Buffer.from(answer('OKë'), 'latin1'),
  'an unknown encoding': `<?xml version="1.0" encoding="x-none"?>${answer('OK')}`,
  'gzip that is cut': packed('gzip', gzipSync(answer('OK')).subarray(0, -4)),
  'a reference to nothing': popped('<return href="#id0"/>'),
  'damaged base64': popped('<return xsi:type="xsd:base64Binary">T0s*</return>'),
  'MTOM that is cut': mtom(answer('OK'), '', ''),
  'MTOM without its attachment': popped(`<return>${INCLUDE}</return>`),
  'endless nesting': popped(`${'<a>'.repeat(300)}${'</a>'.repeat(300)}`),
});

describe.each(FALSE_SUCCESSES)('%s', (_, reply) => {
  test('is an outage: no success, even for _RESULT=true, and no empty FIFO', async () => {
    expect(await put(reply)).toMatch(/^Outage/);
    expect(await put(reply, { AES_PUT_RESULT: 'true' })).toMatch(/^Outage/);
    expect(await pop(reply)).toMatch(/^Outage/);
  });
});

test('no false success takes a message from its queue', async () => {
  const replies = FALSE_SUCCESSES.map(([, reply]) => reply);
  const [server, queue] = [await httpServer(() => replies.shift() ?? answer('OK')), await broker()];
  await (await queue.connect()).sendAll('orders', ['{}']);
  const endpoint = await inbound({ ...queue.env, ...classic(server), AES_RETRY_MAX_DELAY: '10ms' });
  await expect.poll(async () => (await endpoint.counts()).delivered).toBe(1);
  expect(server.requests.map(({ method }) => method)).toEqual(Array(FALSE_SUCCESSES.length + 1).fill('POST'));
});

test('a whole envelope in a reply that is shorter than announced is an outage', async () => {
  const server = await httpServer((_, response) => {
    response.writeHead(200, { 'content-length': 9999 }).write(answer('OK'), () => response.destroy());
  });
  expect(await (await connector(classic(server))).put()).toMatch(/^Outage: .* cut the connection/);
});

test('references in a circle are an outage', async () => {
  expect(await pop(popped('<r href="#a"/>', '<m id="a"><next href="#a"/></m>'))).toMatch(/^Outage: .*circle/);
});

test('an error shows the status and the first words of a page, however large', async () => {
  const body = `<html><style>p{}</style><h1>Bad  Gateway</h1>${'<p>try later <'.repeat(300_000)}`;
  const outcome = await put({ status: 502, body });
  expect(outcome).toMatch(/^Outage: .* answered HTTP 502: Bad Gateway try later/);
  expect(outcome.length).toBeLessThan(400);
});

const fault11 = (code) => ({
  status: 500,
  body: fault(code, 'No stock').replace('</s:Fault>', '<detail><e><sku>A1</sku></e></detail></s:Fault>'),
});
const fault12 = (code, status) => ({
  status,
  body: envelope(
    `<s:Fault><s:Code><s:Value>s:${code}</s:Value><s:Subcode><s:Value>s:Stock</s:Value></s:Subcode></s:Code>
      <s:Reason><s:Text xml:lang="en">No stock</s:Text></s:Reason><s:Detail><e><sku>A1</sku></e></s:Detail></s:Fault>`,
    SOAP12,
  ),
});

test.each([
  ['Client', 'Refusal', fault11('Client')],
  ['Client.Stock', 'Refusal', fault11('Client.Stock')],
  ['Server', 'Outage', fault11('Server')],
  ['Sender.Stock', 'Refusal', fault12('Sender', 400)],
  ['Receiver.Stock', 'Outage', fault12('Receiver', 400)],
])('a %s fault is a(n) %s, with its detail', async (code, kind, reply) => {
  const outcome = (await put(reply)).replace(/127\S+/, 'host');
  expect(outcome).toBe(`${kind}: host answered with a fault: ${code}: No stock ({"e":{"sku":"A1"}})`);
});

test.each([
  ['detail.e.sku = "A1" and code = "Server"', fault11('Server'), 'Refusal'],
  ['subcode = "Stock" and $contains(message, "stock")', fault12('Receiver', 500), 'Refusal'],
  ['detail.e.sku = "B2"', fault11('Server'), 'Outage'],
  ['$status = 500 and answer.error = "bad"', { status: 500, body: '{"error":"bad"}' }, 'Refusal'],
  ['message + 1', fault11('Server'), 'Obstacle'],
])('AES_REJECT_WHEN=%s judges a failure', async (rule, reply, kind) => {
  expect(await put(reply, { AES_REJECT_WHEN: rule })).toMatch(new RegExp(`^${kind}`));
});

test('AES_REJECT_WHEN cannot make a refusal of a service that is down', async () => {
  const server = await httpServer(() => '');
  server.down();
  expect(await (await connector({ ...classic(server), AES_REJECT_WHEN: 'true' })).put()).toMatch(/^Outage/);
});

describe('with a WSDL', () => {
  const shop = { AES_SERVICE_WSDL: fixture('shop.wsdl') };
  const pending = {
    ...shop,
    AES_POP_OPERATION: 'pending',
    AES_POP_REQUEST: '{}',
    AES_POP_RESULT: 'order.{"fifo_id": id, "params": $}',
    AES_MARK_OPERATION: 'done',
  };
  const orders = (inside) => envelope(`<pendingResponse xmlns="urn:shop">${inside}</pendingResponse>`);

  test('an answer has the types of the schema, and nothing is trimmed, rounded or dropped', async () => {
    const reply = orders(`<order><id>9007199254740993</id><due xsi:nil="true"/><paid>1</paid>
      <line number="1"><sku xmlns=""> 007 </sku><price currency="EUR">1.10</price></line></order>
      <order><id>2</id><due>2030-01-31T23:00:00+05:30</due></order>`);
    expect(await pop(reply, pending)).toEqual([
      [
        '9007199254740993',
        '{"id":9007199254740993,"due":null,"paid":true,' +
          '"line":[{"sku":" 007 ","price":{"currency":"EUR","#text":1.10},"number":1}]}',
      ],
      ['2', '{"id":2,"due":"2030-01-31T23:00:00+05:30"}'],
    ]);
    expect(await pop(orders(''), pending)).toEqual([]);
  });

  test('an attachment becomes base64', async () => {
    const reply = mtom(orders(`<order><id>1</id><scan>${INCLUDE}</scan></order>`), [0xff, 0, 1]);
    expect(await pop(reply, pending)).toEqual([['1', '{"id":1,"scan":"/wAB"}']]);
  });

  test('$xml gives a part of the answer as XML', async () => {
    const env = { ...pending, AES_POP_RESULT: 'order.{"fifo_id": id, "params": $xml($)}' };
    expect(await pop(orders('<order><id>1</id></order>'), env)).toEqual([
      ['1', '<order xmlns="urn:shop"><id>1</id></order>'],
    ]);
  });

  test('_RESULT decides whether a whole answer is a success', async () => {
    const env = { ...shop, AES_PUT_OPERATION: 'submit', AES_PUT_REQUEST: '{"id": 1}', AES_PUT_RESULT: 'accepted' };
    const reply = (text) => envelope(`<submitResponse xmlns="urn:shop"><accepted>${text}</accepted></submitResponse>`);
    expect(await put(reply('true'), env)).toBe('delivered');
    expect(await put(reply('false'), env)).toMatch(/^Refusal: .*AES_PUT_RESULT.*false/);
    expect(await put(reply('maybe'), env)).toMatch(/^Refusal/);
  });

  test('a one-way operation takes an empty 2xx, but no page or fault', async () => {
    const env = { ...shop, AES_PUT_OPERATION: 'notify', AES_PUT_REQUEST: '{}' };
    expect(await put({ status: 202 }, env)).toBe('delivered');
    expect(await put('<html>Sign in</html>', env)).toMatch(/^Outage: .*HTML page/);
    expect(await put({ status: 503 }, env)).toMatch(/^Outage/);
    expect(await put(fault('Client'), env)).toMatch(/^Refusal/);
  });
});

test('an encoded array of references is a list of records', async () => {
  const enc = 'xmlns:e="http://schemas.xmlsoap.org/soap/encoding/"';
  const record = (id) =>
    `<multiRef id="r${id}"><fifo_id xsi:type="xsd:int">${id}</fifo_id><params>p${id}</params></multiRef>`;
  const list = `<return ${enc} e:arrayType="xsd:anyType[2]"><item href="#r1"/><item href="#r2"/></return>`;
  expect(await pop(popped(list, record(2) + record(1)))).toEqual([
    ['1', 'p1'],
    ['2', 'p2'],
  ]);
});
