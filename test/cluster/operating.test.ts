import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { cleanups } from '../support/programs.ts';
import { lacksCluster, manual, namespace, ownStatus, WAIT } from './cluster.ts';
import { seconds } from './images.ts';
import { ERP_SECRET, endpointValues, systems } from './systems.ts';

describe.skipIf(lacksCluster())('operating a release', () => {
  const cleanup = cleanups();
  const RUNNING = { in: 'running', off: 'stopped', out: 'running' };
  let cluster;
  let world;
  let values;
  let notes;
  let supervisor;
  const allArrive = () => expect.poll(() => world.targetBooks().orders).toEqual(world.sourceBooks().orders);

  beforeAll(async () => {
    cluster = await namespace('operating', 4, cleanup);
    world = await systems(cluster.host, cleanup);
    const settings = { ...world.settings, off: { ...world.settings.in, AES_ENABLED: 'false' } };
    values = { endpoints: endpointValues(settings, 'out', 'in', 'off') };
    await cluster.create(ERP_SECRET);
    notes = await cluster.deploy(values);
    supervisor = await cluster.supervisor();
  });
  beforeEach(() => cluster.explainFailure());
  afterAll(cleanup.run);

  test("the notes' token opens the API, and a disabled endpoint is listed as stopped", async () => {
    const token = await cluster.shell(/^ *(kubectl .* get secret .*)$/m.exec(notes)[1]);
    const reply = await fetch(`${supervisor.url}/api/v1/status`, { headers: { authorization: `Bearer ${token}` } });
    expect(reply.status).toBe(200);
    await expect.poll(supervisor.states).toEqual(RUNNING);
    expect(await cluster.aes('aes-supervisor-0', 'status')).toMatch(/^off +stopped .*AES_ENABLED is false/m);
    const { code, stdout } = await cluster.helmTest();
    expect([code, stdout]).toEqual([0, expect.stringContaining('in is running')]);
  });

  test('a replaced pod delivers at once, and a pause reaches it at once', async () => {
    await cluster.deletePods('aes.endpoint=in');
    const orderedAt = Date.now();
    world.addOrders(3);
    await allArrive();
    const [pod] = await cluster.podsOf('in');
    const first = world.target.requests.find(({ from }) => from === pod.status.podIP);
    const deliveredAt = performance.timeOrigin + first.at;
    const container = async () => (await cluster.podsOf('in'))[0].status.containerStatuses[0].state.running;
    await expect.poll(container).toBeDefined();
    const startedAt = Date.parse((await container()).startedAt);
    const listenedAt = Date.parse((await ownStatus(cluster, 'in')).startedAt);
    console.log(`a replaced pod delivered ${seconds(deliveredAt - startedAt)} after its container started`);
    // A loaded machine is allowed more, by how long it took to start the process.
    expect(deliveredAt - Math.max(orderedAt, listenedAt)).toBeLessThan(5000 + 2 * (listenedAt - startedAt));

    await supervisor.post('/endpoints/in/pause');
    expect(await ownStatus(cluster, 'in')).toMatchObject({ state: 'paused' });
  });

  test('without a supervisor, replaced pods go on as they were: one paused, and one at work', async () => {
    const before = world.target.received.length;
    await cluster.scaleSupervisor(0);
    await cluster.deletePods('app.kubernetes.io/component=endpoint');
    world.addOrders(3);
    await expect.poll(() => world.outbox.pending).toEqual([]);
    await expect.poll(() => ownStatus(cluster, 'in')).toMatchObject({ state: 'paused' });
    expect(await cluster.kubectl(['logs', 'deployment/aes-ep-in'])).toMatch(/cannot check in.*staying paused/s);

    await cluster.scaleSupervisor(1);
    await expect.poll(supervisor.states).toEqual({ ...RUNNING, in: 'paused' });
    await expect.poll(supervisor.depth).toBe(3);
    expect(world.target.received).toHaveLength(before);
  });

  test('aes status, helm test and kubectl describe name a wrong setting, and a rollback mends it', async () => {
    await cluster.deploy(values, { args: ['--set=endpoints.out.env.AES_CALL_TIMEOUT=soon'] });
    await expect.poll(supervisor.states).toMatchObject({ out: 'misconfigured' });
    const [status, tested] = await Promise.all([cluster.aes('aes-supervisor-0', 'status'), cluster.helmTest()]);
    expect(status).toMatch(/^out +misconfigured .*AES_CALL_TIMEOUT/m);
    expect([tested.code, tested.stdout]).toEqual([
      1,
      expect.stringMatching(/out has bad settings: .*AES_CALL_TIMEOUT/),
    ]);
    await expect
      .poll(() => cluster.kubectl(['describe', 'pod', '--selector=aes.endpoint=out']))
      .toMatch(/Message: .*AES_CALL_TIMEOUT/);

    await cluster.helm(['rollback', 'aes', ...WAIT]);
    await expect.poll(() => supervisor.endpoint('out')).toMatchObject({ state: 'running', problems: [] });
  });

  test('an uninstall leaves only volumes and Secrets, and a new release has the backlog and the pause', async () => {
    const secrets = async () =>
      (await cluster.get('secrets', '--selector=app.kubernetes.io/instance=aes')).items.map(({ data }) => data);
    const before = await secrets();
    expect(before.length).toBeGreaterThanOrEqual(3);
    await cluster.helm(['uninstall', 'aes']);
    await expect.poll(() => cluster.kubectl(['get', 'all', '--output=name'])).toBe('');

    await cluster.deploy(values);
    expect(await secrets()).toEqual(before);
    supervisor = await cluster.supervisor();
    await expect.poll(supervisor.states).toEqual({ ...RUNNING, in: 'paused' });
    await expect.poll(supervisor.depth).toBe(3);
    await supervisor.post('/endpoints/in/resume');
    await allArrive();

    const removal = manual('kubernetes.md', /kubectl delete pvc[^`]*/);
    expect((await cluster.shell(`${removal} --dry-run=client`)).split('\n')).toHaveLength(2 + before.length);
  });
});
