import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket } from 'ws';
import { broker, TOKEN } from '../../support/parts.ts';
import { cleanups, envFile, tempFolder, until } from '../../support/programs.ts';
import { business, httpServer } from '../../support/services.ts';
import { supervisor } from './site.ts';

/** It stands wherever a message's text can, and is a number so that a cursor can be it too. */
const MARKER = '7355608314';
const ROLES = ['viewer', 'operator', 'admin'];
const PARKED = 'shop:1:aa';

const open = (path) => ({ least: 'anyone', path });
const states = (path) => ({ least: 'viewer', path });
/** An operator gets the marker from these two, which shows that a viewer could have. */
const mixed = (path) => ({ least: 'viewer', path, marked: true, audited: 'look' });
const text = (path) => ({ least: 'operator', path, marked: true, audited: 'look' });
/** Changes name things that do not exist, so that the site stays as it is. */
const change = (path, body) => ({ least: 'operator', path, body, audited: 'change', status: 404 });
const control = (action) => [`POST /api/v1/endpoints/:name/${action}`, change(`/endpoints/nobody/${action}`)];

/** What each route must do. A path is below `/api/v1`, unless the route is open. */
const EXPECTED = {
  'GET /targets': open('/targets'),
  'GET /targets/:part/:instance': open('/targets/endpoint/held'),
  'GET /api/v1/me': states('/me'),
  'GET /api/v1/openapi.json': states('/openapi.json'),
  'GET /api/v1/status': mixed('/status'),
  'GET /api/v1/endpoints': mixed('/endpoints'),
  'GET /api/v1/endpoints/:name': mixed('/endpoints/held'),
  'GET /api/v1/endpoints/:name/position': mixed('/endpoints/changes/position'),
  'GET /api/v1/trace': mixed(`/trace?id=${PARKED}`),
  'GET /api/v1/queues/:queue/messages': mixed('/queues/orders.dead/messages'),
  'GET /api/v1/queues/:queue/messages/:key/body': text('/queues/orders.dead/messages/KEY/body'),
  'GET /api/v1/logs': text('/logs'),
  ...Object.fromEntries(['start', 'stop', 'restart', 'pause', 'resume', 'wake', 'park'].map(control)),
  'POST /api/v1/endpoints/:name/position': change('/endpoints/nobody/position?value=1'),
  'POST /api/v1/queues/:queue/replay': change('/queues/orders.dead/replay', { id: 'none' }),
  'POST /api/v1/queues/:queue/discard': change('/queues/orders.dead/discard', { id: 'none' }),
  'GET /api/v1/history': states('/history'),
  'GET /api/v1/history/messages': [states('/history/messages'), states('/history/messages?q=SO-1001')],
  'GET /api/v1/history/story': mixed('/history/story?q=SO-1001'),
  'GET /api/v1/history/text': { ...text('/history/text?q=card&from=2020-01-01T00:00:00Z'), marked: false },
  'GET /api/v1/history/events/:number': text('/history/events/NUMBER'),
  'POST /api/v1/history/resend': change('/history/resend', { q: 'none' }),
  'POST /api/v1/history/forget': { ...change('/history/forget', { key: 'none' }), status: 200 },
  'POST /api/v1/notices/test': { ...change('/notices/test'), status: 409 },
  'GET /api/v1/users': { least: 'admin', path: '/users', audited: 'look' },
  'POST /api/v1/users': { least: 'admin', path: '/users', body: { name: 'new', role: 'viewer' }, audited: 'change' },
  'DELETE /api/v1/users/:name': { ...change('/users/nobody'), least: 'admin' },
  'GET /api/v1/audit': { least: 'admin', path: '/audit?limit=1&who=nobody', audited: 'look' },
};

const isConsoleFile = (route) => /^GET \/((console|common|stompjs)\/[\w/.-]+)?$/.test(route);

const cleanup = cleanups();
const tokens = { admin: TOKEN };
let site;
let parkedKey;
let keptEvent;

