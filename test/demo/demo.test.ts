import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { AES, cleanups, freePort, lacks, output, root, tempFolder } from '../support/programs.ts';
import { siteUp } from '../support/site.ts';

const WEBHOOK_PORT = '8100';

const cleanup = cleanups();
let site;
let webhookPort;

beforeAll(async () => {
  const folder = tempFolder({}, cleanup);
  await output(process.execPath, [AES, 'init', '--demo', folder]);
  webhookPort = await freePort();
  const webhook = join(folder, 'endpoints/orders-webhook/endpoint.env');
  writeFileSync(webhook, readFileSync(webhook, 'utf8').replace(WEBHOOK_PORT, webhookPort));
  site = await siteUp(folder, { env: { AES_DEMO_INTERVAL: '200ms' }, cleanup });
});
afterAll(cleanup.run);

const warehouse = async () => (await fetch(`${site.demo}/warehouse`)).json();

test("the shop's outbox is delivered, and order 4711 is parked", async () => {
  await site.program.entry(({ msg }) => msg.startsWith('received order 4701'));
  const parked = async () => (await site.supervisor.api('/queues/orders.dead/messages')).messages[0]?.preview;
  await expect.poll(parked).toContain('"order":4711');
});

test('the warehouse learns where a customer has moved to', async () => {
  await expect.poll(async () => Object.keys((await warehouse()).addresses)).toHaveLength(4);
  const { address } = (await warehouse()).addresses.C1;
  await expect.poll(async () => (await warehouse()).addresses.C1.address).not.toBe(address);
});

test.skipIf(lacks('curl', 'curl --version'))("the README's webhook reaches the warehouse", async () => {
  const [command] = /^curl (.*\\\n)*.*/m.exec(readFileSync(join(root, 'README.md'), 'utf8'));
  await expect.poll(async () => (await site.supervisor.api('/endpoints/orders-webhook')).state).toBe('running');
  await output('sh', ['-c', command.replace(WEBHOOK_PORT, webhookPort)]);
  await expect.poll(async () => (await warehouse()).orders).toContainEqual(expect.objectContaining({ order: 1 }));
});
