import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { CHART } from '../helm/chart.ts';
import { cleanups, output, tempFolder } from '../support/programs.ts';
import { lacksCluster, manual, namespace } from './cluster.ts';
import { RELEASED_COMMIT, RELEASED_IMAGE } from './images.ts';
import { ERP_SECRET, endpointValues, systems } from './systems.ts';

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
    await cluster.create(ERP_SECRET);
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

  test("the manual's way back runs the first release on the backup from before the upgrade", async () => {
    const keys = [...world.target.keys];
    const wayBack = manual('kubernetes.md', /^helm upgrade .*maintenance=true[^`]*/m);
    await cluster.shell(wayBack.replace('helm/asyncendpoint', `"${CHART}"`), folder);
    const { items } = await cluster.get('statefulsets,deployments');
    expect(items.map(({ spec }) => spec.template.spec.containers[0].image)).toEqual(Array(4).fill(RELEASED_IMAGE));
    await expect.poll(() => world.target.keys).toEqual([...keys, ...keys.slice(0, BACKLOG)]);
  });
});
