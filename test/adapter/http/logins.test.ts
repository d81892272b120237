import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { KEY_PASSWORD, privateAuthority } from '../../support/certificates.ts';
import { described, rest } from '../../support/connectors.ts';
import { cleanups, lacks, run, tempFolder } from '../../support/programs.ts';
import { httpServer, leaves, numbered } from '../../support/services.ts';

const shop = (env) => described('shop.wsdl', 'submit', env);
const basic = (login) => `Basic ${Buffer.from(login).toString('base64')}`;

test.each([
  [{ AES_BASIC_USER: 'zoë', AES_BASIC_PASSWORD: 'a:b-secret' }, basic('zoë:a:b-secret')],
  [{ AES_BEARER_TOKEN: 'the-token' }, 'Bearer the-token'],
  [{ AES_SERVICE_USER: 'ann', AES_SERVICE_PASSWORD: 'pass-word' }, undefined],
])('a SOAP call with %j has the Authorization %s', async (env, header) => {
  expect((await (await shop(env)).sent({ id: 1 })).headers.authorization).toBe(header);
});

test('a demand for NTLM is one call and an outage', async () => {
  const server = await httpServer(() => ({ status: 401, headers: { 'www-authenticate': 'NTLM' } }));
  expect(await (await rest(server.url, { AES_BASIC_USER: 'ann' })).put()).toMatch(/^Outage: .*401/);
  expect(server.requests).toHaveLength(1);
});

test.each([
  [{ AES_BASIC_USER: 'ann', AES_BASIC_PASSWORD: 'pass-word' }, ({ authorization }) => authorization.slice(6)],
  [{ AES_SERVICE_HEADERS: 'X-Key: abc/defghijk' }, (headers) => headers['x-key']],
  [{ AES_SERVICE_HEADERS: 'Authorization: Token abcdefghijk' }, ({ authorization }) => authorization.slice(6)],
  [{ AES_SERVICE_PASSWORD: "it's a/secret" }, () => 'it&apos;s a/secret'],
  [{ AES_SERVICE_PASSWORD: "it's a/secret" }, () => "it's a\\/secret"],
  [{ AES_SERVICE_PASSWORD: "it's a/secret" }, () => 'it%27s+a%2Fsecret'],
])('an error that echoes %j does not show it', async (env, echo) => {
  const server = await httpServer(({ headers }) => ({ status: 403, body: `bad key ${echo(headers)}` }));
  expect(await (await rest(server.url, env)).put()).toMatch(/: bad key \*\*\*$/);
});

describe('OAuth', () => {
  async function setUp({ lifetime = 3600, issues = () => undefined, takes = () => true } = {}) {
    const provider = await httpServer(
      (request) =>
        issues(request) ?? JSON.stringify({ access_token: `token-${provider.requests.length}`, expires_in: lifetime }),
    );
    const tokens = [];
    const server = await httpServer(({ headers: { authorization } }) => {
      tokens.push(authorization.slice('Bearer '.length));
      return takes(authorization) ? '' : { status: 401, body: `no ${authorization}` };
    });
    const target = await rest(server.url, {
      AES_OAUTH_URL: provider.url,
      AES_OAUTH_CLIENT_ID: 'link',
      AES_OAUTH_CLIENT_SECRET: 'client:secret',
      AES_OAUTH_SCOPE: 'read write',
      AES_CONCURRENCY: '4',
    });
    return { provider, tokens, target };
  }

  test('calls share one token', async () => {
    const { provider, tokens, target } = await setUp();
    await Promise.all(numbered(4).map((body) => target.put(body)));
    await target.put();
    expect(tokens).toEqual(Array(5).fill('token-1'));
    expect(provider.requests).toMatchObject([
      {
        text: 'grant_type=client_credentials&scope=read+write',
        headers: {
          authorization: basic('link:client%3Asecret'),
          'user-agent': expect.stringMatching(/^AsyncEndpoint/),
        },
      },
    ]);
  });

  test('a token is renewed when its time is up', async () => {
    const { tokens, target } = await setUp({ lifetime: 0.01 });
    await expect.poll(() => target.put().then(() => tokens.at(-1))).toBe('token-2');
  });

  test('a token that is turned down is renewed once, and never shown', async () => {
    const { tokens, target } = await setUp({ takes: (header) => header.endsWith('-3') });
    expect(await target.put()).toMatch(/^Outage: .*401: no Bearer \*\*\*$/);
    expect(await target.put()).toBe('delivered');
    expect(tokens).toEqual(['token-1', 'token-2', 'token-3']);
  });

  test('a provider may want the login in the body', async () => {
    const issues = ({ text }) => (text.includes('client_secret=client%3Asecret') ? undefined : { status: 401 });
    expect(await (await setUp({ issues })).target.put()).toBe('delivered');
  });

  test.each([{ status: 400, body: '{"error":"invalid_client"}' }, '<html>Sign in</html>'])(
    'a provider that answers %j is an outage',
    async (reply) => {
      const { tokens, target } = await setUp({ issues: () => reply });
      expect(await target.put()).toMatch(/^Outage: cannot get an OAuth token/);
      expect(tokens).toEqual([]);
    },
  );
});

const TOKEN = { AES_WSS_USER: 'ann', AES_WSS_PASSWORD: 'a<é-secret' };

test('a UsernameToken carries its password as text, beside a timestamp', async () => {
  const { text } = await (await shop({ ...TOKEN, AES_WSS_TIMESTAMP: 'true' })).sent({ id: 1 });
  const { Username, Password, Created, Expires } = Object.fromEntries(leaves(text));
  expect([Username, Password, Date.parse(Expires) - Date.parse(Created)]).toEqual(['ann', 'a<é-secret', 300_000]);
  expect(text).toContain('#PasswordText"');
});