beforeAll(async () => {
  const queues = await broker({}, cleanup);
  const target = await business('http', { cleanup });
  target.on.put = (message) => target.protocol.refusal(`no use for ${message}`);
  const source = await httpServer(() => JSON.stringify([{ id: 'C-1', revision: Number(MARKER) }]), { cleanup });
  const inbound = { AES_DIRECTION: 'inbound', AES_RETRY_DELAY: '10ms', ...target.env };
  const folder = tempFolder(
    {
      'endpoints/parking/endpoint.env': envFile({ ...inbound, AES_QUEUE: 'orders' }),
      'endpoints/parking/hooks.mjs': 'export function transform(message) { console.log(message); return message; }',
      'endpoints/held/endpoint.env': envFile({
        ...inbound,
        AES_QUEUE: 'invoices',
        AES_ON_REJECT: 'hold',
        AES_PUT_OPERATION: `POST /put/?customer=${MARKER}`,
      }),
      'endpoints/changes/endpoint.env': envFile({
        AES_DIRECTION: 'outbound',
        AES_QUEUE: 'customers',
        AES_PROTOCOL: 'http',
        AES_SERVICE_URL: source.url,
        AES_SOURCE: 'changes',
        AES_POP_OPERATION: 'GET /customers',
        AES_POP_REQUEST: '{"from": $since}',
        AES_KEY: 'id',
        AES_CURSOR: 'revision',
        AES_START_FROM: '0',
      }),
      'endpoints/broken/endpoint.env': envFile({ ...inbound, AES_QUEUE: 'other', AES_ON_REJECT: MARKER }),
    },
    cleanup,
  );
  site = await supervisor({ ...queues.env, AES_SITE: folder, AES_BROKER_API: queues.url, AES_HISTORY: '1d' }, cleanup);
  const client = await queues.connect();
  const message = JSON.stringify({ card: MARKER });
  await client.send('orders', message, { 'aes-id': PARKED, 'aes-key': 'SO-1001', 'x-card': MARKER });
  await client.send('invoices', message, { 'aes-id': 'shop:2:bb', 'aes-key': 'INV-7', 'x-card': MARKER });

  for (const role of ['viewer', 'operator']) tokens[role] = (await site.user(role, role)).token;
  tokens.revoked = (await site.user('gone', 'operator')).token;
  await site.remove('gone');
  // Someone else waits for the site, since a look that is repeated is recorded only once.
  const { api } = await site.user('waiter', 'operator');
  const holdsMarker = (path) =>
    api(path).then(
      (answer) => JSON.stringify(answer).includes(MARKER),
      () => false,
    );
  await until(async () => (await api('/endpoints/held')).state === 'blocked', 60_000);
  await until(() => holdsMarker('/endpoints/changes/position'));
  await until(async () => (await api(`/trace?id=${PARKED}`)).events.some(({ event }) => event === 'parked'));
  const kept = async () => (await api('/history/story?q=SO-1001')).events.find(({ hasContents }) => hasContents);
  await until(kept);
  keptEvent = (await kept()).number;
  parkedKey = (await api('/queues/orders.dead/messages')).messages[0].key;
}, 120_000);

async function ask(method, { least, path, body }, token) {
  const filled = path.replace('KEY', parkedKey).replace('NUMBER', keptEvent);
  const reply = await fetch(site.url + (least === 'anyone' ? '' : '/api/v1') + filled, {
    method,
    headers: {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    },
    body: body && JSON.stringify(body),
  });
  return { status: reply.status, all: JSON.stringify([...reply.headers]) + (await reply.text()) };
}

const cases = Object.entries(EXPECTED).flatMap(([route, expected]) =>
  [expected].flat().map((each) => ({ route, method: route.split(' ')[0], ...each })),
);
const guarded = cases.filter(({ least }) => least !== 'anyone');

test('every route of the running supervisor has an expectation here', () => {
  const routes = new Set(site.routes.map((route) => route.replace(/^HEAD/, 'GET')));
  expect([...routes].filter((route) => !isConsoleFile(route)).sort()).toEqual(Object.keys(EXPECTED).sort());
});

test('what is open holds no text', async () => {
  const files = site.routes.filter(isConsoleFile).map((route) => route.slice('GET '.length));
  const routes = cases.filter(({ least }) => least === 'anyone').map(({ path }) => path);
  for (const path of [...files, ...routes, '/metrics', '/targets/endpoint/changes', '/targets/broker/broker']) {
    const { status, all } = await ask('GET', open(path));
    expect([path, status, all.includes(MARKER)]).toEqual([path, 200, false]);
  }
});

test('nothing else answers without a token, to a wrong one, or to one that was revoked', async () => {
  const heads = guarded.filter(({ method }) => method === 'GET').map((each) => ({ ...each, method: 'HEAD' }));
  const unknown = { method: 'GET', least: 'viewer', path: '/no-such-route' };
  const asks = [...guarded, ...heads, unknown].flatMap((each) =>
    [undefined, 'wrong', tokens.revoked].map(async (token) => {
      const { status, all } = await ask(each.method, each, token);
      expect(token ? [401, 429] : [401], `${each.method} ${each.path}`).toContain(status);
      expect(all).not.toContain(MARKER);
    }),
  );
  await Promise.all(asks);
});

describe.for(ROLES)('the %s', (role) => {
  test.for(guarded)('$method $path', async (expected) => {
    const { method, least, marked = false, audited, status = 200 } = expected;
    const earlier = (await site.audit({ who: role })).at(-1)?.number ?? 0;
    const answer = await ask(method, expected, tokens[role]);
    const entries = (await site.audit({ who: role })).filter(({ number }) => number > earlier);
    const kinds = entries.filter(({ about }) => about !== `who=${role}`).map(({ kind }) => kind);

    if (ROLES.indexOf(role) < ROLES.indexOf(least)) {
      expect([answer.status, kinds]).toEqual([403, ['refusal']]);
      expect(answer.all).toMatch(`${role} has the role ${role}`);
      expect(answer.all).not.toContain(MARKER);
      return;
    }
    expect(answer.status, answer.all).toBe(status);
    expect(answer.all.includes(MARKER), answer.all).toBe(marked && role !== 'viewer');
    expect(kinds).toEqual(audited && role !== 'viewer' ? [audited] : []);
  });
});

