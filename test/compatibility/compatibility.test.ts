import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { output, root, tempFolder } from '../support/programs.ts';
import { startSite } from './build.mjs';
import { runHooksSite } from './hooks-site.mjs';
import { surfaceOf } from './surface.mjs';
import { startSystems } from './systems.mjs';

const RELEASES = join(root, 'test/compatibility/releases');
const releases = readdirSync(RELEASES);

const recorded = (release, file) => JSON.parse(readFileSync(join(RELEASES, release, file), 'utf8'));
const numbers = (documents) => documents.map(({ number }) => number);

async function systemsForTest() {
  const systems = await startSystems();
  onTestFinished(systems.close);
  return systems;
}

test.for(releases)('a site that %s left in a crash goes on, with nothing lost or doubled', async (release) => {
  const folder = tempFolder();
  await output('tar', ['-xzf', join(RELEASES, release, 'site.tar.gz'), '--no-same-owner', '-C', folder]);
  const stored = recorded(release, 'stored.json');
  const systems = await systemsForTest();
  const { pending, received } = systems;
  pending.orders.push(5);
  pending.invoices.push(11);
  const site = await startSite(root, folder, systems, onTestFinished);

  // The unmarked records are repeats, whether their message is still queued or long delivered.
  await site.until(() => pending.orders.length === 0 && pending.invoices.length === 0);
  for (const name of ['orders-out', 'invoices-out']) {
    await expect.poll(async () => (await site.endpoint(name)).counts).toMatchObject({ duplicate: 1, published: 0 });
  }

  await expect.poll(() => site.endpoint('orders-in')).toMatchObject({ state: 'paused' });
  expect(await site.endpoint('notes-in')).toMatchObject({ state: 'stopped' });
  expect(received.orders).toEqual([]);
  for (const [queue, messages] of Object.entries(stored.queues)) {
    expect(await site.messages(queue)).toMatchObject(messages);
  }
  for (const [id, events] of Object.entries(stored.traces)) expect(await site.trace(id)).toMatchObject(events);
  // The first release then refuses the folder, rather than show an empty trace.
  const supervisorData = join(folder, 'data/supervisor');
  expect(JSON.parse(readFileSync(join(supervisorData, 'orders.json'), 'utf8')).format).toBe(2);
  await expect.poll(() => readdirSync(supervisorData)).not.toContain('trace');

  pending.orders.push(6);
  pending.invoices.push(12);
  await site.supervisor.post('/endpoints/orders-in/resume');
  await site.until(() => numbers(received.orders).includes(6) && numbers(received.invoices).includes(12));
  await site.supervisor.post('/queues/orders.dead/replay', { keys: [stored.queues['orders.dead'][0].key] });
  await site.until(() => numbers(received.orders).includes(2));
  expect(received.orders).toEqual([3, 4, 5, 6, 2].map((number) => ({ kind: 'orders', number, customer: 'Zoë' })));
  expect(numbers(received.invoices)).toEqual([12]);
});

test('a site with every hook carries its records, and nothing that a release offered is gone', async () => {
  const site = await runHooksSite(root, tempFolder(), await systemsForTest(), onTestFinished);
  const surface = await surfaceOf(root, site);
  for (const release of releases) {
    for (const [kind, lines] of Object.entries(recorded(release, 'surface.json'))) {
      const gone = lines.filter((line) => !surface[kind].includes(line));
      expect.soft(gone, `${kind} of ${release}`).toEqual([]);
    }
  }
});
