import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { variablesOf } from '../../../common/settings/variables.ts';
import { readConfig } from '../../../supervisor/discovery/endpoint-config.ts';
import { CSRF, erpServer, json, UPSERT } from '../../adapter/calls/erp.ts';
import { aes, root, writeFiles } from '../../support/programs.ts';
import { envelope, httpServer } from '../../support/services.ts';
import { siteOf } from '../../support/site.ts';

const wsdlFile = (name) => readFileSync(join(root, 'test/adapter/protocols/wsdl/files', name), 'utf8');
const SHOP = { 'shop.wsdl': wsdlFile('shop.wsdl'), 'common.xsd': wsdlFile('common.xsd') };
const MANUAL = readFileSync(join(root, 'docs/testing.md'), 'utf8');
const [OF_TARGET, OF_SOURCE, OF_SOAP] = [...MANUAL.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => text);

const http = { AES_QUEUE: 'q', AES_PROTOCOL: 'http', AES_SERVICE_URL: 'http://127.0.0.1:1/api' };
const inbound = { ...http, AES_DIRECTION: 'inbound' };
const outbound = { ...http, AES_DIRECTION: 'outbound' };
const soap = { AES_QUEUE: 'q', AES_DIRECTION: 'inbound', AES_SERVICE_WSDL: 'shop.wsdl', AES_PUT_OPERATION: 'submit' };
const push = {
  AES_QUEUE: 'q',
  AES_DIRECTION: 'outbound',
  AES_SOURCE: 'push',
  AES_PUSH_PORT: 0,
  AES_PUSH_AUTH: 'github',
};

const PENDING = {
  AES_POP_OPERATION: 'pending',
  AES_POP_REQUEST: '{}',
  AES_POP_RESULT: 'order.{"fifo_id": id, "params": {"id": id}}',
  AES_MARK_OPERATION: 'done',
  AES_MARK_REQUEST: '{"id": fifo_id}',
  AES_MARK_RESULT: 'true',
};

const examples = (texts) =>
  Object.fromEntries(Object.entries(texts).map(([name, text]) => [`tests/${name}.yaml`, text]));

/** Runs the site's examples, and gives each one's verdict with its diff, by its name. */
async function tested(site, env = {}) {
  const run = await aes(['test'], { cwd: site, env });
  const blocks = [...run.stdout.matchAll(/^(ok|FAILED|INVALID) +\S+\/([\w-]+)\.yaml\n((?: .*\n)*)/gm)];
  return {
    ...run,
    of: Object.fromEntries(blocks.map(([, verdict, name, diff]) => [name, `${verdict}\n${diff}`.trim()])),
  };
}