/** All that the live feed sends up to the end of a subscription's first answer, or to a refusal. */
async function subscribed(destination, token) {
  const socket = new WebSocket(`${site.url.replace('http', 'ws')}/ws`);
  onTestFinished(() => socket.terminate());
  let all = '';
  socket.on('message', (data) => (all += data));
  socket.on('open', () => {
    socket.send(`CONNECT\naccept-version:1.2\npasscode:${token}\n\n\0`);
    socket.send(`SUBSCRIBE\nid:1\ndestination:${destination}\nreceipt:1\n\n\0`);
  });
  const last = destination.includes('status') ? '"more":false' : 'RECEIPT';
  await until(() => all.includes(last) || all.includes('ERROR\n'));
  return { status: Number(/^aes-status:(\d+)/m.exec(all)?.[1] ?? 200), marked: all.includes(MARKER) };
}

test.for([
  ['/topic/status', 200],
  ['/topic/events?after=0', 200],
  ['/topic/events?after=0&key=SO-1001', 200],
  ['/topic/logs?after=0', 403],
  ['/topic/logs?after=0&endpoint=parking', 403],
])('the live feed of %s has text only for an operator and the admin', async ([destination, viewerStatus]) => {
  for (const role of ['operator', 'admin']) {
    expect(await subscribed(destination, tokens[role]), role).toEqual({ status: 200, marked: true });
  }
  expect(await subscribed(destination, tokens.viewer)).toEqual({ status: viewerStatus, marked: false });
});

test('the live feed gives nothing without a token, to a wrong one, or to one that was revoked', async () => {
  const asks = ['', 'wrong', tokens.revoked].map((token) => subscribed('/topic/events?after=0', token));
  for (const answer of await Promise.all(asks)) expect(answer).toEqual({ status: 401, marked: false });
});

test('a viewer learns what is stuck, why in general words, and under which key', async () => {
  const asViewer = async (path) =>
    (await fetch(`${site.url}/api/v1${path}`, { headers: { authorization: `Bearer ${tokens.viewer}` } })).json();
  expect((await asViewer('/status')).endpoints).toMatchObject([
    { name: 'broken', state: 'misconfigured', reason: 'its settings have a mistake' },
    { name: 'changes', position: { value: '(hidden)' } },
    { name: 'held', state: 'blocked', reason: 'the service answered HTTP 422', holding: 'shop:2:bb' },
    { name: 'parking', state: 'running' },
  ]);
  expect((await asViewer('/queues/orders.dead/messages')).messages).toMatchObject([
    { id: PARKED, headers: { 'aes-key': 'SO-1001' }, preview: '', parked: { reason: 'the service answered HTTP 422' } },
  ]);
  for (const path of ['/queues/invoices/messages', '/queues/customers/messages', '/endpoints/broken']) {
    expect(JSON.stringify(await site.admin.api(path))).toContain(MARKER);
    expect(JSON.stringify(await asViewer(path))).not.toContain(MARKER);
  }
});

test('the log and the audit name who did it, and the audit holds no edited text', async () => {
  const maria = await site.user('maria', 'operator');
  await maria.post('/endpoints/parking/pause');
  const { done } = await maria.post('/queues/orders.dead/replay', { id: PARKED, body: `{"card":"${MARKER}-2"}` });
  await maria.post('/endpoints/held/park');
  await expect(maria.post('/endpoints/held/park')).rejects.toThrow('409');

  const entries = await site.audit({ who: 'maria', kind: 'change' });
  expect(entries).toMatchObject([
    { role: 'operator', address: '127.0.0.1', act: 'pause', about: 'name=parking', outcome: 'paused parking' },
    {
      act: 'replay',
      about: `queue=orders.dead id=${PARKED} edited`,
      outcome: `done for 1: ${PARKED} as ${done[0].newId}`,
    },
    { act: 'park', outcome: 'parked shop:2:bb' },
    { act: 'park', outcome: expect.stringMatching(/^failed: Nothing holds held up/) },
  ]);
  expect(JSON.stringify(await site.audit())).not.toContain(MARKER);
  expect(await maria.api('/endpoints/parking')).toMatchObject({ reason: 'maria paused it' });
  expect((await maria.api('/queues/invoices.dead/messages')).messages[0].parked.reason).toMatch(/^maria parked it/);
  expect(site.text()).toMatch(/maria asked parking to pause.*maria replayed shop:1:aa.*maria asked held to park/s);
  expect(site.text()).not.toContain('an operator');
});
