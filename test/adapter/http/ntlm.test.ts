import { createHash, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { authenticate, readChallenge } from '../../../services/adapter/http/logins/ntlm/messages.ts';
import { connector, rest } from '../../support/connectors.ts';
import { accepts, cleanups, freePort, lacks, output, root, start, tempFolder, until } from '../../support/programs.ts';
import { microsocks, tinyproxy } from '../../support/proxies.ts';
import { envelope, gate, httpServer, numbered } from '../../support/services.ts';
import { lacksSystem, PASSWORD, system } from '../../support/systems.ts';

const ACCOUNT = { AES_NTLM_USER: 'CORP\\link', AES_NTLM_PASSWORD: PASSWORD };
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** The challenge of MS-NLMP 4.2.4. */
const CHALLENGE = hex(
  '4e544c4d53535000 02000000 0c000c0038000000 33828ae2 0123456789abcdef 0000000000000000 2400240044000000 060070170000000f' +
    '530065007200760065007200 02000c0044006f006d00610069006e00 01000c00530065007200760065007200 00000000',
);

test("the responses are those of MS-NLMP's example", () => {
  const account = { domain: 'Domain', user: 'User', password: 'Password' };
  const message = authenticate(account, readChallenge(CHALLENGE), {}, Buffer.alloc(8, 0xaa), Date.UTC(1601, 0));
  const field = (at, length) => message.subarray(message.readUInt32LE(at + 4)).toString('hex', 0, length);
  expect(field(12, 24)).toBe('86c35097ac9cec102554764a57cccc19aaaaaaaaaaaaaaaa');
  expect(field(20, 16)).toBe('68cd0ab851e51c96aabc927bebef6a1c');
});

test('a challenge that is cut anywhere is none', () => {
  for (let length = 0; length < CHALLENGE.length; length++)
    expect(readChallenge(CHALLENGE.subarray(0, length))).toBeUndefined();
});

test.each([
  [{ AES_NTLM_USER: 'link' }, /needs AES_NTLM_PASSWORD/],
  [{ AES_NTLM_PASSWORD: 'x' }, /needs AES_NTLM_USER/],
  [{ ...ACCOUNT, AES_NTLM_USER: 'CORP\\\\link' }, /such as CORP\\link/],
  [{ ...ACCOUNT, AES_NTLM_USER: 'CORP/link' }, /such as CORP\\link/],
  [{ ...ACCOUNT, AES_BASIC_USER: 'ann' }, /exclude each other/],
])('%j is a bad setting', async (env, reason) => {
  await expect(rest('http://127.0.0.1:1', env)).rejects.toThrow(reason);
});

describe.skipIf(lacksSystem('winauth'))("behind Apache's NTLM", () => {
  const cleanup = cleanups();
  let apache;
  let upstream;
  let answer;
  beforeAll(async () => {
    upstream = await httpServer((request) => answer(request), { cleanup });
    apache = await system('winauth', { upstream: upstream.url, cleanup });
  });
  afterAll(cleanup.run);

  function arrivals(handle = () => '') {
    answer = handle;
    upstream.requests.length = 0;
    return () => upstream.requests.map(({ text }) => text).sort();
  }

  test.each(['CORP\\link', 'link@corp'])('%s makes several calls at once, and each arrives once', async (user) => {
    const { opened, open } = gate();
    const target = await rest(apache.url, { ...ACCOUNT, AES_NTLM_USER: user, AES_CONCURRENCY: '4' });
    arrivals();
    expect(await target.put()).toBe('delivered');
    const arrived = arrivals(() => opened.then(() => ''));
    const outcomes = Promise.all(numbered(9).map((body) => target.put(body)));
    await until(() => arrived().length === 4);
    open();
    expect(await outcomes).toEqual(Array(9).fill('delivered'));
    expect(arrived()).toEqual(numbered(9));
  });

  test('a WSDL and its import are downloaded with the login', async () => {
    const documents = {
      '/?wsdl': `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/"><import location="more"/></definitions>`,
      '/more': readFileSync(join(root, 'test/adapter/protocols/wsdl/files/shop.wsdl')),
    };
    const shared = (url) => readFileSync(join(root, 'test/adapter/protocols/wsdl/files', url));
    arrivals(({ method, url }) =>
      method === 'GET' ? (documents[url] ?? shared(url)) : envelope('<done><result>OK</result></done>'),
    );
    const target = await connector({
      ...ACCOUNT,
      AES_SERVICE_WSDL: `${apache.url}/?wsdl`,
      AES_SERVICE_URL: apache.url,
      AES_PUT_OPERATION: 'submit',
      AES_PUT_REQUEST: '$',
      AES_PUT_RESULT: 'true',
    });
    expect(await target.put({ id: 1 })).toBe('delivered');
    expect(upstream.requests.slice(0, 2).map(({ url }) => url)).toEqual(['/?wsdl', '/more']);
  });

  test('a wrong password blocks, and nothing arrives', async () => {
    const arrived = arrivals();
    const target = await rest(apache.url, { ...ACCOUNT, AES_NTLM_PASSWORD: 'wrong' });
    expect(await target.put()).toMatch(/^Obstacle: .*refused the Windows login of CORP\\link.*AES_NTLM_PASSWORD/);
    expect(arrived()).toEqual([]);
  });

  test('without a login, the outage names the settings', async () => {
    expect(await (await rest(apache.url)).put()).toMatch(/^Outage: .*401.*AES_NTLM_USER and AES_NTLM_PASSWORD/);
  });

  describe.skipIf(lacks('tinyproxy and microsocks', 'command -v tinyproxy && command -v microsocks'))('a call', () => {
    test.each([tinyproxy, microsocks])('passes through %o', async (proxy) => {
      const arrived = arrivals();
      const target = await rest(apache.url, { ...ACCOUNT, HTTP_PROXY: (await proxy()).url });
      expect([await target.put('1'), await target.put('2')]).toEqual(['delivered', 'delivered']);
      expect(arrived()).toEqual(['1', '2']);
    });
  });
});

describe.skipIf(
  lacks('python3-gssapi and gss-ntlmssp', 'ls /etc/gss/mech.d/*ntlm* && /usr/bin/python3 -c "import gssapi"'),
)('a server that checks the channel binding', () => {
  async function put(scheme, signedWith, boundWith) {
    const cwd = tempFolder({ users: `CORP:link:${PASSWORD}\n` });
    const create = 'req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=erp -keyout key -out cert';
    await output('openssl', `${create} -${signedWith} -addext subjectAltName=IP:127.0.0.1`.split(' '), { cwd });
    const { raw } = new X509Certificate(readFileSync(join(cwd, 'cert')));
    const port = await freePort();
    const args = [String(port), 'cert', 'key', scheme, createHash(boundWith).update(raw).digest('hex')];
    const env = { NTLM_USER_FILE: join(cwd, 'users'), KRB5_CONFIG: '/dev/null' };
    start('/usr/bin/python3', [join(root, 'test/adapter/http/ntlm-server.py'), ...args], { cwd, env });
    await until(() => accepts(port));
    return (await rest(`https://127.0.0.1:${port}`, { ...ACCOUNT, AES_SERVICE_CA: join(cwd, 'cert') })).put();
  }

  test.each([
    ['NTLM', 'sha256', 'sha256'],
    ['Negotiate', 'sha384', 'sha384'],
  ])('takes %s under a certificate signed with %s', async (...given) => {
    expect(await put(...given)).toBe('delivered');
  });

  test('refuses a login that is bound to something else', async () => {
    expect(await put('NTLM', 'sha256', 'sha512')).toMatch(/^Obstacle: .*refused the Windows login/);
  });
});

describe('the steps of a login', () => {
  /** A server that checks no proof. `steps` lists the type of each request's NTLM message, or 0. */
  async function windows({ remembers = true, takes = () => true, closesAfter = -1, work = () => '' } = {}, env = {}) {
    const [steps, done, loggedIn] = [[], [], new WeakSet()];
    const server = await httpServer(({ headers, socket, text }, response) => {
      const step = Buffer.from(headers.authorization?.split(' ')[1] ?? '', 'base64')[8] ?? 0;
      steps.push(step);
      if (step === 3 ? takes() : loggedIn.has(socket)) {
        if (remembers) loggedIn.add(socket);
        done.push(text);
        return work(response);
      }
      const challenge = step === 1 ? `NTLM ${CHALLENGE.toString('base64')}` : ['Negotiate', 'NTLM'];
      const connection = step === closesAfter ? 'close' : 'keep-alive';
      return { status: 401, headers: { 'www-authenticate': challenge, connection, 'keep-alive': 'timeout=2' } };
    });
    return { steps, done, server, target: await rest(server.url, { ...ACCOUNT, ...env }) };
  }

  test.each([
    ['keeps the login', {}, [0, 1, 3, 0]],
    ['forgets the login after each call', { remembers: false }, [0, 1, 3, 0, 1, 3]],
    ['closes the connection with its first 401', { closesAfter: 0 }, [0, 1, 3, 0]],
  ])('a server that %s carries out each call once', async (_, behaviour, expected) => {
    const { steps, done, target } = await windows(behaviour);
    expect([await target.put('1'), await target.put('2')]).toEqual(['delivered', 'delivered']);
    expect([steps, done]).toEqual([expected, ['1', '2']]);
  });

  test('a slow first call holds up no other for long, though their connections close meanwhile', async () => {
    const { opened, open } = gate();
    const env = { AES_CONCURRENCY: '2', AES_IDLE_TIMEOUT: '1s' };
    const { done, target } = await windows({ work: () => opened.then(() => '') }, env);
    const outcomes = Promise.all([target.put('1'), target.put('2')]);
    await until(() => done.length === 2);
    open();
    expect(await outcomes).toEqual(['delivered', 'delivered']);
  });

  test('a server that wants no login gets the call once', async () => {
    const server = await httpServer(() => '');
    expect(await (await rest(server.url, ACCOUNT)).put('1')).toBe('delivered');
    expect(server.requests.map(({ text }) => text)).toEqual(['1']);
  });

  test('a call whose reply is lost is not sent again', async () => {
    const { done, target } = await windows({ work: (response) => void response.destroy() });
    expect(await target.put('1')).toMatch(/^Outage/);
    expect(done).toEqual(['1']);
  });

  test('a connection that closes after the challenge is named, and costs no try of the password', async () => {
    const { steps, target } = await windows({ closesAfter: 1 });
    expect(await target.put()).toMatch(/^Outage: .*closed in the middle of the Windows login.*keep connections alive/);
    expect(steps).toEqual([0, 1]);
  });

  test('a proxy that allows no tunnel relays the login', async () => {
    const { server, done } = await windows();
    server.server.on('connect', (_, socket) => socket.end('HTTP/1.1 403 Forbidden\r\n\r\n'));
    expect(await (await rest('http://erp.test', { ...ACCOUNT, HTTP_PROXY: server.url })).put('1')).toBe('delivered');
    expect([done, server.requests.at(-1).url]).toEqual([['1'], 'http://erp.test/']);
  });

  test('a server that takes only Kerberos blocks', async () => {
    const server = await httpServer(() => ({ status: 401, headers: { 'www-authenticate': 'Negotiate' } }));
    expect(await (await rest(server.url, ACCOUNT)).put()).toMatch(/^Obstacle: .*only Kerberos/);
  });

  test('a wrong password is tried once for all calls, and three times in an hour', async () => {
    let isRight = false;
    const { steps, target } = await windows({ takes: () => isRight }, { AES_CONCURRENCY: '8' });
    const now = performance.now.bind(performance);
    let minute = 0;
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + minute * 60_000);
    onTestFinished(() => clock.mockRestore());
    for (; minute <= 60; minute++) {
      const outcomes = await Promise.all(numbered(8).map((body) => target.put(body)));
      for (const outcome of outcomes) expect(outcome).toMatch(/^Obstacle: .*not locked/);
    }
    expect(steps.filter((step) => step === 3)).toHaveLength(3);
    isRight = true;
    minute = 80;
    expect(await target.put()).toBe('delivered');
  });
});
