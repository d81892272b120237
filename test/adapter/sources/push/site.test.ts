import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { aes, envFile, freePort, until, writeFiles } from '../../../support/programs.ts';
import { siteOf, siteUp } from '../../../support/site.ts';
import { PUSH } from './support.ts';

const HOOK = { ...PUSH, AES_DIRECTION: 'outbound', AES_QUEUE: 'orders', AES_PUSH_PORT: '8100' };

test('an edit is tried beside the endpoint and takes over its port, unless its own is taken; a pause warns', async () => {
  const port = await freePort();
  const folder = siteOf({ hook: { ...HOOK, AES_PUSH_PORT: port } });
  const site = await siteUp(folder);
  const edit = (line) => appendFileSync(join(folder, 'endpoints/hook/endpoint.env'), `${line}\n`);
  const answer = () =>
    fetch(`http://127.0.0.1:${port}/`, { method: 'POST', body: '{}' }).then(
      async (reply) => `${reply.status} ${await reply.text()}`,
      () => 'refused',
    );
  await until(async () => (await answer()) === '200 ');
  edit('AES_PUSH_REPLY={"new": true}');
  await until(async () => (await answer()) === '200 {"new":true}');

  writeFiles(join(folder, 'endpoints/hook'), { 'endpoint.env': envFile({ ...HOOK, AES_PUSH_PORT: site.stompPort }) });
  const problem = await until(async () => (await site.supervisor.status()).endpoints[0].problems[0]);
  expect(problem).toMatch(new RegExp(`${site.stompPort}: the port is in use`));
  expect(await answer()).toBe('200 {"new":true}');

  expect((await site.supervisor.post('/endpoints/hook/pause')).done).toMatch(/senders get 503/);
  expect(await answer()).toMatch(/^503/);
});

test("aes find knows a delivery by its sender's id", async () => {
  const port = await freePort();
  const cwd = siteOf({ hook: { ...HOOK, AES_PUSH_PORT: port, AES_PUSH_ID: 'id' } });
  const site = await siteUp(cwd);
  const send = () => fetch(`http://127.0.0.1:${port}/`, { method: 'POST', body: '{"id":"d:1 é"}' });
  await until(async () => (await send().catch(() => undefined))?.ok);
  const find = async () => (await aes(['find', 'd:1 é', '--url', site.listening('supervisor').url], { cwd })).stdout;
  await expect.poll(find).toContain(':push:');
});

test('aes check reports a shared port and a bad certificate', async () => {
  const files = { 'cert.pem': 'no certificate' };
  const shared = siteOf({ a: HOOK, b: HOOK, c: { ...HOOK, AES_PUSH_PORT: '8101', AES_PUSH_CERT: 'cert.pem', files } });
  const { code, stderr } = await aes(['check', shared]);
  expect(code).toBe(2);
  expect(stderr).toMatch(/a and b both have AES_PUSH_PORT=8100/);
  expect(stderr).toMatch(/cannot use AES_PUSH_CERT/);
});

test('aes try shows what a body would become', async () => {
  const cwd = siteOf({ hook: { ...HOOK, AES_PUSH_RESULT: 'items', AES_PUSH_ID: '$headers.id' } });
  const split = await aes(['try', 'hook', '--header', 'Id: 7'], { cwd, input: '{"items":[{"n":1.10},{"n":2}]}' });
  expect(split).toMatchObject({
    code: 0,
    stdout: '{"n":1.10}{"n":2}',
    stderr: expect.stringContaining('hook:7:push:'),
  });
  const parked = await aes(['try', 'hook'], { cwd, input: '{"itmes":[1]}' });
  expect(parked.stderr).toMatch(/would be parked whole.*items/);
});
