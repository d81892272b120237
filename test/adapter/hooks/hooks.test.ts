import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { connector, rest, source } from '../../support/connectors.ts';
import { broker, inbound, outbound } from '../../support/parts.ts';
import { root, run, tempFolder } from '../../support/programs.ts';
import { answer, business, httpServer, leaves, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';

const hooks = (code) => ({ 'hooks.mjs': code });
const ALONE = { AES_PROTOCOL: 'hooks' };

describe('the three-phase example', () => {
  const example = (name) => readFileSync(join(root, 'docs/examples/three-phases', name), 'utf8');

  test('publishes the order with its customer, and then marks it', async () => {
    const settings = Object.fromEntries(
      example('endpoint.env')
        .match(/^AES_.*/gm)
        .map((line) => line.split('=')),
    );
    const answers = {
      popOrdersFIFO: '{"fifo_id":1,"params":"{\\"document_id\\":5}"}',
      getOrders: '{"total":1.10,"customer_id":9007199254740993}',
      getCustomer: '{"name":"Zoë"}',
      poppedOrdersFIFO: 'OK',
    };
    const calls = [];
    const shop = await httpServer(({ headers, text }) => {
      const [, operation] = /#(\w+)/.exec(headers.soapaction);
      calls.push(`${operation}(${leaves(text).map(([, value]) => value)})`);
      if (operation === 'poppedOrdersFIFO') answers.popOrdersFIFO = '{}';
      return answer(answers[operation], operation);
    });
    const queue = await broker();
    await outbound({ ...settings, ...queue.env, AES_SERVICE_URL: shop.url }, hooks(example('hooks.mjs')));
    const client = await queue.connect();
    await client.subscribe('orders');
    expect((await client.next()).text).toBe(`{"order":${answers.getOrders},"customer":{"name":"Zoë"}}`);
    await expect
      .poll(() => calls.slice(1, 4))
      .toEqual([
        'getOrders(link,change-me,5)',
        'getCustomer(link,change-me,9007199254740993)',
        'poppedOrdersFIFO(link,change-me,1)',
      ]);
  });

  test('fits the types of the package, which catch a mistake', async () => {
    const compilerOptions = {
      ...{ strict: true, allowJs: true, noEmit: true, module: 'nodenext', types: [] },
      paths: { asyncendpoint: [join(root, 'services/adapter/hooks/api.d.ts')] },
    };
    const folder = tempFolder({
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'hooks.mjs': example('hooks.mjs'),
      'wrong.mjs': example('hooks.mjs').replace('message.text', 'message.txet'),
    });
    const { stdout } = await run(join(root, 'node_modules/.bin/tsc'), ['--pretty', 'false'], { cwd: folder });
    expect(stdout.trim().split('\n')).toEqual([expect.stringMatching(/^wrong\.mjs.*'txet' does not exist/)]);
  });
});

test('a hook replaces a step, and can run the standard one', async () => {
  const origin = await business('soap', { twoPhases: true });
  origin.enqueue(['{"a":1.10}']);
  const link = await source(
    origin.env,
    hooks(`export const pop = async ({ standard }) => (await standard()).map((record) => ({ ...record, tag: 'x' }));
      export const get = async (record, { standard }) => record.data.tag + record.params.document_id + await standard();
      export async function mark(record, { standard, log, password }) { log(record.id + ' ' + password); await standard(); }`),
  );
  expect(await link.collect(true)).toEqual([['1', 'x1{"a":1.10}']]);
  expect(origin.marked).toEqual(['1']);
  expect(link.text()).toBe('1 ***');
});

test('phases run in order, then the filter, then the transform', async () => {
  const link = await source(
    ALONE,
    hooks(`export const pop = () => [{ fifo_id: 9007199254740993n, params: 'a' }, { fifo_id: 2, params: 'b' }];
      export const mark = () => {};
      export const phases = [({ text }) => text + 1, async ({ text, record }) => text + record.id];
      export const filter = ({ text }) => text !== 'b12';
      export const transform = ({ text }) => ({ text });`),
  );
  expect(await link.collect()).toEqual([
    ['9007199254740993', '{"text":"a19007199254740993"}'],
    ['2', undefined],
  ]);
});

test('a transform may change the data in place, and the other numbers keep their digits', async () => {
  const server = await httpServer(() => '');
  const code = 'export function transform({ data }) { data.twice = data.price * 2; return data; }';
  await (await rest(server.url, {}, hooks(code))).put('{"id":9007199254740993,"price":1.10}');
  expect(server.requests[0].text).toBe('{"id":9007199254740993,"price":1.10,"twice":2.2}');
});

test('what a filter drops is marked or acknowledged, and goes no further', async () => {
  const [origin, target, queue] = [await business('http'), await business('soap'), await broker()];
  origin.enqueue(numbered(3));
  await outbound({ ...queue.env, ...origin.env }, hooks('export const filter = ({ data }) => data.n !== 1;'));
  await inbound({ ...queue.env, ...target.env }, hooks('export const filter = ({ data }) => data.n !== 2;'));
  await expect.poll(() => target.received).toEqual(['{"n":3}']);
  await expect.poll(() => origin.marked).toEqual(['1', '2', '3']);
  await expect.poll(() => queue.depth('orders')).toBe(0);
});

test('hooks can be the whole protocol, and one that throws loses nothing', async () => {
  const [folder, queue] = [tempFolder(), await broker()];
  const file = JSON.stringify(join(folder, 'target'));
  const flaky = `const tried = new Set();
    const failOnce = (key) => { if (tried.size < tried.add(key).size) throw new Error('not yet'); };`;
  await outbound(
    { ...queue.env, ...ALONE },
    hooks(`${flaky} const pending = [1, 2, 3];
      export function pop() { failOnce('pop'); return pending.map((n) => ({ fifo_id: n, params: { n } })); }
      export function transform({ id, text }) { failOnce(id); return text; }
      export function mark({ id }) { failOnce(id); pending.shift(); }`),
  );
  const endpoint = await inbound(
    { ...queue.env, ...ALONE },
    hooks(`import { appendFileSync } from 'node:fs'; ${flaky}
      export function start() { failOnce('start'); appendFileSync(${file}, '('); }
      export function put({ id, body }) { failOnce(id); appendFileSync(${file}, body); }
      export function stop() { appendFileSync(${file}, ')'); }`),
  );
  await expect.poll(async () => (await endpoint.counts()).delivered).toBe(3);
  await endpoint.stop();
  expect(readFileSync(join(folder, 'target'), 'utf8')).toBe(`(${numbered(3).join('')})`);
});

test('a message that a hook refuses is parked as it came', async () => {
  const queue = await broker();
  const client = await queue.connect();
  await client.sendAll('orders', ['abc']);
  const code = `export const transform = ({ body }) => body.reverse(); export const put = (_, { refuse }) => refuse('no');`;
  await inbound({ ...queue.env, ...ALONE }, hooks(code));
  await client.subscribe('orders.dead');
  expect(texts(await client.take(1))).toEqual(['abc']);
});

test.each([
  ['export function put() {\nthrow new Error("boom"); }', /^Outage: the put hook failed at hooks\.mjs:2: boom/],
  ['export const put = (_, { password }) => Promise.reject(password);', /^Outage: the put hook failed: \*\*\*$/],
  ['export const put = () => false;', /^Refusal: the put hook returned false/],
  ['export function put() {} export function filter() {}', /^Obstacle: .*must return true or false/],
  ['export function put() {} export function transform() {}', /^Obstacle: .*returned no document/],
])('%j is no delivery', async (code, outcome) => {
  expect(await (await connector({ ...ALONE, AES_SERVICE_PASSWORD: 'pass-word' }, hooks(code))).put()).toMatch(outcome);
});

test.each([
  ['standard();', 'Outage'],
  ['call("POST /down");', 'Outage'],
  ['standard(); await call("POST /up");', 'Outage'],
  ['try { await standard(); } catch { await call("POST /up"); }', 'delivered'],
])('a call that fails in "%s" ends as: %s', async (code, outcome) => {
  const server = await httpServer(({ url }) => ({ status: url === '/up' ? 200 : 503 }));
  const target = await rest(server.url, {}, hooks(`export async function put(_, { standard, call }) { ${code} }`));
  expect(await target.put()).toMatch(new RegExp(`^${outcome}`));
  expect(server.requests[0].headers['idempotency-key']).toBe('out:7:abc');
});

test.each([
  ['export const putt = () => {};', /the export putt is no hook/],
  ['export const put = 1;', /put must be a function/],
  ['export const put = (;', /cannot load it/],
  ['export const filter = () => true;', /put has no operation/],
])('%j is a bad setting', async (code, problem) => {
  await expect(connector(ALONE, hooks(code))).rejects.toThrow(problem);
});

test('the signal that a hook keeps aborts at its own time limit, and not at that of a later step', async () => {
  const queue = await broker();
  const endpoint = await inbound(
    { ...queue.env, ...ALONE, AES_CALL_TIMEOUT: '100ms' },
    hooks(`import { once } from 'node:events';
      const kept = [];
      export async function put(message, { signal, log }) {
        if (kept.push(signal) !== 2) return;
        await once(signal, 'abort');
        log('aborted: ' + kept.map(({ aborted }) => aborted));
      }`),
  );
  const client = await queue.connect();
  for (const body of numbered(2)) await client.send('orders', body);
  await expect.poll(() => endpoint.text()).toContain('aborted: false,true');
});
