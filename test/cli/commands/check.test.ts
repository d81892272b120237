import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { broker } from '../../support/parts.ts';
import { aes, envFile, freePort, lacks, output, tempFolder } from '../../support/programs.ts';
import { httpServer } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { erpWsdl, field, snapshot, wsdlOf } from '../fixtures.ts';

const IN = { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', AES_INTERFACE: 'X', AES_SERVICE_URL: 'http://erp.example' };
const OUT = { ...IN, AES_DIRECTION: 'outbound' };
const lines = (text) => text.trim().split('\n');
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

test('every problem of a site is reported at once, and nothing is written', async () => {
  const cwd = siteOf(
    {
      a: { ...OUT, AES_PHASES: '3', AES_SERVICE_PASSWORD: 'hunter2 #x' },
      b: { ...IN, AES_SERVICE_WSDL: 'erp.wsdl', files: { 'erp.wsdl': erpWsdl('http://erp.example') } },
      c: { ...IN, files: { 'hooks.mjs': 'export const putt = () => {};' } },
      'd d': IN,
    },
    'AES_LOG_LEVEL=loud\n',
  );
  const before = snapshot(cwd);
  const { code, stdout, stderr } = await aes(['check'], { cwd });
  expect(lines(stderr).slice(0, 4)).toEqual(
    matching(
      /^aes\.env:4: AES_LOG_LEVEL/,
      /^endpoints\/a\/endpoint\.env:5: AES_PHASES/,
      /a\/endpoint\.env:6: the #/,
      /Rename the folder/,
    ),
  );
  expect([code, stdout]).toEqual([2, 'Checked 4 endpoints: 4 problems.\n']);
  expect(stderr).not.toContain('hunter2');

  const { problems } = JSON.parse((await aes(['check', '--json'], { cwd, env: { AES_LOG_LEVEL: 'info' } })).stdout);
  expect(problems.slice(2, 4)).toEqual(
    matching(/^endpoints\/b\/endpoint\.env: the WSDL has no operation putX/, /putt is no hook/),
  );
  expect(snapshot(cwd)).toEqual(before);
});

test('one-ended queues, strange names and files out of reach get warnings', async () => {
  const cwd = siteOf({
    a: { ...OUT, AES_QUEUE: 'orders,audit', COLOUR: 'red' },
    b: {
      ...IN,
      AES_QUEUE: '/queue/orders',
      AES_PUT_REQUEST: '@../shared.jsonata',
      files: { '../shared.jsonata': '$' },
    },
    c: { ...IN, AES_QUEUE: 'stock' },
    d: { ...IN, AES_QUEUE: 'audit', AES_ENABLED: 'no' },
    e: { ...IN, AES_QUEUE: 'orders.dead' },
  });
  const { code, stderr } = await aes(['check'], { cwd });
  expect(lines(stderr)).toEqual(
    matching(
      /:5: COLOUR is no setting/,
      /container will not find \.\.\/shared/,
      /nobody reads the queue audit/,
      /nobody fills the queue stock/,
    ),
  );
  expect(code).toBe(0);
});

const warningsOf = async (endpoints, kind) => {
  const { code, stderr } = await aes(['check', siteOf(endpoints)]);
  expect(code, stderr).toBe(0);
  return lines(stderr).filter((line) => kind.test(line));
};

test('a SOAP operation that is not the classic one gets a warning until something says what success is', async () => {
  const named = { ...IN, AES_PUT_OPERATION: 'store' };
  const described = (...parts) => ({
    ...named,
    AES_SERVICE_WSDL: 'erp.wsdl',
    files: { 'erp.wsdl': wsdlOf('http://erp.example', { store: parts }) },
  });
  const endpoints = {
    bare: named,
    described: described(field('n'), field('receipt', 'int')),
    marking: { ...OUT, AES_MARK_OPERATION: 'done' },
    undecided: { ...named, AES_PUT_RESULT: '$undecided' },
    decided: { ...named, AES_PUT_RESULT: 'receipt > 0' },
    classic: { ...IN, AES_PUT_OPERATION: 'putX' },
    oneWay: described(field('n')),
    void: described(field('n'), ''),
    hooked: { ...named, files: { 'hooks.mjs': 'export const put = () => {};' } },
    http: { ...IN, AES_PROTOCOL: 'http', AES_PUT_OPERATION: 'POST /orders' },
  };
  expect(await warningsOf(endpoints, /is a success/)).toEqual(
    matching(/bare.*AES_PUT_RESULT/, /described/, /marking.*of done.*AES_MARK_RESULT/, /undecided/),
  );
});

describe('outbound endpoints with the same source', () => {
  const soap = (AES_SERVICE_URL, more = {}) => ({ ...OUT, AES_SERVICE_URL, ...more });
  const http = (url, AES_POP_OPERATION) =>
    soap(url, { AES_PROTOCOL: 'http', AES_POP_OPERATION, AES_MARK_OPERATION: 'POST' });
  const pairs = (...all) =>
    Object.fromEntries(
      all.flatMap(([a, b], at) => [
        [`${at}a`, a],
        [`${at}b`, b],
      ]),
    );

  test('get a warning that says what each queue suffers', async () => {
    const endpoints = pairs(
      [soap('http://a.example'), soap('http://a.example')],
      [soap('http://b.example'), soap('http://b.example', { AES_QUEUE: 'audit', AES_SERVICE_USER: 'other' })],
    );
    expect(await warningsOf(endpoints, /same source/)).toEqual(
      matching(
        /0a and 0b.*can reach orders twice/,
        /orders, audit will get only some.*=orders,audit, unless AES_SERVICE_USER/,
      ),
    );
  });

  test('are noticed however the address is spelt', async () => {
    const file = wsdlOf('http://f.example/soap', { popXFIFO: ['', ''], poppedXFIFO: ['', ''] });
    const spellings = [
      [soap('http://a.example/~soap'), soap('HTTPS://A.example.:443/x/../%7Esoap/#top')],
      [soap('http://localhost:81'), soap('http://127.1:81/')],
      [soap('http://c.example/soap'), soap('', { AES_SERVICE_WSDL: 'http://c.example/soap?WSDL' })],
      [soap('http://d.example'), soap('http://d.example', { AES_INTERFACE: 'Y', AES_POP_OPERATION: 'popXFIFO' })],
      [http('http://e.example/api/?a=1', 'get /events?b=2'), http('http://e.example/api/events?b=2&a=1', '')],
      [soap('http://f.example/soap'), soap('', { AES_SERVICE_WSDL: 'f.wsdl', files: { 'f.wsdl': file } })],
      [soap('http://10.0.0.5:81'), soap('http://g.example', { AES_CONNECT_TO: 'g.example:80=10.0.0.5:81' })],
      [
        soap('http://h.example', { AES_POP_REQUEST: '{"a":1}' }),
        soap('http://h.example', { AES_POP_REQUEST: '{ "a": 1 }' }),
      ],
    ];
    expect(await warningsOf(pairs(...spellings), /same source/)).toEqual(
      matching(...spellings.map((_, at) => `${at}a and ${at}b`)),
    );
  });

  test('are told from those that only share a service', async () => {
    const endpoints = pairs(
      [soap('http://a.example'), soap('http://a.example', { AES_INTERFACE: 'Y' })],
      [soap('http://b.example'), soap('http://b.example', { AES_ENABLED: 'no' })],
      [soap('http://c.example'), soap('http://c.example:81')],
      [http('http://d.example', 'GET ?kind=a'), http('http://d.example', 'GET ?kind=b')],
      [soap('http://e.example', { AES_POP_REQUEST: '["a"]' }), soap('http://e.example', { AES_POP_REQUEST: '["b"]' })],
    );
    expect(await warningsOf(endpoints, /same source/)).toEqual([]);
  });
});

test.each([
  ['check', 'aes.env'],
  ['check elsewhere', 'elsewhere'],
  ['values', 'aes.env'],
  ['values', 'endpoints/a/lib.js'],
])('aes %s does not pass over a broken link at %s', async (args, link) => {
  const cwd = tempFolder({ 'endpoints/a/endpoint.env': envFile(IN) });
  symlinkSync('gone', join(cwd, link));
  expect(await aes(args.split(' '), { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining(link) });
});

test('a file out of reach is noticed from any folder', async () => {
  const site = siteOf({ a: { ...IN, AES_PUT_REQUEST: '@../a/put.jsonata', files: { 'put.jsonata': '$' } } });
  expect((await aes(['check'], { cwd: join(site, 'endpoints/a') })).stderr).toContain('container will not find');
});

test("hooks load in their endpoint's folder, and what they print stays out of the JSON", async () => {
  const hooks = "import { readFileSync, symlinkSync } from 'node:fs'; console.log(readFileSync('table.txt', 'utf8'));";
  const cwd = siteOf({ a: { ...IN, files: { 'hooks.mjs': hooks, 'table.txt': 'loaded' } } });
  const { code, stdout, stderr } = await aes(['check', '--json'], { cwd });
  expect([code, lines(stderr)[0]]).toEqual([0, 'loaded']);
  expect(JSON.parse(stdout).endpoints).toHaveProperty('a');
});

test('hooks that never finish loading are a problem', async () => {
  const cwd = siteOf({
    a: { ...IN, AES_CALL_TIMEOUT: '200ms', files: { 'hooks.mjs': 'await new Promise(() => {});' } },
  });
  expect(await aes(['check', '--connect'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^endpoints\/a\/hooks\.mjs: .*200 ms/),
  });
});

test('a lone file needs no site, and equal settings print alike', async () => {
  const print = async (name, content) => {
    const folder = tempFolder({ [name]: content, 'erp.wsdl': erpWsdl('http://erp.example') });
    return (await aes(['check', '--json', join(folder, name)], { env: { AES_CONCURRENCY: '9' } })).stdout;
  };
  const shared =
    'AES_PUT_OPERATION=putInvoice\nAES_SERVICE_PASSWORD=hunter2\nAES_SERVICE_URL=http://erp.example/?api_key=hunter2\n';
  const [one, other] = await Promise.all([
    print('a.env', `${shared}AES_DIRECTION=inbound\nAES_QUEUE=q\nAES_RETRY_DELAY=1m\nAES_SERVICE_WSDL=erp.wsdl`),
    print(
      'b c.txt',
      `\ufeffaes_retry_delay = 60\r\nAES_QUEUE="/queue/q"\r\nAES_DIRECTION=IB\r\nAES_SERVICE_WSDL=./erp.wsdl\r\n${shared}`,
    ),
  ]);
  expect(one).toBe(other);
  expect(JSON.parse(one)).toMatchObject({ AES_RETRY_DELAY: 60_000, AES_SERVICE_PASSWORD: '***', AES_CONCURRENCY: 1 });
  expect(one).not.toContain('hunter2');
});

test("a site's defaults reach its endpoints, checked together or from within one", async () => {
  const site = siteOf({ a: IN });
  const whole = JSON.parse((await aes(['check', '--json', site])).stdout);
  expect(whole).toMatchObject({
    supervisor: { AES_HTTP_PORT: 8080 },
    endpoints: { a: { AES_NAME: 'a', AES_POLL_INTERVAL: 20 } },
  });
  expect(JSON.parse((await aes(['check', '--json'], { cwd: join(site, 'endpoints/a') })).stdout)).toEqual(
    whole.endpoints.a,
  );
});

describe('--connect', () => {
  const viaWsdl = (url) => ({
    AES_DIRECTION: 'IB',
    AES_QUEUE: 'q',
    AES_PUT_OPERATION: 'putInvoice',
    AES_SERVICE_WSDL: url,
  });
  /** Each endpoint's steps as "outcome step", and the whole output. */
  async function connect(cwd) {
    const { code, stdout } = await aes(['check', '--connect'], { cwd });
    const blocks = stdout
      .split(/^(?=\S)/m)
      .slice(0, -1)
      .map(lines);
    const steps = blocks.map(([name, ...rest]) => [
      name,
      rest.map((line) => line.slice(0, 22).trim().replace(/ +/, ' ')).join(', '),
    ]);
    return { code, stdout, steps: Object.fromEntries(steps) };
  }

  test('every step passes, with no operation or hook called and nothing written', async () => {
    const erp = await httpServer(() => erpWsdl(erp.url));
    const queues = await broker();
    const files = { 'hooks.mjs': "export const start = (context) => context.call('acknowledge');" };
    const cwd = siteOf({ a: { ...viaWsdl(erp.url), files } }, envFile(queues.env));
    const before = snapshot(cwd);
    expect(await connect(cwd)).toMatchObject({
      code: 0,
      steps: { a: 'ok name, ok connection, ok WSDL, ok operations, ok broker login' },
    });
    expect(new Set(erp.requests.map(({ method }) => method))).toEqual(new Set(['GET']));
    expect((await queues.status()).queues).toEqual([]);
    expect(snapshot(cwd)).toEqual(before);
  });

  test('the step that fails is named, with a remedy', async () => {
    const closed = `127.0.0.1:${await freePort()}`;
    const erp = await httpServer(({ url }) => (url === '/locked' ? { status: 401 } : erpWsdl(erp.url)));
    const { env } = await broker();
    const good = viaWsdl(erp.url);
    const { code, stdout, steps } = await connect(
      siteOf({
        // A label of 64 letters is refused by the resolver itself, so no query is sent.
        name: viaWsdl(`http://${'a'.repeat(64)}.invalid`),
        port: viaWsdl(`http://${closed}`),
        tls: viaWsdl(erp.url.replace('http', 'https')),
        wsdl: viaWsdl(`${erp.url}/locked`),
        operation: { ...good, AES_PUT_OPERATION: 'nope' },
        address: { ...good, AES_SERVICE_URL: `http://${closed}` },
        login: { ...good, ...env, AES_BROKER_PASSWORD: 'hunter2' },
        broker: { ...good, AES_BROKER_URL: `stomp://${closed}` },
      }),
    );
    expect(
      Object.fromEntries(Object.entries(steps).map(([name, all]) => [name, all.match(/(?<=failed )[^,]+/g).join()])),
    ).toEqual({
      name: 'name',
      port: 'connection',
      tls: 'TLS',
      wsdl: 'WSDL',
      operation: 'operations',
      address: 'connection',
      login: 'broker login',
      broker: 'broker',
    });
    expect(stdout).toMatch(/401.*set AES_BASIC_USER/);
    expect(stdout).not.toContain('hunter2');
    expect(code).toBe(1);
  });

  test.skipIf(lacks('openssl', 'openssl version'))(
    'a private certificate passes only with AES_SERVICE_CA',
    async () => {
      const keys = tempFolder();
      const request =
        'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=erp -keyout key -out cert';
      await output('openssl', [...request.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1'], { cwd: keys });
      const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(keys, name)));
      const erp = { ...IN, AES_SERVICE_URL: (await httpServer(() => '', { tls: { key, cert } })).url };
      const { steps, stdout } = await connect(
        siteOf({ a: erp, b: { ...erp, AES_SERVICE_CA: 'ca.pem', files: { 'ca.pem': cert } } }),
      );
      expect(steps).toEqual({
        a: 'ok name, ok connection, failed TLS, skipped broker login',
        b: 'ok name, ok connection, ok TLS, skipped operations, skipped broker login',
      });
      expect(stdout).toContain('unknown authority');
    },
  );

  test.each(['AES_SERVICE_CA', 'AES_BROKER_CA'])(
    'a bad %s does not keep other endpoints from being tried',
    async (name) => {
      const erp = await httpServer(() => erpWsdl(erp.url));
      const good = { ...viaWsdl(erp.url), ...(await broker()).env };
      const { code, steps } = await connect(siteOf({ a: { ...good, [name]: 'ca', files: { ca: 'no' } }, b: good }));
      expect([code, steps]).toEqual([2, { b: expect.stringMatching(/ok broker login$/) }]);
    },
  );

  test('behind a proxy, only the proxy is looked up', async () => {
    const proxy = await httpServer(() => erpWsdl('http://erp.invalid/'));
    const { steps } = await connect(siteOf({ a: { ...viaWsdl('http://erp.invalid/?wsdl'), HTTP_PROXY: proxy.url } }));
    expect(steps.a).toBe('ok name, ok connection, ok WSDL, ok operations, skipped broker login');
  });

  test("a running site's own broker is tried with the generated login", async () => {
    const port = String(await freePort());
    const erp = { ...IN, AES_SERVICE_URL: (await httpServer(() => '')).url, AES_ENABLED: 'no' };
    const cwd = siteOf({ a: erp }, `AES_STOMP_PORT=${port}\n`);
    const { program } = await siteUp(cwd, { env: { AES_STOMP_PORT: port } });
    expect((await connect(cwd)).steps.a).toMatch(/ok broker login$/);
    await program.kill('SIGTERM');
    expect((await connect(cwd)).steps.a).toMatch(/skipped broker login$/);
  });
});
