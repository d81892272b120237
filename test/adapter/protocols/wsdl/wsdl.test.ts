import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { connector, described, fixture, fixtureText } from '../../../support/connectors.ts';
import { broker, inbound } from '../../../support/parts.ts';
import { answer, httpServer, leaves } from '../../../support/services.ts';

const SUBMIT = { AES_PUT_OPERATION: 'submit', AES_PUT_REQUEST: '$' };
const SHOP = fixtureText('shop.wsdl');
const IMPORT = '<xs:import namespace="urn:common" schemaLocation="common.xsd"/>';

/** Serves the shop with its WSDL. `instead` has other replies by path. */
async function publisher(instead = {}) {
  const server = await httpServer(({ method, url }) => {
    if (method === 'POST') return answer('OK');
    if (instead[url]) return instead[url];
    return url.endsWith('.xsd') ? fixtureText('common.xsd') : SHOP.replaceAll('http://127.0.0.1:1', server.url);
  });
  return { ...server, env: { ...SUBMIT, AES_SERVICE_WSDL: `${server.url}/shop?wsdl` } };
}

const edited = (wsdl, operation = 'submit', files = {}) =>
  described(
    'shop.wsdl',
    operation,
    { AES_SERVICE_WSDL: 'shop.wsdl' },
    { 'shop.wsdl': wsdl, 'common.xsd': fixtureText('common.xsd'), ...files },
  );

test('a WSDL that is down at the start is an outage, and the message goes when it is back', async () => {
  const [server, queue] = [await publisher(), await broker()];
  server.down();
  await (await queue.connect()).sendAll('orders', ['{"id":1}']);
  const endpoint = await inbound({ ...queue.env, ...server.env });
  await endpoint.reaches('waiting', /refused the connection/);
  await server.up();
  await expect.poll(async () => (await endpoint.counts()).delivered).toBe(1);
  expect(leaves(server.requests.at(-1).text)).toEqual([['id', '1']]);
});

test.each([['text'], ['<html/>'], [{ status: 405 }]])('%j at an address without ?wsdl suggests it', async (reply) => {
  const { env, url } = await publisher({ '/shop': reply, '/shop?wsdl': reply });
  const outcome = async (path) => (await connector({ ...env, AES_SERVICE_WSDL: url + path })).put();
  expect(await outcome('/shop')).toMatch(/^Outage: .*lack \?wsdl/);
  expect(await outcome('/shop?wsdl')).toMatch(/^Outage: (?!.*lack)/);
});

test.each([
  ['a login page', '/shop?wsdl', '<html><body>Sign in</body></html>', /^Outage: .*is not a WSDL: Sign in/],
  ['half a WSDL', '/shop?wsdl', SHOP.slice(0, 900), /^Outage: .*not well-formed/],
  ['HTTP 400', '/shop?wsdl', { status: 400 }, /^Outage: cannot download .*HTTP 400/],
  ['a schema that is down', '/common.xsd', { status: 503 }, /^Outage: cannot download .*common\.xsd/],
])('%s is an outage, and is not remembered', async (_, path, reply, outcome) => {
  const instead = { [path]: reply };
  const target = await connector((await publisher(instead)).env);
  expect(await target.put({ id: 1 })).toMatch(outcome);
  delete instead[path];
  expect(await target.put({ id: 1 })).toBe('delivered');
});

test('a download follows every kind of redirect, imports from where it ends, and keeps the login at home', async () => {
  const mirror = await publisher();
  const home = await publisher({
    '/shop?wsdl': { status: 301, headers: { location: '/a' } },
    '/a': { status: 303, headers: { location: '/b' } },
    '/b': { status: 302, headers: { location: `${mirror.url}/v2/shop.wsdl` } },
  });
  const target = await connector({ ...home.env, AES_SERVICE_URL: home.url, AES_BEARER_TOKEN: 'the-token' });
  expect(await target.put({ id: 1 })).toBe('delivered');
  expect(home.requests.map(({ headers }) => headers.authorization)).toEqual(Array(4).fill('Bearer the-token'));
  expect(mirror.requests.map(({ url, headers }) => [url, headers.authorization])).toEqual([
    ['/v2/shop.wsdl', undefined],
    ['/v2/common.xsd', undefined],
  ]);
});

