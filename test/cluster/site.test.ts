import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { documents } from '../helm/chart.ts';
import { AES, cleanups, envFile, output, root, tempFolder, until } from '../support/programs.ts';
import { lacksCluster, namespace } from './cluster.ts';
import { seconds } from './images.ts';
import { during, PUSH_TOKEN, systems } from './systems.ts';

/** Kubernetes would expand the one and shorten the other, unless the chart escapes them. */
const LITERAL = '$(AES_NAME) $$';

/** A site whose production addresses lead nowhere, and whose profile `test` has the real ones. */
function siteFiles(settings) {
  const files = {
    'aes.env': envFile({ AES_HISTORY: '7d', AES_BACKUP_EVERY: '1d' }),
    'aes.test.env': '',
    'endpoints/in/countries.csv': 'code,name\nde,Germany\n',
  };
  const headers = { AES_HEADERS: `{"x-country": $table("countries", "de"), "x-literal": "${LITERAL}"}` };
  for (const [name, { AES_SERVICE_URL, ...usual }] of Object.entries(settings)) {
    const production = AES_SERVICE_URL && { AES_SERVICE_URL: 'http://production.invalid' };
    files[`endpoints/${name}/endpoint.env`] = envFile({ ...usual, ...production, ...(name === 'in' && headers) });
    if (production) files[`endpoints/${name}/endpoint.test.env`] = envFile({ AES_SERVICE_URL });
  }
  return files;
}

