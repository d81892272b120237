import { describe, expect, test } from 'vitest';
import { aes, writeFiles } from '../../support/programs.ts';
import { business, gate } from '../../support/services.ts';
import { siteOf } from '../../support/site.ts';
import { AS_TERMINAL, snapshot } from '../fixtures.ts';

const siteWith = (service, direction, more = {}) =>
  siteOf({ a: { ...service.env, AES_DIRECTION: direction, AES_QUEUE: 'orders', ...more } });

describe.each(['soap', 'http'])('over %s', (protocol) => {
  test('outbound shows the message byte for byte, never marks, and writes nothing', async () => {
    const source = await business(protocol, { twoPhases: true });
    const [document] = source.enqueue(['{"price": 1.10, "id": 9007199254740993}']);
    const cwd = siteWith(source, 'outbound');
    const before = snapshot(cwd);
    expect(await aes(['try', 'a'], { cwd })).toEqual({
      code: 0,
      stdout: document,
      stderr: expect.stringMatching(/^Record 1 would be published to orders as a:1:/),
    });
    expect(source.calls).toEqual(['pop', 'get']);
    expect(snapshot(cwd)).toEqual(before);
  });

  test('inbound shows the request without secrets, and calls only with --send', async () => {
    const target = await business(protocol);
    const site = siteWith(target, 'inbound', { AES_SERVICE_HEADERS: 'X-Key: k3y' });
    const shown = await aes(['try', 'a', '--site', site], { input: '{"n":1}' });
    expect(shown).toMatchObject({ code: 0, stdout: expect.stringMatching(/^POST http.*x-key: \*\*\*.*{"n":1}/s) });
    expect(target.requests).toEqual([]);
    const sent = await aes(['try', 'a', '--site', site, '--send'], { input: '{"n":1}' });
    expect([sent.code, target.received]).toEqual([0, ['{"n":1}']]);
    expect(shown.stdout + sent.stdout).not.toMatch(/s3cret-pw|k3y/);
  });
});

test('an empty FIFO is no failure, and a service that hangs is one', async () => {
  const source = await business();
  const cwd = siteWith(source, 'outbound');
  expect(await aes(['try', 'a'], { cwd })).toMatchObject({
    code: 0,
    stdout: '',
    stderr: expect.stringContaining('empty'),
  });
  source.on.pop = () => gate().opened;
  const hung = await aes(['try', 'a'], { cwd, env: { AES_CALL_TIMEOUT: '500ms' } });
  expect(hung).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/failed with an outage: there was no answer in 500 ms/),
  });
});

test("a refusal is told in the target's words, without the password", async () => {
  const target = await business();
  target.on.put = () => target.protocol.refusal('s3cret-pw may not do that');
  const { code, stderr } = await aes(['try', 'a', '--send'], { cwd: siteWith(target, 'inbound'), input: '{}' });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^put failed with a refusal: .*\*\*\* may not do that/)]);
});

test('hooks shape the request, but none reaches the target without --send', async () => {
  const target = await business();
  const withHooks = (code) =>
    aes(['try', 'a'], { cwd: siteWith(target, 'inbound', { files: { 'hooks.mjs': code } }), input: '{}' });
  const [transformed, started, replaced] = await Promise.all([
    withHooks("export const transform = () => 'changed';"),
    withHooks("export const start = (context) => context.call('logIn', []);"),
    withHooks(`export const put = () => fetch('${target.url}');`),
  ]);
  expect(transformed.stdout).toContain('>changed<');
  expect(started.stdout).toContain('logIn');
  expect(replaced).toMatchObject({ code: 2, stderr: expect.stringMatching(/put hook.*--send/) });
  expect(target.requests).toEqual([]);
});

test('what hooks print stays out of the message', async () => {
  const source = await business();
  const [document] = source.enqueue(['{"n":1}']);
  const files = { 'hooks.mjs': "export const filter = () => console.log('seen') ?? true;" };
  expect(await aes(['try', 'a'], { cwd: siteWith(source, 'outbound', { files }) })).toMatchObject({
    stdout: document,
    stderr: expect.stringContaining('seen'),
  });
});

test('hooks that never finish loading end the trial', async () => {
  const more = { AES_CALL_TIMEOUT: '200ms', files: { 'hooks.mjs': 'await new Promise(() => {});' } };
  expect(await aes(['try', 'a'], { cwd: siteWith(await business(), 'outbound', more) })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/hooks\.mjs: .*200 ms/),
  });
});

