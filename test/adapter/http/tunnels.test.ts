import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { KEY_PASSWORD, privateAuthority } from '../../support/certificates.ts';
import { connector, fixtureText, rest } from '../../support/connectors.ts';
import { broker, inbound } from '../../support/parts.ts';
import { cleanups, freePort, lacks } from '../../support/programs.ts';
import { lacksIpv6, microsocks, PROXY_ADDRESS, silentServer, socks4, tinyproxy } from '../../support/proxies.ts';
import { answer, business, httpServer } from '../../support/services.ts';

const missing = (program) => lacks(program, `command -v ${program}`);
const [noOpenssl, noTinyproxy, noMicrosocks] = ['openssl', 'tinyproxy', 'microsocks'].map(missing);

describe.skipIf(noOpenssl)('with a private CA', () => {
  const cleanup = cleanups();
  let ca;
  let trust;
  beforeAll(async () => {
    ca = await privateAuthority(cleanup);
    trust = { AES_SERVICE_CA: ca.path('ca.pem') };
  });
  afterAll(cleanup.run);

  describe('TLS', () => {
    test('is verified unless a setting says otherwise', async () => {
      const server = await httpServer(() => '', { tls: ca.server });
      expect(await (await rest(server.url)).put()).toMatch(/^Outage: .*unknown authority \(see AES_SERVICE_CA/);
      expect(server.requests).toEqual([]);
      expect(await (await rest(server.url, trust)).put()).toBe('delivered');
      expect(await (await rest(server.url, { AES_SERVICE_VERIFY: 'false' })).put()).toBe('delivered');
    });

    test('checks the name in the URL, also with AES_CONNECT_TO', async () => {
      const server = await httpServer(() => '', { tls: ca.server });
      const put = async (name) =>
        (await rest(`https://${name}`, { ...trust, AES_CONNECT_TO: `${name}:443=127.0.0.1:${server.port}` })).put();
      expect(await put('other.test')).toMatch(/^Outage: .*certificate for another name/);
      expect(await put('erp.test')).toBe('delivered');
      expect(server.requests[0].socket.servername).toBe('erp.test');
    });

    test.skipIf(lacksIpv6())('checks an IPv6 address', async () => {
      const server = await httpServer(() => '', { tls: ca.server, host: '::1' });
      expect(await (await rest(server.url, trust)).put()).toBe('delivered');
    });

    test('is not given up for a redirect', async () => {
      const plain = await httpServer(() => '');
      const server = await httpServer(() => ({ status: 307, headers: { location: plain.url } }), { tls: ca.server });
      expect(await (await rest(server.url, trust)).put()).toMatch(/^Outage/);
      expect(plain.requests).toEqual([]);
    });

    test('presents a client certificate from PEM or PKCS#12', async () => {
      const names = [];
      const tls = { ...ca.server, requestCert: true };
      const server = await httpServer(({ socket }) => String(names.push(socket.getPeerCertificate().subject.CN)), {
        tls,
      });
      const put = async (env, files) => (await rest(server.url, { ...trust, ...env }, files)).put();
      expect(await put({})).toMatch(/^Outage/);
      const cert = { AES_SERVICE_CERT: ca.path('client.pem') };
      await put({ ...cert, AES_SERVICE_KEY: ca.path('client.key') });
      await put({ ...cert, AES_SERVICE_KEY: ca.path('locked.key'), AES_KEY_PASSWORD: KEY_PASSWORD });
      await put({ AES_SERVICE_CERT: 'both.pem' }, { 'both.pem': `${ca.read('client.key')}${ca.read('client.pem')}` });
      await put({ AES_SERVICE_PKCS12: ca.path('client.p12'), AES_KEY_PASSWORD: KEY_PASSWORD });
      expect(names).toEqual(Array(4).fill('client'));
    });

    test('with files that cannot be used is a bad setting', async () => {
      const link = (env) => rest('https://127.0.0.1:1', env);
      await expect(link({ AES_SERVICE_PKCS12: ca.path('client.p12') })).rejects.toThrow(/AES_KEY_PASSWORD/);
      await expect(link({ AES_SERVICE_CA: ca.path('ca.key') })).rejects.toThrow(/not a certificate/);
    });
  });

  for (const [name, startProxy, absent] of [
    ['tinyproxy', tinyproxy, noTinyproxy],
    ['microsocks', microsocks, noMicrosocks],
    ['SOCKS 4', () => socks4(), false],
    ['SOCKS 4a', () => socks4('socks4a'), false],
  ]) {
    describe.skipIf(absent)(name, () => {
      test.each(['HTTP_PROXY', 'HTTPS_PROXY'])('as %s carries the WSDL and the calls', async (setting) => {
        const proxy = await startProxy();
        const server = await httpServer(
          ({ method, url }) => (method === 'POST' ? answer('OK') : fixtureText(url.slice(1))),
          { tls: setting === 'HTTPS_PROXY' ? ca.server : undefined },
        );
        const target = await connector({
          ...trust,
          [setting]: proxy.url,
          AES_SERVICE_WSDL: `${server.url}/stock.wsdl`,
          AES_SERVICE_URL: server.url,
          AES_PUT_OPERATION: 'count',
          AES_PUT_REQUEST: '$',
        });
        // Tinyproxy closes after each answer without saying so, and a call that meets the close is an outage.
        const put = async () => {
          const outcome = await target.put();
          return name === 'tinyproxy' && /^Outage: .*cut the connection/.test(outcome) ? target.put() : outcome;
        };
        expect([await put(), await put()]).toEqual(['delivered', 'delivered']);
        expect(server.requests.map(({ from, headers }) => [from, headers['proxy-authorization']])).toEqual(
          Array(3).fill([PROXY_ADDRESS, undefined]),
        );
      });

      test('makes an outage of a service that is down', async () => {
        const [proxy, server] = [await startProxy(), await httpServer(() => '')];
        server.down();
        for (const url of [server.url, server.url.replace('http', 'https')])
          expect(await (await rest(url, { ALL_PROXY: proxy.url })).put()).toMatch(/^Outage/);
      });

      test.each(['stomp', 'ws', 'stomp+ssl', 'wss'])('carries %s to the broker', async (scheme) => {
        const [proxy, target] = [await startProxy(), await business('http')];
        const queue = await broker({
          AES_TLS_CERT: ca.path('server.pem'),
          AES_TLS_KEY: ca.path('server.key'),
          AES_STOMP_TLS_PORT: '0',
          AES_BROKER_HTTPS_PORT: '0',
        });
        const { addresses } = queue.entries.find((entry) => entry.addresses);
        const urls = addresses.map((url) => url.replace(/^http(.*)/, 'ws$1/ws'));
        const env = {
          ...queue.env,
          ...target.env,
          AES_BROKER_URL: urls.find((url) => url.startsWith(`${scheme}:`)),
          AES_BROKER_CA: ca.path('ca.pem'),
        };
        await (await queue.connect()).sendAll('orders', ['{}']);
        const lost = await inbound({ ...env, AES_BROKER_PROXY: proxy.url.replace(/\d+$/, await freePort()) });
        await lost.reaches('waiting', /the proxy at .* refused the connection/);
        await lost.stop();
        await inbound({ ...env, AES_BROKER_PROXY: proxy.url });
        await expect.poll(() => target.received).toEqual(['{}']);
      });
    });
  }

  test("a broker's certificate is verified", async () => {
    const server = await httpServer(() => '', { tls: ca.server });
    const endpoint = await inbound({
      ...(await business('http')).env,
      AES_BROKER_URL: `stomp+ssl://127.0.0.1:${server.port}`,
    });
    expect((await endpoint.reaches('waiting')).reason).toMatch(/unknown authority/);
  });

  test('a proxy may itself be reached over TLS', async () => {
    const proxy = await httpServer(() => '', { tls: ca.server });
    expect(await (await rest('http://erp.test/in', { ...trust, HTTP_PROXY: proxy.url })).put()).toBe('delivered');
    expect(proxy.requests[0]).toMatchObject({ url: 'http://erp.test/in', headers: { host: 'erp.test' } });
  });
});

for (const [name, startProxy, absent] of [
  ['tinyproxy', tinyproxy, noTinyproxy],
  ['microsocks', microsocks, noMicrosocks],
]) {
  test.skipIf(absent)(`a wrong login for ${name} is an outage that does not show it`, async () => {
    const [proxy, server] = [await startProxy(), await httpServer(() => '')];
    for (const url of [server.url, server.url.replace('http', 'https')]) {
      const outcome = await (await rest(url, { ALL_PROXY: proxy.url.replace('123456', '654321') })).put();
      expect(outcome).toMatch(/^Outage: .*(HTTP 40[17]|Authentication failed)/);
      expect(outcome).not.toContain('654321');
    }
    expect(server.requests).toEqual([]);
  });
}

test('SOCKS 4 is given an address, and 4a the name', async () => {
  const server = await httpServer(() => '');
  for (const [scheme, name, host] of [
    ['socks4', 'localhost', '127.0.0.1'],
    ['socks4a', 'erp.test', 'erp.test'],
  ]) {
    const proxy = await socks4(scheme);
    expect(await (await rest(`http://${name}:${server.port}`, { HTTP_PROXY: proxy.url })).put()).toBe('delivered');
    expect(proxy.asked).toEqual([{ user: 'ann', host }]);
  }
});

test('NO_PROXY and the proxy of the other scheme leave a call direct', async () => {
  const [proxy, server] = [await socks4(), await httpServer(() => '')];
  await (await rest(server.url, { HTTP_PROXY: proxy.url, NO_PROXY: '127.0.0.0/8' })).put();
  await (await rest(server.url, { HTTPS_PROXY: proxy.url })).put();
  await (await rest(server.url, { http_proxy: proxy.url })).put();
  expect(server.requests.map(({ from }) => from)).toEqual(['127.0.0.1', '127.0.0.1', PROXY_ADDRESS]);
});

test.each(['http', 'socks5'])('a silent %s proxy is named after AES_CONNECT_TIMEOUT', async (scheme) => {
  const env = { HTTPS_PROXY: `${scheme}://${(await silentServer()).host}`, AES_CONNECT_TIMEOUT: '50ms' };
  expect(await (await rest('https://erp.test', env)).put()).toMatch(/^Outage: the proxy at .* did not accept/);
});

test('a proxy login that cannot be decoded is a bad setting', async () => {
  await expect(rest('http://erp.test', { HTTP_PROXY: 'http://a:%ff@proxy.test' })).rejects.toThrow(
    /HTTP_PROXY must be/,
  );
});