test('a digest proves the password without showing it, with a new nonce each time', async () => {
  const target = await shop({ ...TOKEN, AES_WSS_PASSWORD_TYPE: 'digest' });
  const { text } = await target.sent({ id: 1 });
  const { Password, Nonce, Created } = Object.fromEntries(leaves(text));
  const proven = Buffer.concat([Buffer.from(Nonce, 'base64'), Buffer.from(`${Created}a<é-secret`)]);
  expect(Password).toBe(createHash('sha1').update(proven).digest('base64'));
  expect(text).not.toContain('secret');
  expect((await target.sent({ id: 1 })).text).not.toContain(Nonce);
});

describe.skipIf(lacks('openssl and xmlsec1', 'command -v openssl && command -v xmlsec1'))('a signature', () => {
  const cleanup = cleanups();
  let ca;
  let signing;
  beforeAll(async () => {
    ca = await privateAuthority(cleanup);
    signing = {
      AES_WSS_CERT: ca.path('client.pem'),
      AES_WSS_KEY: ca.path('locked.key'),
      AES_KEY_PASSWORD: KEY_PASSWORD,
    };
  });
  afterAll(cleanup.run);

  /** How many references xmlsec1 has verified; 0 unless the whole signature holds. */
  async function verified(xml) {
    const ids = ['Body', 'Timestamp', 'Action', 'MessageID', 'ReplyTo', 'To', 'UsernameToken'].flatMap((name) => [
      '--id-attr:Id',
      name,
    ]);
    const file = join(tempFolder({ 'signed.xml': xml }), 'signed.xml');
    const { code, stderr } = await run('xmlsec1', [
      '--verify',
      '--pubkey-cert-pem',
      ca.path('client.pem'),
      ...ids,
      file,
    ]);
    return code === 0 ? Number(/SignedInfo References \(ok\/all\): (\d+)/.exec(stderr)[1]) : 0;
  }

  test('covers the body and the timestamp', async () => {
    const { text } = await (await shop(signing)).sent({ id: 1, remark: 'pay 10' });
    expect(await verified(text)).toBe(2);
    expect(await verified(text.replace('pay 10', 'pay 99'))).toBe(0);
    expect(await verified(text.replace('Expires>2', 'Expires>3'))).toBe(0);
  });

  test('combines with a token, Basic, SOAP 1.2, addressing and SOAP headers', async () => {
    const more = { AES_BASIC_USER: 'bob', AES_WSDL_PORT: 'Modern', AES_SOAP_HEADERS: '{"Session": {"user": "u"}}' };
    const { text, headers } = await (await shop({ ...signing, ...TOKEN, ...more })).sent({ id: 1 });
    expect(await verified(text)).toBe(6);
    expect(leaves(text)).toContainEqual(['Username', 'ann']);
    expect(headers.authorization).toBe(basic('bob:'));
  });

  test.each([
    { id: 1, remark: ' a\r\n\t<&>"\' \u0085\u2028 😀 $& ', buyer: { code: 'a\r\n\t"<\u0085', name: '' }, due: null },
    '<submit xmlns="urn:shop" xmlns:u="urn:u">\r\n<!-- c --><id b="1" a="2\n">1</id><extra><![CDATA[<\r\n>]]><n xmlns=""/></extra></submit>',
    '<submit xmlns="urn:shop"><id xml:lang="en" xmlns:a="urn:z" xmlns:B="urn:y" a:x="1" B:x="2" c="3">1</id></submit>',
    '<submit xmlns="urn:shop"><remark a="\u0085">\u0085\u2028<![CDATA[\u2028]]></remark></submit>',
    '<submit xmlns="urn:shop"><?print now?><id>1</id></submit>',
  ])('holds for %j', async (message) => {
    expect(await verified((await (await shop(signing)).sent(message)).text)).toBe(2);
  });

  test('covers only what AES_WSS_SIGN names, as WCF wants it over TLS', async () => {
    const { text } = await (await shop({ ...signing, AES_WSDL_PORT: 'Modern', AES_WSS_SIGN: 'timestamp, To' })).sent({
      id: 1,
    });
    expect(await verified(text)).toBe(2);
    expect(text.match(/(?<=Reference URI="#signed-)\w+/g)).toEqual(['timestamp', 'To']);
  });

  test('can cover the token', async () => {
    const { text } = await (await shop({ ...signing, ...TOKEN, AES_WSS_SIGN: 'body,token' })).sent({ id: 1 });
    expect(await verified(text)).toBe(2);
    expect(await verified(text.replace('>ann<', '>bob<'))).toBe(0);
  });

  test.each([
    ['to', /AES_WS_ADDRESSING=true/],
    ['token', /AES_WSS_USER/],
    ['bodies', /some of body, timestamp/],
  ])('over %s, which the request lacks, is a bad setting', async (parts, reason) => {
    await expect(shop({ ...signing, AES_WSS_SIGN: parts })).rejects.toThrow(reason);
  });

  test('stays in our header when a message brings one of its own', async () => {
    const target = await shop({ ...signing, AES_PUT_REQUEST: '{"id": 1}', AES_SOAP_HEADERS: '{"{urn:x}Copy": $}' });
    const theirs = '<wsse:Security xmlns:wsse="urn:other"><a>1</a></wsse:Security>';
    expect((await target.sent(theirs)).text).toContain(theirs);
  });

  test("with another certificate's key is a bad setting", async () => {
    await expect(shop({ ...signing, AES_WSS_CERT: ca.path('server.pem') })).rejects.toThrow(/do not belong together/);
  });
});