test('a message that masking has changed comes with a warning', async () => {
  const source = await business();
  source.enqueue(['{"note":"s3cret-pw"}']);
  expect(await aes(['try', 'a'], { cwd: siteWith(source, 'outbound') })).toMatchObject({
    stdout: '{"note":"***"}',
    stderr: expect.stringMatching(/warning: .*secret/),
  });
});

test('a message cannot write over its own line on a terminal', async () => {
  const cwd = siteWith(await business('http'), 'inbound');
  const { stdout } = await aes(['try', 'a'], { cwd, input: 'pay 900\rpay 1\u001b[K', env: AS_TERMINAL });
  expect(stdout).toContain('pay 900\\u000dpay 1\\u001b[K');
});

const xml = (encoding) => `<?xml version="1.0" encoding="${encoding}"?><a>é€</a>`;

test.each([
  ['a BOM', '\ufeff{"a":"é€"}', '{"a":"é€"}'],
  ['UTF-16', Buffer.from(`\ufeff${xml('UTF-16')}`, 'utf16le'), xml('UTF-8')],
  ['Windows-1252', Buffer.from('{"a":"é\x80"}', 'latin1'), '{"a":"é€"}'],
  ['a declared encoding', Buffer.from(xml('ISO-8859-15').replace('€', '\xa4'), 'latin1'), xml('UTF-8')],
  ['a wrongly declared encoding', Buffer.from(xml('UTF-8').replace('€', '\x80'), 'latin1'), xml('UTF-8')],
])('a message file with %s arrives as UTF-8', async (_, content, expected) => {
  const target = await business('http');
  const cwd = writeFiles(siteWith(target, 'inbound'), { 'my message': content });
  await aes(['try', 'a', 'my message', '--send'], { cwd });
  expect(target.received).toEqual([expected]);
});

test('bytes that are no text need --raw, and then arrive as they are', async () => {
  const target = await business('http');
  const options = { cwd: siteWith(target, 'inbound'), input: Buffer.from([0x89, 0x50, 0, 0xff]) };
  expect(await aes(['try', 'a', '--send'], options)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--raw'),
  });
  await aes(['try', 'a', '--send', '--raw'], options);
  expect(target.requests.map(({ body }) => body)).toEqual([options.input]);
});

test.each([
  ['inbound', ['b'], /The site has a\./],
  ['inbound', ['a'], /standard input: it is empty/],
  ['inbound', ['a', 'none.json'], /none\.json: it does not exist/],
  ['outbound', ['a', '--send'], /a is outbound/],
])('%s, aes try %j is bad usage', async (direction, args, expected) => {
  const result = await aes(['try', ...args], { cwd: siteWith(await business(), direction) });
  expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(expected) });
});

test('a message that is almost JSON gets a warning', async () => {
  const { stderr } = await aes(['try', 'a'], { cwd: siteWith(await business(), 'inbound'), input: '{"n":1,}' });
  expect(stderr).toMatch(/^warning: standard input is not valid JSON/);
});

test('each path of a request that matched nothing is named, and a key in the address is not', async () => {
  const target = await business('http');
  const cwd = siteWith(target, 'inbound', {
    AES_PUT_OPERATION: 'POST /put?pwd=k3y-s3cret',
    AES_PUT_REQUEST: '{"number": order, "note": remark, "city": buyer.town ?? ""}',
  });
  const { code, stdout, stderr } = await aes(['try', 'a'], { cwd, input: '{"order":"A-1","buyer":{"city":"Ayr"}}' });
  expect([code, stdout]).toEqual([0, expect.stringContaining('/put?pwd=***')]);
  expect(stderr).toMatch(/remark matches nothing in an object that has order, buyer.*buyer\.town matches nothing/s);
});

test.each([
  ['{"events":[{"seq":1}]}', 1, /evnts matches nothing .*has events/],
  ['{"events":[],"count":0}', 0, /evnts matches nothing .*has events, count.*FIFO is empty/s],
  ['{}', 0, /^The FIFO is empty/],
])('a pop whose path matches nothing in %s says what the answer has', async (body, code, words) => {
  const source = await business('http');
  source.on.pop = () => body;
  const cwd = siteWith(source, 'outbound', { AES_PHASES: '2', AES_POP_RESULT: 'evnts.{"fifo_id": seq}' });
  expect(await aes(['try', 'a'], { cwd })).toMatchObject({ code, stderr: expect.stringMatching(words) });
});