test('examples of targets pass without their secrets, and each kind of difference fails with a diff', async () => {
  const batch = `messages: [{n: 1, land: "007"}, {n: 0}, {n: 2, land: "007"}]
calls:
  - request: POST /
    body: [{n: 1, land: Norway}, {n: 2, land: Norway}]
    answer: {body: [true, false]}
outcome: [delivered, filtered, refused]`;
  const xml = `message: {id: 9007199254740993, line: {sku: A, number: 1}}
calls:
  - request: submit
    soapHeaders: {Session: {user: u, key: "***"}}
    body: <submit xmlns="urn:shop"><id>9007199254740993</id> <line number="1"><sku xmlns="">A</sku></line></submit>
    answer: {body: {accepted: true}}
outcome: delivered`;
  const site = siteOf({
    a: {
      ...inbound,
      ...UPSERT,
      AES_PUT_REQUEST: '$',
      AES_OAUTH_URL: 'http://127.0.0.1:1/token',
      AES_OAUTH_CLIENT_ID: 'id',
      AES_OAUTH_KEY: 'absent.key',
      files: examples({
        manual: OF_TARGET,
        digits: OF_TARGET.replace('12.50', '12.5'),
        path: OF_TARGET.replace('POST /Customers', 'POST /Clients'),
        status: OF_TARGET.replace('201', '400'),
        more: OF_TARGET.replace('outcome:', '  - {request: GET /more, answer: {}}\noutcome:'),
        fewer: `${OF_TARGET.split('  - request: POST')[0]}outcome: delivered`,
        header: OF_TARGET.replace('POST /Customers', '$&\n    headers: {If-Match: v}'),
        any: OF_TARGET.replace('12.50', '1').replace('12.50', '"(any)"'),
      }),
    },
    b: {
      ...inbound,
      AES_BATCH_SIZE: 5,
      AES_FILTER: 'n > 0',
      AES_PUT_REQUEST: '[$.{"n": n, "land": $table("lands", land)}]',
      AES_PUT_RESULT: '$',
      files: {
        'lands.csv': 'code,name\n007,Norway\n',
        ...examples({
          batch,
          places: batch.replace('[true, false]', '[false, true]'),
          table: 'message: {n: 1, land: 008}\noutcome: refused\nreason: 008',
          reason: 'message: {n: 1, land: 008}\noutcome: refused\nreason: 009',
        }),
      },
    },
    c: {
      ...soap,
      AES_PUT_REQUEST: '$',
      AES_PUT_RESULT: 'accepted',
      AES_SERVICE_PASSWORD_FILE: 'absent.secret',
      AES_SOAP_HEADERS: '{"Session": {"user": "u", "key": $password}}',
      files: {
        ...SHOP,
        ...examples({
          fault: OF_SOAP,
          xml,
          data: OF_SOAP.replace('4711', '4712'),
          namespace: xml.replace(' xmlns=""', ''),
          'soap-header': xml.replace('user: u', 'user: v'),
          answer: xml.replace('accepted', 'acepted'),
        }),
      },
    },
  });
  const { code, of } = await tested(site);
  const failed = (pattern) => expect.stringMatching(new RegExp(`^FAILED.*${pattern.source}`, 's'));
  expect(of).toEqual({
    ...Object.fromEntries(['manual', 'any', 'batch', 'table', 'fault', 'xml'].map((name) => [name, 'ok'])),
    digits: failed(/- +"credit": 12\.50\n +\+ +"credit": 12\.5\n/),
    path: failed(/- POST \/Clients\n +\+ POST \/Customers/),
    status: failed(/- delivered\n +\+ refused.*HTTP 400/),
    more: failed(/not made:\n +- GET \/more/),
    fewer: failed(/call 2, put:\n +\+ POST \/Customers/),
    header: failed(/- if-match: v/),
    places: failed(/outcome:/),
    reason: failed(/- 009\n.*008/),
    data: failed(/- +"id": "4711"\n +\+ +"id": "4712"/),
    namespace: failed(/\+ +<sku xmlns="">A/),
    'soap-header': failed(/- +"user": "v"/),
    answer: failed(/cannot be written.*acepted/),
  });
  expect(code).toBe(1);
});

