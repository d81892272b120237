import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { lacksHelm, ofKind, render } from '../helm/chart.ts';
import { environmentOf, podOf } from '../helm/kubelet.ts';
import { shellAt } from '../support/parts.ts';
import { cleanups, output, root, tempFolder } from '../support/programs.ts';
import { buildImage, docker, IMAGE, lacksDocker } from './engine.ts';
import { dockerCluster } from './pods.ts';

/** The demo, and beside it an endpoint with replicas and files that gets a copy of each order. */
const VALUES = {
  image: { repository: IMAGE, tag: 'latest' },
  demo: { enabled: true, env: { AES_DEMO_INTERVAL: '200ms' } },
  defaults: { env: { AES_RETRY_DELAY: '100ms', AES_RETRY_MAX_DELAY: '500ms' } },
  endpoints: {
    'orders-out': { env: { AES_QUEUE: 'orders,audit' } },
    audit: {
      replicas: 2,
      env: { AES_DIRECTION: 'inbound', AES_QUEUE: 'audit', AES_PROTOCOL: 'hooks', AES_EXCLUSIVE: false },
      secretFiles: { 'keys/password': { name: 'aes-demo', key: 'AES_SERVICE_PASSWORD' } },
      files: {
        'hooks.mjs': "export { put } from './lib/audit.mjs';",
        'lib/audit.mjs': `import { readFileSync } from 'node:fs';
          export const put = () => console.log('audited with', readFileSync('keys/password', 'utf8'));`,
      },
    },
  },
};

describe.skipIf(lacksDocker() || lacksHelm())("the chart's pods under Docker", () => {
  const cleanup = cleanups();
  let manifests;
  let cluster;
  const shell = (name, replica = 0) =>
    shellAt(cluster.replicas(name)[replica].url, environmentOf(manifests, podOf(manifests, name)).AES_ADMIN_TOKEN);
  const supervisor = () => shell('aes-supervisor');
  const states = async () =>
    Object.fromEntries((await supervisor().status()).endpoints.map(({ name, state }) => [name, state]));
  const warehouse = async () => (await fetch(`${cluster.replicas('aes-demo')[0].url}/warehouse`)).json();
  const received = async () => (await warehouse()).received;
  const queued = async () => (await shell('aes-broker').status()).queues.find(({ name }) => name === 'orders').depth;
  const RUNNING = {
    audit: 'running',
    'customers-in': 'running',
    'customers-out': 'running',
    'orders-in': 'running',
    'orders-out': 'running',
  };

  beforeAll(async () => {
    await buildImage();
    manifests = await render(VALUES);
    cluster = await dockerCluster(manifests, cleanup);
    // All at once, since Kubernetes knows no order either.
    await Promise.all(
      ofKind(manifests, 'StatefulSet', 'Deployment').map(({ metadata }) => cluster.start(metadata.name)),
    );
  });
  afterAll(cleanup.run);

  test('orders and addresses arrive, and the console and its API work', async () => {
    await expect.poll(received).toBeGreaterThan(2);
    await expect.poll(async () => (await warehouse()).addresses).toHaveProperty('C1');
    await expect.poll(states).toEqual(RUNNING);
    const page = await fetch(supervisor().url);
    expect([page.status, page.headers.get('content-type')]).toEqual([200, expect.stringContaining('text/html')]);
    expect(await docker('exec', cluster.replicas('aes-supervisor')[0].id, 'aes', 'status')).toMatch(
      /orders-in +running/,
    );
    const endpointToken = environmentOf(manifests, podOf(manifests, 'aes-ep-audit')).AES_ADMIN_TOKEN;
    expect(await shellAt(supervisor().url, endpointToken).probe('/api/v1/status')).toBe(401);
  });

  test('replicas share a queue, run their files, and are paused together', async () => {
    for (const { id } of cluster.replicas('aes-ep-audit'))
      await expect.poll(() => docker('logs', id)).toContain('audited with demo-password');
    await supervisor().post('/endpoints/audit/pause');
    const paused = () =>
      Promise.all([0, 1].map(async (replica) => (await shell('aes-ep-audit', replica).status()).paused));
    await expect.poll(paused).toEqual([true, true]);
    await supervisor().post('/endpoints/audit/resume');
    await expect.poll(paused).toEqual([false, false]);
  });

  test('helm test passes', async () => {
    const { code, stdout } = await cluster.runToEnd('aes-test');
    expect([code, stdout]).toEqual([0, expect.stringContaining('orders-in is running')]);
  });

  test('a pause and the queue outlast new pods for the endpoint, the supervisor and the broker', async () => {
    await supervisor().post('/endpoints/orders-in/pause');
    await expect.poll(states).toMatchObject({ 'orders-in': 'paused' });
    await expect.poll(queued).toBeGreaterThan(2);
    const replaced = ['aes-ep-orders-in', 'aes-supervisor', 'aes-broker'];
    expect((await Promise.all(replaced.map(cluster.remove))).flat()).toEqual([0, 0, 0]);
    const before = await received();

    // The endpoint comes back first, with no one to tell it.
    await Promise.all([cluster.start('aes-ep-orders-in'), cluster.start('aes-broker')]);
    await cluster.start('aes-supervisor');
    await expect.poll(() => shell('aes-ep-orders-in').status()).toMatchObject({ paused: true });
    const waiting = await queued();
    await expect.poll(queued).toBeGreaterThan(waiting);
    expect(await received()).toBe(before);

    await supervisor().post('/endpoints/orders-in/resume');
    await expect.poll(received).toBeGreaterThan(before + waiting);
    // From the shop's first order on, only those are missing that it makes faulty on purpose.
    const numbers = (await warehouse()).orders.map(({ order }) => order);
    const taken = Array.from({ length: numbers.at(-1) - 4700 }, (_, index) => 4701 + index);
    expect(numbers).toEqual(taken.filter((order) => order % 20 !== 11));
  });

  test("a backup is restored with the manual's commands", async () => {
    const cwd = tempFolder();
    const inBroker = (command) =>
      output('sh', ['-c', `docker exec -i ${cluster.replicas('aes-broker')[0].id} ${command}`], { cwd });
    const oldest = async () => (await shell('aes-broker').api('/queues/orders/messages?limit=1')).messages[0]?.key;
    await cluster.remove('aes-ep-orders-in');
    await expect.poll(queued).toBeGreaterThan(0);
    const saved = await oldest();
    await inBroker('aes backup - > queues.db');
    await cluster.start('aes-ep-orders-in');
    await expect.poll(oldest).not.toBe(saved);
    await cluster.remove('aes-ep-orders-in');

    await cluster.remove('aes-broker');
    await cluster.start('aes-broker', await render({ ...VALUES, broker: { maintenance: true } }));
    await inBroker(
      /^kubectl exec -i aes-broker-0 -- (sh .*)$/m.exec(readFileSync(join(root, 'docs/deployment.md'), 'utf8'))[1],
    );
    expect(await cluster.remove('aes-broker')).toEqual([0]);
    await cluster.start('aes-broker');
    expect(await oldest()).toBe(saved);
  });

  test('helm test fails, and names the endpoint, when a pod is missing', async () => {
    await cluster.remove('aes-ep-orders-out');
    await expect.poll(states).toMatchObject({ 'orders-out': 'down' });
    const { code, stdout } = await cluster.runToEnd('aes-test', { PATIENCE_SECONDS: 0 });
    expect([code, stdout]).toEqual([1, expect.stringContaining('orders-out is down')]);
  });
});