describe.skipIf(lacksCluster())('a site with all three kinds of source, from aes values', () => {
  const cleanup = cleanups();
  const RUNNING = { changes: 'running', hook: 'running', in: 'running', out: 'running' };
  const accepted = [];
  let sent = 0;
  let cluster;
  let world;
  let values;
  let supervisor;
  let pushUrl;

  /** Resolves to the status, or to why there is none. Its connection stays open for the next. */
  async function push(id, headers = {}, url = pushUrl) {
    const request = {
      method: 'POST',
      body: JSON.stringify({ push: id }),
      headers: { authorization: `Bearer ${PUSH_TOKEN}`, ...headers },
      signal: AbortSignal.timeout(20_000),
    };
    try {
      const reply = await fetch(url, request);
      await reply.text();
      if (reply.ok && !accepted.includes(id)) accepted.push(id);
      return reply.status;
    } catch (error) {
      return String(error.cause ?? error);
    }
  }
  const replicaUrls = async () => (await cluster.podsOf('hook')).map(({ status }) => `http://${status.podIP}:8100`);
  async function booksAgree() {
    const sorted = (ids) => ids.toSorted((a, b) => a - b);
    await expect.poll(world.targetBooks).toEqual(world.sourceBooks());
    await expect.poll(() => sorted(world.pushes())).toEqual(sorted(accepted));
  }

  beforeAll(async () => {
    cluster = await namespace('site', 4, cleanup);
    world = await systems(cluster.host, cleanup);
    const site = tempFolder(siteFiles(world.settings), cleanup);
    const aesValues = (...args) => output(process.execPath, [AES, 'values', site, '--profile=test', ...args]);
    const [printed, secrets] = await Promise.all([aesValues(), aesValues('--secrets')]);
    await cluster.kubectl(['apply', '--server-side', '--filename=-'], secrets);
    [values] = documents(printed);
    Object.assign(values.endpoints.hook, { replicas: 2, push: { ingress: { host: 'hooks.example.test' } } });
    values.ingress = { enabled: true, host: 'aes.example.test' };
    values.networkPolicy = {
      enabled: true,
      ...Object.fromEntries(
        ['pushFrom', 'consoleFrom'].map((peers) => [peers, [{ ipBlock: { cidr: `${cluster.host}/32` } }]]),
      ),
    };
    values.podDisruptionBudget = { enabled: true };
    await cluster.deploy(values);
    supervisor = await cluster.supervisor();
    pushUrl = await cluster.urlOf('aes-push-hook', 8100);
  });
  beforeEach(() => cluster.explainFailure());
  afterAll(cleanup.run);

  test("records arrive with the profile's settings and a table, and a repeat at another replica is queued once", async () => {
    world.addOrders(3);
    await expect.poll(supervisor.states).toEqual(RUNNING);
    const id = ++sent;
    const replicas = await replicaUrls();
    expect(await Promise.all(replicas.map((url) => push(id, {}, url)))).toEqual([200, 200]);
    await booksAgree();
    expect((await supervisor.endpoint('hook')).counts).toMatchObject({ published: 1, duplicate: 1 });
    expect(world.target.requests[0].headers).toMatchObject({ 'x-country': 'Germany', 'x-literal': LITERAL });
  });

  test('a pause and a resume reach every replica', async () => {
    const replicas = await replicaUrls();
    const answers = () => Promise.all(replicas.map((url) => push(++sent, {}, url)));
    await supervisor.post('/endpoints/hook/pause');
    expect(await answers()).toEqual([503, 503]);
    await supervisor.post('/endpoints/hook/resume');
    expect(await answers()).toEqual([200, 200]);
  });

  test('a rolling upgrade of the push endpoint refuses no sender, also after one with a wrong setting', async () => {
    const before = await replicaUrls();
    const answers = [];
    const sender = (headers) => async () => answers.push(await push(++sent, headers));
    const began = performance.now();
    const upgrades = async () => {
      await cluster.deploy(values, { args: ['--set=endpoints.hook.env.AES_PUSH_TIMEOUT=soon'] });
      await expect
        .poll(() => supervisor.endpoint('hook'))
        .toMatchObject({ state: 'running', problems: [expect.stringContaining('AES_PUSH_TIMEOUT')] });
      values.endpoints.hook.env.AES_PUSH_TIMEOUT = '40s';
      await cluster.deploy(values);
      await expect.poll(async () => (await cluster.get('pods', '--selector=aes.endpoint=hook')).items).toHaveLength(2);
    };
    await during(upgrades, sender({}), sender({}), sender({ connection: 'close' }));
    console.log(`${answers.length} deliveries in ${seconds(performance.now() - began)} of rolling upgrades`);
    expect([...new Set(answers)]).toEqual([200]);
    expect((await replicaUrls()).filter((url) => before.includes(url))).toEqual([]);
    await booksAgree();
  });

  test('the books agree after every pod was deleted in mid-flow', async () => {
    const patientSender = async () => {
      const id = ++sent;
      await expect.poll(() => push(id)).toBe(200);
    };
    const deletions = async () => {
      for (const components of ['endpoint', 'broker,supervisor']) {
        await cluster.deletePods(`app.kubernetes.io/component in (${components})`);
        const next = { order: world.sourceBooks().orders.length + 1, push: sent + 1 };
        await until(
          () => world.targetBooks().orders.includes(next.order) && world.pushes().includes(next.push),
          120_000,
        );
      }
    };
    await during(deletions, () => world.addOrders(1), world.changeRow, patientSender);
    await booksAgree();
    await expect.poll(supervisor.states).toEqual(RUNNING);
  });

  test("a restore with the manual's commands brings back the backlog, and later changes are read again", async () => {
    const manual = readFileSync(join(root, 'docs/backup.md'), 'utf8');
    const folder = tempFolder();
    await supervisor.post('/endpoints/in/pause');
    world.addOrders(5);
    await expect.poll(() => world.outbox.pending).toEqual([]);
    await cluster.shell(/^kubectl exec aes-broker-0 -- aes backup .*$/m.exec(manual)[0], folder);
    const depth = await supervisor.depth();
    world.changeRow();
    await expect.poll(supervisor.depth).toBeGreaterThan(depth);

    await cluster.shell(/^kubectl exec -i aes-broker-0 -- aes restore .*\n.*$/m.exec(manual)[0], folder);
    await expect.poll(() => cluster.kubectl(['logs', 'aes-broker-0'])).toContain('restored the backup');
    await supervisor.post('/endpoints/in/resume');
    await booksAgree();
    expect(await cluster.kubectl(['exec', 'aes-broker-0', '--', 'ls', '/data/backups'])).toMatch(/^queues-.*\.db$/m);
  });
});
