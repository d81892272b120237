import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { shellAt } from './parts.ts';
import { envFile, freePort, root, startAes, tempFolder, writeFiles } from './programs.ts';

export const FREE_PORTS = { AES_HTTP_PORT: '0', AES_STOMP_PORT: '0', AES_DEMO_PORT: '0' };

/** Leaves a demo site only the link from the shop's outbox, which starts sooner and needs no fixed port. */
export function keepOrdersLink(folder) {
  const others = readdirSync(join(folder, 'endpoints')).filter((name) => !['orders-out', 'orders-in'].includes(name));
  for (const name of others) rmSync(join(folder, 'endpoints', name), { recursive: true });
  return folder;
}

/** A copy of the demo site's link for orders, which retries quickly. */
export function demoSite(cleanup = onTestFinished) {
  const folder = tempFolder({ 'aes.env': 'AES_DEMO=true\nAES_RETRY_DELAY=20ms\nAES_RETRY_MAX_DELAY=500ms\n' }, cleanup);
  cpSync(join(root, 'services/demo/site/endpoints'), join(folder, 'endpoints'), { recursive: true });
  return keepOrdersLink(folder);
}

/** Runs `aes up` on free ports. */
export async function siteUp(folder, { env = {}, cleanup = onTestFinished } = {}) {
  const ports = { ...FREE_PORTS, AES_HTTP_PORT: await freePort() };
  const program = startAes(['up', folder], { env: { ...ports, ...env }, cleanup, signal: 'SIGTERM' });
  const { url } = await program.entry((entry) => entry.name === 'supervisor' && entry.url);
  const secret = (name) => readFileSync(join(folder, 'data/secrets', name), 'utf8').trim();
  const token = secret('admin-token');
  const listening = (name) => program.entries().findLast((entry) => entry.name === name && entry.url);
  return {
    program,
    folder,
    token,
    listening,
    supervisor: shellAt(url, token),
    broker: shellAt(listening('broker')?.url, token),
    demo: listening('demo')?.url,
    stompPort: listening('broker') && Number(new URL(listening('broker').stompUrl).port),
    login: { login: secret('broker-user'), passcode: secret('broker-password') },
  };
}

/** A site with these endpoints, each given as its settings or as its files. */
export function siteOf(endpoints, defaults = '') {
  const folder = tempFolder({
    'aes.env': `AES_POLL_INTERVAL=20ms\nAES_RETRY_DELAY=10ms\nAES_RETRY_MAX_DELAY=100ms\n${defaults}`,
  });
  for (const [name, { files, ...settings }] of Object.entries(endpoints)) {
    writeFiles(join(folder, 'endpoints', name), { 'endpoint.env': envFile(settings), ...files });
  }
  return folder;
}
