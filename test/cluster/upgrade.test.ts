import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { cleanups, output, tempFolder } from '../support/programs.ts';
import { lacksCluster, namespace, WAIT } from './cluster.ts';
import { RELEASED_COMMIT, RELEASED_IMAGE } from './images.ts';
import { endpointValues, PASSWORD_SECRET, systems } from './systems.ts';

const BACKLOG = 20;

describe.skipIf(lacksCluster(3))('from the released chart and image, under Helm 3', () => {
  const cleanup = cleanups();
  let cluster;
  let world;
  let values;
  let folder;
  let supervisor;

  beforeAll(async () => {
    cluster = await namespace('upgrade', 3, cleanup);
    world = await systems(cluster.host, cleanup);
    values = { endpoints: endpointValues(world.settings, 'out', 'in') };
    folder = tempFolder({}, cleanup);
    await output('sh', ['-c', `git archive ${RELEASED_COMMIT} helm | tar -xC "$0"`, folder]);
    await cluster.create(PASSWORD_SECRET);
    await cluster.deploy(values, { chart: join(folder, 'helm/asyncendpoint'), image: RELEASED_IMAGE });
    supervisor = await cluster.supervisor();
  });
  beforeEach(() => cluster.explainFailure());
  afterAll(cleanup.run);

  test('an upgrade keeps the backlog, the pause and the token', async () => {
    await expect.poll(supervisor.states).toEqual({ in: 'running', out: 'running' });
    await supervisor.post('/endpoints/in/pause');
    world.addOrders(BACKLOG);
    await expect.poll(() => world.outbox.pending).toEqual([]);
    await cluster.shell('kubectl exec aes-broker-0 -- aes backup - > queues.db', folder);

    await cluster.deploy(values);
    world.addOrders(5);
    await expect.poll(supervisor.depth).toBe(BACKLOG + 5);
    await expect.poll(supervisor.states).toEqual({ in: 'paused', out: 'running' });
    expect(world.target.received).toEqual([]);

    await supervisor.post('/endpoints/in/resume');
    await expect.poll(supervisor.depth).toBe(0);
    expect(world.target.received).toEqual([...world.outbox.documents.values()]);
  });

  test('the released broker refuses the migrated store, and runs on the backup from before the upgrade', async () => {
    const keys = [...world.target.keys];
    await supervisor.post('/endpoints/in/pause');
    await cluster.helm(['rollback', 'aes', '1']);
    await expect.poll(() => cluster.kubectl(['logs', 'aes-broker-0'])).toMatch(/format 2/);

    await cluster.deploy({ ...values, broker: { maintenance: true } });
    await cluster.shell('kubectl exec -i aes-broker-0 -- aes restore - < queues.db', folder);
    await cluster.helm(['rollback', 'aes', '1', ...WAIT]);
    await expect.poll(supervisor.depth).toBe(BACKLOG);
    expect(await supervisor.endpoint('in')).toMatchObject({ paused: true });
    expect(world.target.keys).toEqual(keys);

    await supervisor.post('/endpoints/in/resume');
    await expect.poll(() => world.target.keys).toEqual([...keys, ...keys.slice(0, BACKLOG)]);
  });
});
