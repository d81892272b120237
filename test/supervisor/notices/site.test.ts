import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { startSupervisor } from '../../../supervisor/supervisor.ts';
import { broker, inbound, LOGIN, memoryLog, shellAt, TOKEN } from '../../support/parts.ts';
import { aes, envFile, tempFolder, until, writeFiles } from '../../support/programs.ts';
import { business } from '../../support/services.ts';
import { siteOf, siteUp } from '../../support/site.ts';
import { HOOK_SECRET, mailServer, webhook } from './receivers.ts';

/** A supervisor in this process, which watches endpoints as it does under Helm. */
async function watching(env) {
  const given = { AES_RUNTIME: 'external', AES_ADMIN_TOKEN: TOKEN, AES_HTTP_PORT: '0', ...env };
  const variables = fromEnvironment({ AES_DATA_DIR: tempFolder(), ...LOGIN, ...given });
  const logged = memoryLog();
  const options = { variables: () => variables, environment: {} };
  const part = await startSupervisor(readSettings(supervisorSchema, variables), logged.log, options);
  onTestFinished(() => part.stop());
  return { ...part, ...logged, ...shellAt(part.url) };
}

test('aes up tells of a parked message once by each channel, despite a failing webhook and a kill', async () => {
  const [source, target, hook, server] = [await business(), await business(), await webhook(), await mailServer()];
  const notices = {
    AES_NOTIFY_URL: hook.url,
    AES_NOTIFY_MAIL: 'ops@example.com',
    AES_SMTP_URL: `smtp://${server.host}`,
    AES_NOTIFY_AFTER: '1s',
    AES_CONSOLE_URL: 'https://aes.example',
  };
  const folder = siteOf(
    {
      out: { AES_DIRECTION: 'outbound', AES_QUEUE: 'orders', ...source.env },
      in: { AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...target.env },
    },
    envFile(notices),
  );
  let site = await siteUp(folder);
  const cli = (args) => aes([...args.split(' '), '--url', site.supervisor.url], { cwd: folder });
  const mailed = (words) => server.mails.filter(({ body }) => body.includes(words)).length;
  hook.answer = { status: 500 };
  source.enqueue(['{"what":"poison"}']);
  await until(async () => {
    const [byHook, byMail] = (await site.supervisor.status()).notices;
    return mailed('has parked') && byHook.problem && byMail.waiting === 0;
  });
  const [status, tested] = await Promise.all([cli('status'), cli('notify --test')]);
  expect(status.stdout).toMatch(/Notices by webhook fail: .* HTTP 500\. They are tried again/);
  expect(tested).toMatchObject({ code: 1, stdout: expect.stringMatching(/^webhook: failed: .*\nmail: sent to ops@/) });
  expect(await site.supervisor.metrics()).toContain('aes_supervisor_notices_failing{channel="webhook"} 1');
  expect(site.program.lines.join()).not.toContain(HOOK_SECRET);

  await site.program.kill('SIGKILL');
  hook.answer = undefined;
  site = await siteUp(folder);
  await hook.hears('`in` has parked messages in `orders.dead` (1 so far): the service answered with a SOAP fault');
  expect(hook.count('https://aes.example/#/queue/orders.dead')).toBe(1);
  const [{ key, parked }] = (await site.supervisor.api('/queues/orders.dead/messages')).messages;
  expect(parked).toMatchObject({
    reason: expect.stringContaining('poison'),
    summary: expect.stringContaining('fault'),
  });
  await site.supervisor.post('/queues/orders.dead/discard', { keys: [key] });
  await hook.hears('nothing is parked');
  await until(() => mailed('nothing is parked'));
  expect([hook.count('has parked'), mailed('has parked')]).toEqual([1, 1]);
  expect(JSON.stringify([hook.texts, server.mails])).not.toContain('poison');
});

test("an external endpoint's silence, block and absence are told, and so is the broker's", async () => {
  const [target, queue, hook] = [await business(), await broker(), await webhook()];
  const end = await inbound({ ...queue.env, ...target.env, AES_ON_REJECT: 'hold', AES_EXPECT_EVERY: '1s' });
  await watching({
    AES_NOTIFY_URL: hook.url,
    AES_NOTIFY_AFTER: '1s',
    AES_BROKER_API: queue.url,
    AES_ENDPOINTS: `in=${end.url}`,
    AES_ENDPOINT_TOKENS_DIR: tempFolder({ in: TOKEN }),
  });
  await hook.hears('`in` has moved nothing for');
  const client = await queue.connect();
  await until(async () => {
    await client.send('orders', 'tea');
    return hook.count('`in` moves messages again') > 0;
  });
  await client.send('orders', 'poison');
  await hook.hears('`in` is blocked: the service answered with a SOAP fault');
  await Promise.all([end.stop(), queue.stop()]);
  await hook.hears('The broker is away');
  await hook.hears('`in` is down');
  expect(hook.texts.join()).not.toContain('poison');
});

test("a newer release's file is refused untouched, and a damaged one stops nothing", async () => {
  const newer = '{"format":2,"other":true}';
  const data = tempFolder({ 'supervisor/notices.json': newer });
  const env = { AES_NOTIFY_URL: (await webhook()).url, AES_DATA_DIR: data };
  await expect(watching(env)).rejects.toThrow('notices.json has format 2');
  expect(readFileSync(join(data, 'supervisor/notices.json'), 'utf8')).toBe(newer);
  writeFiles(data, { 'supervisor/notices.json': '{"format":1' });
  const supervisor = await watching(env);
  expect(supervisor.text()).toContain('is told again');
  expect((await supervisor.post('/notices/test')).results).toMatchObject([{ channel: 'webhook', sent: true }]);
});

test('a site without notices says so when it is asked for a test, and when an endpoint expects them', async () => {
  await expect((await watching({})).post('/notices/test')).rejects.toThrow(/409.*AES_NOTIFY_URL/);
  const expecting = {
    AES_DIRECTION: 'inbound',
    AES_QUEUE: 'orders',
    AES_EXPECT_EVERY: '1d',
    ...(await business()).env,
  };
  const { stdout, stderr } = await aes(['check', siteOf({ in: expecting })]);
  expect(stdout + stderr).toContain('AES_EXPECT_EVERY tells nobody');
});