test('a downloaded WSDL cannot send calls to another origin', async () => {
  const other = await publisher();
  const server = await publisher({ '/shop?wsdl': SHOP.replaceAll('http://127.0.0.1:1', other.url) });
  expect(await (await connector(server.env)).put({ id: 1 })).toMatch(/^Obstacle: .*Set AES_SERVICE_URL/);
  expect(other.requests).toEqual([]);
});

test('a downloaded WSDL cannot import a local file', async () => {
  const wsdl = SHOP.replace('common.xsd', pathToFileURL(fixture('common.xsd')).href);
  const server = await publisher({ '/shop?wsdl': wsdl });
  const target = await connector({ ...server.env, AES_SERVICE_URL: server.url });
  expect(await target.put({ id: 1 })).toMatch(/^Obstacle: .*imports what it may not/);
});

test('the schema of SOAP encoding is not downloaded', async () => {
  const server = await publisher();
  const encoding = `<xs:import namespace="http://schemas.xmlsoap.org/soap/encoding/" schemaLocation="${server.url}/enc"/>`;
  expect(await (await edited(SHOP.replace(IMPORT, IMPORT + encoding))).put({ id: 1 })).toBe('delivered');
  expect(server.requests).toEqual([]);
});

test('flaws outside the operation do not matter', async () => {
  const flawed = SHOP.replace('common.xsd', 'lost.xsd').replace(/<message name="pending">.*/, '');
  expect(await (await edited(flawed, 'done')).body({ id: 1 })).toBe('shop:done(shop:id="1")');
  await expect(edited(flawed, 'submit')).rejects.toThrow(/lost\.xsd: it does not exist/);
  await expect(edited(flawed, 'pending')).rejects.toThrow(/lacks a message/);
});

test('an undefined type is taken as it comes', async () => {
  const target = await edited(SHOP.replace('type="c:Party"', 'type="s:Forgotten"'));
  expect(await target.body({ buyer: { z: 1, a: 2 }, id: 1 })).toBe('shop:submit(shop:id="1" shop:buyer(z="1" a="2"))');
});

test('a WSDL may be split, include a schema without a namespace, and import in a circle', async () => {
  const service = /<service.*<\/service>/s;
  const head = SHOP.slice(0, SHOP.indexOf('<types>'));
  const sizes = /<xs:simpleType name="Sizes">.*/;
  const target = await edited(
    `${head}<import namespace="urn:shop" location="parts/rest.wsdl"/>${service.exec(SHOP)[0]}</definitions>`,
    'submit',
    {
      'parts/rest.wsdl': SHOP.replace(service, '')
        .replace('<types>', '<import namespace="urn:shop" location="../shop.wsdl"/><types>')
        .replace('common.xsd', '../common.xsd')
        .replace(sizes, '<xs:include schemaLocation="sizes.xsd"/>'),
      'parts/sizes.xsd': `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">${sizes.exec(SHOP)[0]}</xs:schema>`,
    },
  );
  expect(await target.body({ sizes: [1, 2], id: 1 })).toBe('shop:submit(shop:id="1" shop:sizes="1 2")');
});

test('two endpoints in one process do not share a WSDL', async () => {
  const instead = {};
  const server = await publisher(instead);
  expect(await (await connector(server.env)).put({ id: 1, urgent: true })).toBe('delivered');
  instead['/shop?wsdl'] = SHOP.replace('"urgent"', '"hurry"').replaceAll('http://127.0.0.1:1', server.url);
  expect(await (await connector(server.env)).put({ id: 1, urgent: true })).toMatch(/no field submit\.urgent/);
});

test('an element that stands twice in a sequence takes its values in turn', async () => {
  const urgent = '<xs:element name="urgent"';
  const target = await edited(SHOP.replace(urgent, `<xs:element name="id" type="xs:long"/>${urgent}`));
  expect(await target.body({ id: [1, 2], card: 'c' })).toBe('shop:submit(shop:id="1" shop:card="c" shop:id="2")');
});
