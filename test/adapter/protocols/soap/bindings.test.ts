import { describe, expect, test } from 'vitest';
import { parseXml, XmlLimitError } from '../../../../services/adapter/data/xml/parse.ts';
import { connector } from '../../../support/connectors.ts';
import { answer, httpServer, leaves, SOAP11 } from '../../../support/services.ts';
import { desk, element, OPTIONAL, schema } from './desk.ts';

async function request(edit, env) {
  const target = await desk({ edit }, { env });
  expect(await target.put({ ref: 'R' })).toBe('delivered');
  const [{ text, headers }] = target.requests;
  return { text, headers, names: leaves(text).map(([name]) => name) };
}

test("a vendor's elements do not hide those of the same name", async () => {
  const { headers, names } = await request((text) =>
    text.replace(/<soap:(binding|operation|body|address) /g, '<v:$1 xmlns:v="urn:vendor" style="rpc" parts="none"/>$&'),
  );
  expect([headers.soapaction, names]).toEqual(['"take"', ['ref']]);
});

test.each([
  ['another transport', 'http://schemas.microsoft.com/soap/tcp', 'http://127.0.0.1:1/', ''],
  ['another scheme', 'http://schemas.xmlsoap.org/soap/http', 'jms:queue:desk', ''],
  [
    'binary XML',
    'http://schemas.xmlsoap.org/soap/http',
    'http://127.0.0.1:1/',
    '<p:Policy><o:BinaryEncoding/></p:Policy>',
  ],
])('a first port with %s is passed over', async (_, transport, address, policy) => {
  const other = `<binding name="Other" type="d:Desk" xmlns:s12="http://schemas.xmlsoap.org/wsdl/soap12/">
    ${policy}<s12:binding transport="${transport}"/><operation name="Take"/></binding>`;
  const port = `<port name="Back" binding="d:Other"><soap:address location="${address}"/></port>`;
  const { text } = await request((wsdl) => wsdl.replace('<service name="Desk">', `${other}$&${port}`));
  expect(parseXml(text).ns).toBe(SOAP11);
});

describe('a policy', () => {
  const ADDRESSING = '<a:Addressing xmlns:a="http://www.w3.org/2007/05/addressing/metadata"/>';
  const REFERENCE = '<p:Policy><p:PolicyReference URI="#outer"/></p:Policy>';
  const withPolicy =
    (assertions, place = /<binding [^>]*>/, attached = `$&${REFERENCE}`) =>
    (text) => {
      const outer =
        '<p:Policy xml:id="outer"><p:PolicyReference URI="#outer"/><p:PolicyReference URI="urn:inner"/></p:Policy>';
      return text
        .replace(place, attached)
        .replace('<types>', `${outer}<p:Policy Name="urn:inner">${assertions}</p:Policy>$&`);
    };

  test.each([
    ['the binding', /<binding [^>]*>/, undefined],
    ['the port', /<port [^>]*>/, undefined],
    ['the operation', '<soap:operation soapAction="take"/>', undefined],
    ['the port type, by an attribute', '<portType ', '$&p:PolicyURIs="#outer" '],
  ])('of %s is followed through its references', async (_, place, attached) => {
    expect((await request(withPolicy(ADDRESSING, place, attached))).names).toContain('MessageID');
  });

  test('that nothing refers to is not followed', async () => {
    expect((await request(withPolicy(ADDRESSING, 'nowhere'))).names).toEqual(['ref']);
  });

  test('gets the draft of WS-Addressing if it asks for that', async () => {
    const draft = 'http://schemas.xmlsoap.org/ws/2004/08/addressing';
    const { text } = await request(withPolicy(`<a:UsingAddressing xmlns:a="${draft}/policy"/>`));
    expect(leaves(text)).toContainEqual(['Address', `${draft}/role/anonymous`]);
  });

  const security = (inside) => `<All xmlns="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702">${inside}</All>`;
  test.each([
    ['', {}, 'Username Password'],
    ['', { AES_WSS_NONCE: 'true' }, 'Username Password Nonce Created'],
    ['<Nonce/><Created/>', {}, 'Username Password Nonce Created'],
    ['<Nonce/><Created/>', { AES_WSS_NONCE: 'false' }, 'Username Password'],
    ['<IncludeTimestamp/>', {}, 'Created Expires Username Password'],
  ])('with %j and %j gives a login of %s', async (assertions, env, expected) => {
    const { names, text } = await request(withPolicy(security(assertions)), {
      AES_WSS_USER: 'ann',
      AES_WSS_PASSWORD: 'pass-word',
      ...env,
    });
    expect(names.join(' ')).toBe(`${expected} ref`);
    expect(text).toContain('#PasswordText">pass-word<');
  });
});