test('examples of an outbox, a list of changes and a push judge the messages', async () => {
  const outbox = `calls:
  - {request: pending, answer: {body: {order: [{id: 1}, {id: 2}]}}}
  - {request: done, body: {id: 1}, answer: {body: {}}}
  - {request: done, body: {id: 2}}
published: [{id: 1}, {id: 2}]`;
  const delivery =
    'delivery: {items: [{a: 1.0}, {a: 2}]}\nheaders: {X-Id: 7}\npublished: [{a: 1.0}]\nreply: {got: "7"}';
  const secondPage = `  - {request: GET /customers?p=2, answer: {body: {customers: [{number: C2, changed: 2024-06-01}]}}}
published: [(any), {number: C2, changed: 2024-06-01}]`;
  const site = siteOf({
    a: {
      ...outbound,
      AES_SOURCE: 'changes',
      AES_POP_OPERATION: 'GET /customers',
      AES_POP_REQUEST: '{"since": $since}',
      AES_POP_RESULT: 'customers',
      AES_KEY: 'number',
      AES_CURSOR: 'changed',
      AES_START_FROM: '2020-01-01T00:00:00Z',
      files: examples({
        changes: OF_SOURCE,
        pages: OF_SOURCE.replace('"customers"', '"@odata.nextLink": "customers?p=2", $&').replace(
          /published.*/s,
          secondPage,
        ),
        key: OF_SOURCE.replace('[C1]', '[C2]'),
        none: OF_SOURCE.replace(/published.*/s, 'published: []'),
        away: OF_SOURCE.replace(/body:.*/s, 'status: 503\npublished: []'),
      }),
    },
    b: {
      AES_QUEUE: 'q',
      AES_DIRECTION: 'outbound',
      AES_SERVICE_WSDL: 'shop.wsdl',
      ...PENDING,
      files: { ...SHOP, ...examples({ outbox, mark: outbox.replace('body: {id: 2}', 'body: {id: 3}') }) },
    },
    c: {
      ...push,
      AES_PUSH_SECRET_FILE: 'absent.secret',
      AES_PUSH_RESULT: 'items',
      AES_FILTER: 'a < 2',
      AES_PUSH_REPLY: '{"got": $headers.`x-id`}',
      files: examples({
        delivery,
        parked: 'delivery: {other: 1}\noutcome: refused\nreason: AES_PUSH_RESULT',
        reply: delivery.replace('X-Id: 7', 'X-Id: 8'),
        missing: delivery.replace('[{a: 1.0}]', '[{a: 1.0}, {a: 2}]'),
      }),
    },
    d: {
      ...push,
      AES_SERVICE_WSDL: 'shop.wsdl',
      AES_PUSH_OPERATION: 'done',
      files: {
        ...SHOP,
        ...examples({
          called: `delivery: '${envelope('<done><id>5</id></done>')}'\npublished: [{ Body: { done: { id: 5 } } }]`,
        }),
      },
    },
  });
  const { of } = await tested(site);
  expect(of).toEqual({
    ...Object.fromEntries(['called', 'changes', 'pages', 'outbox', 'delivery', 'parked'].map((name) => [name, 'ok'])),
    key: expect.stringMatching(/- C2\n +\+ C1/),
    none: expect.stringMatching(/published message 1:\n +\+ \{/),
    away: expect.stringMatching(/- published\n +\+ outage/),
    mark: expect.stringMatching(/call 3, done.*- +"id": "3"/s),
    reply: expect.stringMatching(/reply:.*\+ +"got": "8"/s),
    missing: expect.stringMatching(/published message 2:\n +- \{/),
  });
});

test('no examples, a misspelt field and an example that expects nothing never pass', async () => {
  const site = siteOf({ a: inbound, b: outbound });
  expect(await tested(site)).toMatchObject({ code: 2, stderr: expect.stringContaining('no examples in a, b') });
  const flawed = {
    empty: ['', /empty.yaml:1: it needs either "message"/],
    field: ['message: 1\ncalls:\n  - request: POST /\n    bdy: 2', /field.yaml:4: unknown field bdy/],
    idle: ['message: 1', /idle.yaml:1: it expects no outcome/],
    blank: ['message: 1\ncalls:\n  - request: POST /\n    body:', /blank.yaml:4: body is empty/],
    wild: ['message: 1\ncalls: [{request: (any)}]', /wild.yaml:2: request must say which/],
    kind: ['message: 1\noutcome: filtered\npublished: []', /kind.yaml:3: unknown field published/],
    word: ['message: 1\noutcome: ok', /word.yaml:2: outcome must be one of delivered/],
    twice: ['message: 1\nmessage: 2', /twice.yaml:2: it is not valid YAML/],
    unreached: ['message: 1\ncalls: [{request: POST /}]\noutcome: refused', /unreached.yaml:3: there is no outcome/],
  };
  const texts = Object.fromEntries(Object.entries(flawed).map(([name, [text]]) => [name, text]));
  writeFiles(join(site, 'endpoints/a'), { ...examples(texts), 'tests/stray.json': '{}' });
  const { code, stderr, of } = await tested(site);
  expect([code, ...Object.values(of)]).toEqual([2, ...Object.keys(flawed).map(() => 'INVALID')]);
  for (const [, problem] of Object.values(flawed)) expect(stderr).toMatch(problem);
  expect(stderr).toMatch(/stray.json is not run.*no examples in b/s);
});

test('a recorded example holds no secret, and passes later with no service, no secret and another zone', async () => {
  const erp = await erpServer(({ method, url }) => {
    if (method === 'PATCH') return { status: 204 };
    if (url === '/Lands?code=NO') return json({ name: 'Norway' });
    return url === '/token' ? json({ access_token: 'from-the-hook' }) : undefined;
  });
  erp.rows.push({ ID: 7, number: 'C1', '@odata.etag': 'v' });
  const hooks = `import { randomUUID } from 'node:crypto';
let token;
export async function transform({ data }) {
  token ??= (await (await fetch('${erp.url}/token')).json()).access_token;
  return { ...data, token, nonce: randomUUID(), hour: new Date().getHours() };
}`;
  const request = `$merge([$, {"land": $call("GET /Lands", {"code": "NO"}).name, "at": $now(), "id": $id,
    "dice": $random(), "proof": $base64encode("x" & $password)}])`;
  const site = siteOf({
    a: {
      ...inbound,
      ...CSRF,
      ...UPSERT,
      AES_SERVICE_URL: erp.url,
      AES_SERVICE_USER: 'ada',
      AES_SERVICE_PASSWORD_FILE: 'password.secret',
      AES_PUT_REQUEST: '@put.jsonata',
      files: { 'password.secret': 'open-sesame', 'put.jsonata': request, 'hooks.mjs': hooks },
    },
  });
  const input = '{"number": "C1", "total": 12.50, "big": 12345678901234567890, "zip": "007"}';
  const save = (...flags) => aes(['try', 'a', '--save', ...flags], { cwd: site, input, env: { TZ: 'Asia/Tokyo' } });
  expect(await save('held')).toMatchObject({ code: 0, stderr: expect.stringContaining('was not sent') });
  expect(erp.methods()).not.toContain('PATCH');
  const { code, stdout: text } = await save('sent', '--send');
  const sent = JSON.parse(erp.requests.at(-1).text);
  expect([code, sent.land]).toEqual([0, 'Norway']);
  expect(readFileSync(join(site, 'endpoints/a/tests/sent.yaml'), 'utf8')).toBe(text);
  expect(text).toMatch(/PATCH \/Customers\(7\).*total: 12\.50\n.*12345678901234567890\n.*"007".*nonce: \(any\)/s);
  for (const secret of ['open-sesame', sent.proof, erp.token, 'from-the-hook']) expect(text).not.toContain(secret);
  expect(await save('sent', '--send')).toMatchObject({ code: 2, stderr: expect.stringContaining('there already') });

  rmSync(join(site, 'endpoints/a/password.secret'));
  const before = erp.requests.length;
  expect(await tested(site, { TZ: 'America/Lima' })).toMatchObject({ code: 0, of: { held: 'ok', sent: 'ok' } });
  expect(erp.requests).toHaveLength(before);
});

test("a hook's own connection is not made, and fails the example even if the hook goes on", async () => {
  const server = await httpServer(() => 'hello');
  const hooks = `import { get } from 'node:http';
export const filter = () => new Promise((done) => get('${server.url}', done).on('error', done)).then(() => false, () => false);`;
  const files = { 'hooks.mjs': hooks, ...examples({ own: 'message: 1\noutcome: filtered' }) };
  const { of } = await tested(siteOf({ a: { ...inbound, files } }));
  expect(of.own).toMatch(/^FAILED.*tried to use the network/s);
  expect(server.requests).toEqual([]);
});

test('a WSDL at a URL is saved with its imports, a mark is not sent, and an outage saves nothing', async () => {
  let isAway = true;
  const server = await httpServer(({ method, url }) => {
    if (method === 'GET') return url.includes('common') ? SHOP['common.xsd'] : SHOP['shop.wsdl'];
    const orders =
      '<pendingResponse xmlns="urn:shop"><order><id>1</id></order><order><id>2</id></order></pendingResponse>';
    return isAway ? { status: 503 } : envelope(orders);
  });
  const site = siteOf({
    a: {
      AES_QUEUE: 'q',
      AES_DIRECTION: 'outbound',
      AES_SERVICE_WSDL: `${server.url}/shop?wsdl`,
      AES_SERVICE_URL: `${server.url}/shop`,
      AES_WSS_USER: 'ada',
      AES_WSS_PASSWORD: 'open-sesame',
      AES_WS_ADDRESSING: 'true',
      ...PENDING,
    },
  });
  const tests = join(site, 'endpoints/a/tests');
  const save = () => aes(['try', 'a', '--save', 'two'], { cwd: site });
  expect([(await save()).code, existsSync(tests)]).toEqual([1, false]);
  isAway = false;
  expect((await save()).stdout).toMatch(/request: done.*published:\n {2}- id: 1\n {2}- id: 2\n/s);
  expect(server.requests.filter(({ text }) => text.includes(':done'))).toEqual([]);
  server.down();
  expect(await tested(site)).toMatchObject({ code: 0, of: { two: 'ok' } });
  writeFileSync(join(tests, 'service.wsdl'), 'lost');
  expect(await tested(site)).toMatchObject({ code: 2, stderr: expect.stringContaining('service.wsdl') });
});

test("an edit in the tests folder restarts no endpoint, and the folder stays out of the chart's values", async () => {
  const site = siteOf({ a: inbound });
  const folder = join(site, 'endpoints/a');
  const after = (edits) => readConfig(writeFiles(folder, edits), variablesOf({}), 'token', undefined).fingerprint;
  const first = after({});
  expect(after({ 'tests/service.wsdl': 'x'.repeat(2 ** 20), 'tests/one.yaml': OF_TARGET })).toBe(first);
  expect(after({ 'lib/tests/used.js': '' })).not.toBe(first);
  const { code, stdout } = await aes(['values', site]);
  expect([code, stdout.match(/\S*tests\/[\w.]+/g)]).toEqual([0, ['lib/tests/used.js']]);
});
