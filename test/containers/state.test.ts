import { appendFileSync, chmodSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { shellAt } from '../support/parts.ts';
import { AES, envFile, freePort, output, root, tempFolder, writeFiles } from '../support/programs.ts';
import { buildImage, composeEnv, lacksDocker } from './engine.ts';

const PATIENTLY = { timeout: 90_000, interval: 300 };

/** The demo's link for customers, with a push endpoint that stands for a chat's webhook. */
async function newSite(project, chatPort) {
  const parent = tempFolder();
  chmodSync(parent, 0o755);
  const site = join(parent, project);
  await output(process.execPath, [AES, 'init', '--demo', site]);
  for (const name of ['in', 'out', 'webhook']) rmSync(join(site, `endpoints/orders-${name}`), { recursive: true });
  const chat = { AES_DIRECTION: 'outbound', AES_QUEUE: 'chat', AES_SOURCE: 'push', AES_PUSH_AUTH: 'none' };
  writeFiles(site, { 'endpoints/chat/endpoint.env': envFile({ ...chat, AES_PUSH_PORT: chatPort }) });
  const AES_NOTIFY_URL = `http://${project}-endpoint-chat:${chatPort}/`;
  appendFileSync(join(site, 'aes.env'), envFile({ AES_NOTIFY_URL, AES_BACKUP_EVERY: '1d' }));
  return site;
}

test.skipIf(lacksDocker())(
  "under Compose, notices go out, and a user, the history and a position outlast the manual's restore",
  { timeout: 600_000 },
  async () => {
    await buildImage();
    const port = await freePort(5);
    const cwd = await newSite(`aes-state-${process.pid}`, port + 4);
    const options = { cwd, env: composeEnv(port) };
    const compose = (...args) => output('docker', ['compose', ...args], options);
    const aes = (...args) => compose('exec', '-T', 'supervisor', 'aes', ...args);
    const manual = readFileSync(join(root, 'docs/backup.md'), 'utf8');
    const fromManual = (lines) => output('bash', ['-ec', lines.exec(manual)[0]], options);
    onTestFinished(() => compose('down', '--volumes', '--remove-orphans'), 120_000);
    await compose('up', '--detach');

    await expect.poll(() => aes('notify', '--test'), PATIENTLY).toContain('sent');
    const user = shellAt(`http://127.0.0.1:${port}`, await aes('user', 'add', 'maria', '--role=operator'));
    const delivered = async () =>
      (await user.api('/history/messages')).messages.find(({ state }) => state === 'delivered');
    await expect.poll(delivered, PATIENTLY).toBeDefined();
    const { id } = await delivered();
    await expect.poll(() => compose('exec', '-T', 'broker', 'ls', '/backups'), PATIENTLY).toMatch(/^queues-.*\.db$/m);

    await fromManual(/^docker compose exec -T broker aes backup .*$/m);
    await compose('down', '--remove-orphans');
    await compose('up', '--detach', '--wait', 'broker');
    await compose('exec', '-T', 'broker', 'aes', 'memory', 'forget', 'customers-out');
    await fromManual(/^docker compose stop broker\n.*\n.*$/m);
    await expect
      .poll(() => compose('exec', '-T', 'broker', 'aes', 'memory', 'list'), PATIENTLY)
      .toMatch(/^customers-out /m);

    await compose('up', '--detach');
    await expect
      .poll(async () => (await user.api(`/history/story?q=${encodeURIComponent(id)}`)).events, PATIENTLY)
      .toContainEqual(expect.objectContaining({ kind: 'delivered', hasContents: true }));
    expect((await user.status()).queues.find(({ name }) => name === 'chat').depth).toBeGreaterThan(0);
  },
);