describe('an imported schema', () => {
  const sealed = (location, occurs = OPTIONAL) => ({
    types: `<xs:import namespace="urn:seal" schemaLocation="${location}"/>`,
    takes: `${element('ref')}<xs:element xmlns:e="urn:seal" ref="e:Seal" ${occurs}/>`,
  });
  const SEAL = schema('urn:seal', element('Seal'));

  test('may have a DOCTYPE with plain entities, and nothing in it is fetched', async () => {
    const server = await httpServer(() => '');
    const doctype = `<!DOCTYPE xs:schema SYSTEM "${server.url}/a.dtd" [<!ENTITY % p SYSTEM "${server.url}/p"> %p; <!ENTITY ns 'urn:seal'>]>`;
    const target = await desk(sealed('seal.xsd'), {
      files: { 'seal.xsd': doctype + SEAL.replace('urn:seal', '&ns;') },
    });
    expect(await target.sent({ ref: 1, Seal: 's' })).toBe('ref="1" seal:Seal="s"');
    expect(server.requests).toEqual([]);
  });

  test.each([
    ['<!ENTITY a "x"><!ENTITY e "&a;&a;">', 1, /undefined entity/],
    ['<!ENTITY e SYSTEM "desk.wsdl">', 1, /undefined entity/],
    [`<!ENTITY e "${'x'.repeat(1000)}">`, 1001, /more than 1000000 characters/],
  ])('with entities that nest, lie outside or grow too large is not read (%#)', async (entities, count, reason) => {
    const files = { 'seal.xsd': `<!DOCTYPE xs:schema [${entities}]>${schema('urn:seal', '&e;'.repeat(count))}` };
    await expect(desk(sealed('seal.xsd', ''), { files })).rejects.toThrow(reason);
  });

  test('that is down holds up only the messages that need it, until it is back', async () => {
    let reply = { status: 503 };
    const server = await httpServer(() => reply);
    const target = await desk(sealed(`${server.url}/seal.xsd`));
    expect(await target.sent({ ref: 1 })).toBe('ref="1"');
    expect(await target.sent({ ref: 1, Seal: 's' })).toMatch(/^Outage: cannot download .*seal\.xsd/);
    reply = SEAL;
    expect(await target.sent({ ref: 1, Seal: 's' })).toBe('ref="1" seal:Seal="s"');
  });
});

test('a namespace may have letters outside ASCII', async () => {
  const server = await httpServer(() => answer('OK'));
  const target = await connector({
    AES_SERVICE_URL: server.url,
    AES_INTERFACE: 'Orders',
    AES_SERVICE_NAMESPACE: 'urn:Añejo',
  });
  expect(await target.put()).toBe('delivered');
  const [{ text, headers }] = server.requests;
  expect([parseXml(text).children[0].children[0].ns, headers.soapaction]).toEqual([
    'urn:Añejo',
    '"urn:A%C3%B1ejo#putOrders"',
  ]);
});

test('XML may be 200 levels deep, and past that the limit is named', () => {
  const nested = (depth) => '<a>'.repeat(depth) + '</a>'.repeat(depth);
  expect(parseXml(nested(200)).name).toBe('a');
  expect(() => parseXml(nested(201))).toThrow(new XmlLimitError('it is nested deeper than 200 levels'));
});
