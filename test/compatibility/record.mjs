// Records a release's fixtures: node test/compatibility/record.mjs <built release> <name>
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execute, startSite } from './build.mjs';
import { runHooksSite } from './hooks-site.mjs';
import { surfaceOf } from './surface.mjs';
import { startSystems } from './systems.mjs';

const SITE_SETTINGS = `AES_POLL_INTERVAL=50ms
AES_RETRY_DELAY=10ms
AES_RETRY_MAX_DELAY=100ms
AES_DISK_RESERVE=1MiB
`;

const outbound = (kind) => `AES_DIRECTION=outbound
AES_QUEUE=${kind}
AES_PROTOCOL=http
AES_SERVICE_URL=http://systems.example/${kind}
AES_PHASES=2
AES_POP_OPERATION=GET /outbox
AES_GET_OPERATION=GET /documents/{document_id}
AES_MARK_OPERATION=DELETE /outbox/{fifo_id}
`;

const inbound = (kind) => `AES_DIRECTION=inbound
AES_QUEUE=${kind}
AES_PROTOCOL=http
AES_SERVICE_URL=http://systems.example/${kind}
AES_PUT_OPERATION=POST /inbox
`;

const ENDPOINTS = {
  'orders-out': outbound('orders'),
  'orders-in': inbound('orders'),
  'invoices-out': outbound('invoices'),
  'invoices-in': inbound('invoices'),
  'notes-in': inbound('notes'),
};

function writeSite(folder) {
  for (const [name, settings] of Object.entries(ENDPOINTS)) {
    mkdirSync(join(folder, 'endpoints', name), { recursive: true });
    writeFileSync(join(folder, 'endpoints', name, 'endpoint.env'), settings);
  }
  writeFileSync(join(folder, 'aes.env'), SITE_SETTINGS);
}

/**
 * Leaves order 1 delivered, 2 parked, and 3 to 5 queued for the paused orders-in; notes-in is stopped.
 * Order 5 and invoice 11 are published but not marked, and the invoice is delivered already.
 */
async function workAndCrash(site, systems) {
  const { pending, received } = systems;
  const depthOf = async (queue) => (await site.messages(queue)).length;
  systems.refusedId = 2;
  pending.orders.push(1, 2);
  await site.until(async () => (await site.trace(2)).some(({ event }) => event === 'parked'));
  await site.until(async () => (await depthOf('orders')) === 0);
  await site.supervisor.post('/endpoints/orders-in/pause');
  await site.supervisor.post('/endpoints/notes-in/stop');

  pending.orders.push(3, 4);
  await site.until(() => pending.orders.length === 0);
  systems.marksFail = true;
  pending.orders.push(5);
  pending.invoices.push(11);
  await site.until(async () => (await depthOf('orders')) === 3);
  await site.until(async () => received.invoices.length === 1 && (await depthOf('invoices')) === 0);

  const stored = {
    queues: { orders: await site.messages('orders'), 'orders.dead': await site.messages('orders.dead') },
    traces: { 1: await site.trace(1), 2: await site.trace(2) },
  };
  await site.kill();
  return stored;
}

async function record(build, target, scratch, cleanup) {
  const save = (file, value) => writeFileSync(join(target, file), `${JSON.stringify(value, null, 2)}\n`);
  const systems = await startSystems();
  cleanup(systems.close);

  const hooksSite = await runHooksSite(build, join(scratch, 'hooks'), systems, cleanup);
  const surface = await surfaceOf(build, hooksSite);
  await hooksSite.stop();

  const folder = join(scratch, 'site');
  writeSite(folder);
  const stored = await workAndCrash(await startSite(build, folder, systems, cleanup), systems);

  mkdirSync(target, { recursive: true });
  save('surface.json', surface);
  save('stored.json', stored);
  // The reserve only holds disk space, and the broker makes it again.
  await execute('tar', [
    '-czf',
    join(target, 'site.tar.gz'),
    '--numeric-owner',
    '--exclude=reserve',
    '-C',
    folder,
    '.',
  ]);
}

const [build, name] = process.argv.slice(2);
if (!name) {
  console.error('usage: node test/compatibility/record.mjs <built release> <name>');
  process.exit(2);
}
const target = fileURLToPath(new URL(`releases/${name}`, import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'aes-release-'));
const steps = [() => rmSync(scratch, { recursive: true })];
try {
  await record(resolve(build), target, scratch, (step) => steps.unshift(step));
  console.log(`recorded ${target}. Run "npm run format" before you commit it.`);
} finally {
  for (const step of steps) await step();
}
