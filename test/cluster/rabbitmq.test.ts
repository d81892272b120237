import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { StoredPause } from '../../services/adapter/check-in/stored-pause.ts';
import { brokerProcess, lacksRabbitMq4 } from '../support/brokers.ts';
import { endpointSettings, LOGIN } from '../support/parts.ts';
import { cleanups } from '../support/programs.ts';
import { lacksCluster, namespace, ownStatus } from './cluster.ts';
import { during, ERP_SECRET, endpointValues, secretOf, systems } from './systems.ts';

/** RabbitMQ listens on loopback only. Resolves to a port at `host` that leads there. */
async function exposed(port, host, cleanup) {
  const server = createServer((client) => pipeline(client, connect(port, '127.0.0.1'), client, () => {}));
  await once(server.listen(0, host), 'listening');
  cleanup(() => void server.close());
  return server.address().port;
}

describe.skipIf(lacksCluster(3) || lacksRabbitMq4())('with RabbitMQ 4 outside the cluster, under Helm 3', () => {
  const cleanup = cleanups();
  const RUNNING = { changes: 'running', in: 'running', out: 'running' };
  let rabbit;
  let cluster;
  let world;
  let supervisor;
  const booksAgree = () => expect.poll(world.targetBooks).toEqual(world.sourceBooks());

  beforeAll(async () => {
    rabbit = await brokerProcess('rabbitmq4', cleanup);
    cluster = await namespace('rabbitmq', 3, cleanup);
    world = await systems(cluster.host, cleanup);
    const url = `stomp://${cluster.host}:${await exposed(rabbit.port, cluster.host, cleanup)}`;
    await Promise.all([ERP_SECRET, secretOf('rabbit', LOGIN)].map(cluster.create));
    await cluster.deploy({
      broker: { existingSecret: 'rabbit', external: { url, env: { AES_QUEUE_TYPE: 'quorum' } } },
      endpoints: endpointValues(world.settings, 'out', 'changes', 'in'),
    });
    supervisor = await cluster.supervisor();
  });
  beforeEach(() => cluster.explainFailure());
  afterAll(cleanup.run);

  test('records arrive and reach the history, and helm test passes', async () => {
    world.addOrders(5);
    await booksAgree();
    await expect.poll(() => supervisor.story('order-1')).toContainEqual(expect.objectContaining({ kind: 'delivered' }));
    const { code, stdout } = await cluster.helmTest();
    expect([code, stdout]).toEqual([0, expect.stringContaining('changes is running')]);
  });

  test('a pause, a position and the books outlast pods that are deleted in mid-flow with the supervisor away', async () => {
    await supervisor.post('/endpoints/in/pause');
    await cluster.scaleSupervisor(0);
    // A slow broker gets the pause after the answer. Each look locks the pod out of its memory, so they are rare.
    const env = { ...rabbit.env, ...world.settings.in, AES_NAME: 'in', AES_QUEUE_TYPE: 'quorum' };
    const stored = new StoredPause(endpointSettings(env), new AbortController().signal, console.warn);
    await expect.poll(() => stored.read(), { interval: 5000 }).toBe(true);
    const before = world.target.received.length;
    const replacePods = async () => {
      await cluster.deletePods('app.kubernetes.io/component=endpoint');
      await expect.poll(() => ownStatus(cluster, 'in')).toMatchObject({ state: 'paused' });
      await expect.poll(() => ownStatus(cluster, 'changes')).toMatchObject({ state: 'running' });
    };
    await during(replacePods, () => world.addOrders(1), world.changeRow);
    expect(world.target.received).toHaveLength(before);

    await cluster.scaleSupervisor(1);
    await expect.poll(supervisor.states).toEqual({ ...RUNNING, in: 'paused' });
    await supervisor.post('/endpoints/in/resume');
    await booksAgree();
  });

  test('an uninstall leaves no test pod', async () => {
    expect(await cluster.kubectl(['get', 'pods', '--output=name'])).toContain('pod/aes-test');
    await cluster.helm(['uninstall', 'aes']);
    await expect.poll(() => cluster.kubectl(['get', 'all', '--output=name'])).toBe('');
  });
});
