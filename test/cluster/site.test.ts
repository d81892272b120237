import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { documents } from '../helm/chart.ts';
import { shellAt } from '../support/parts.ts';
import { AES, cleanups, envFile, freePort, output, startAes, tempFolder, until } from '../support/programs.ts';
import { httpServer } from '../support/services.ts';
import { lacksCluster, manual, namespace, WAIT } from './cluster.ts';
import { seconds } from './images.ts';
import { during, PUSH_TOKEN, ROWS, systems } from './systems.ts';

/** Kubernetes would expand the one and shorten the other, unless the chart escapes them. */
const LITERAL = '$(AES_NAME) $$';

/** A site whose production addresses lead nowhere, and whose profile `test` has the real ones. */
function siteFiles(settings, notifyUrl) {
  const files = {
    'aes.env': envFile({ AES_HISTORY: '7d', AES_BACKUP_EVERY: '1d' }),
    'aes.test.env': envFile({ AES_NOTIFY_URL: notifyUrl, AES_DATA_DIR: 'test-data' }),
    'endpoints/in/countries.csv': 'code,name\nde,Germany\n',
  };
  const headers = { AES_HEADERS: `{"x-country": $table("countries", "de"), "x-literal": "${LITERAL}"}` };
  for (const [name, own] of Object.entries(settings)) {
    const production = own.AES_SERVICE_URL && { AES_SERVICE_URL: 'http://production.invalid' };
    files[`endpoints/${name}/endpoint.env`] = envFile({ ...own, ...production, ...(name === 'in' && headers) });
    files[`endpoints/${name}/endpoint.test.env`] = envFile(own);
  }
  return files;
}

/** Runs the site until the list has arrived, and ends it as the manual says. Resolves to a user's token. */
async function runOutside(site, world, cleanup) {
  const port = await freePort(3);
  const ports = { AES_HTTP_PORT: port, AES_STOMP_PORT: port + 1, AES_BROKER_HTTP_PORT: port + 2 };
  const options = { cwd: site, env: { ...ports, AES_PROFILE: 'test' } };
  const aes = (...args) => output(process.execPath, [AES, ...args], options);
  const program = startAes(['up'], { ...options, cleanup, signal: 'SIGTERM' });
  await until(() => world.target.received.length === ROWS, 120_000);
  const token = await aes('user', 'add', 'maria', '--role=viewer');
  await Promise.all(Object.keys(world.settings).map((name) => aes('stop', name)));
  await aes('backup', 'queues.db');
  await program.kill('SIGTERM');
  return token;
}

describe.skipIf(lacksCluster())('a site with all three kinds of source, moved with aes values', () => {
  const cleanup = cleanups();
  const RUNNING = { changes: 'running', hook: 'running', in: 'running', out: 'running' };
  const accepted = [];
  let sent = 0;
  let cluster;
  let world;
  let values;
  let supervisor;
  let pushUrl;
  let chat;
  let userToken;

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
    chat = await httpServer(() => 'ok', { host: cluster.host, cleanup });
    const site = tempFolder(siteFiles(world.settings, chat.url), cleanup);
    const aesValues = (...args) => output(process.execPath, [AES, 'values', site, '--profile=test', ...args]);
    const [printed, secrets] = await Promise.all([aesValues(), aesValues('--secrets')]);
    await cluster.kubectl(['apply', '--server-side', '--filename=-'], secrets);
    [values] = documents(printed);
    Object.assign(values.endpoints.hook, { replicas: 2, push: { ingress: { host: 'hooks.example.test' } } });
    values.ingress = { enabled: true, host: 'aes.example.test', tlsSecret: 'console' };
    values.networkPolicy = {
      enabled: true,
      ...Object.fromEntries(
        ['pushFrom', 'consoleFrom'].map((peers) => [peers, [{ ipBlock: { cidr: `${cluster.host}/32` } }]]),
      ),
    };
    values.podDisruptionBudget = { enabled: true };
    [userToken] = await Promise.all([
      runOutside(site, world, cleanup),
      cluster.deploy(values, { args: [...WAIT, '--set=defaults.env.AES_ENABLED=false'] }),
    ]);
    const move = manual('kubernetes.md', /kubectl cp .*\n.*\n.*/);
    await cluster.shell(move.replace(' data/', ' test-data/'), site);
    await cluster.deploy(values);
    supervisor = await cluster.supervisor();
    pushUrl = await cluster.urlOf('aes-push-hook', 8100);
  });
  beforeEach(() => cluster.explainFailure());
  afterAll(cleanup.run);

  test('the position, the rotated refresh token and the user have come along', async () => {
    await expect.poll(supervisor.states).toEqual(RUNNING);
    world.oauth.expire();
    world.changeRow();
    await booksAgree();
    expect(world.target.received).toHaveLength(ROWS + 1);
    const viewer = shellAt(supervisor.url, userToken);
    expect((await viewer.status()).endpoints).toHaveLength(4);
    await expect(viewer.post('/endpoints/in/pause')).rejects.toMatchObject({ status: 403 });
  });

  test("records arrive with the profile's settings and a table, and a repeat at another replica is queued once", async () => {
    world.addOrders(3);
    const id = ++sent;
    const replicas = await replicaUrls();
    expect(await Promise.all(replicas.map((url) => push(id, {}, url)))).toEqual([200, 200]);
    await booksAgree();
    await expect.poll(() => supervisor.endpoint('hook')).toMatchObject({ counts: { published: 1, duplicate: 1 } });
    expect(world.target.requests.at(-1).headers).toMatchObject({ 'x-country': 'Germany', 'x-literal': LITERAL });
  });

  test("the manual's commands work in the pods, and an endpoint has only its own login", async () => {
    const check = manual('kubernetes.md', /^kubectl exec .* aes check .*$/m).replace('orders-in', 'hook');
    const [checked, user, memories] = await Promise.all([
      cluster.shell(check),
      cluster.kubectl(['exec', 'deployment/aes-ep-in', '--', 'printenv', 'AES_BROKER_USER']),
      cluster.aes('aes-supervisor-0', 'memory', 'list'),
      cluster.aes('aes-supervisor-0', 'notify', '--test'),
    ]);
    expect(checked).toMatch(/ok +broker login.*no problems/s);
    expect(user).toBe('endpoint/in');
    expect(memories).toMatch(/^changes /m);
    expect(chat.requests.map(({ text }) => text).join()).toContain('https://aes.example.test/');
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

  test("the history has outlasted the supervisor's pod, with a message's contents", async () => {
    await expect
      .poll(() => supervisor.story('order-1'))
      .toContainEqual(expect.objectContaining({ kind: 'delivered', hasContents: true }));
  });

  test("a restore with the manual's commands brings back the backlog, and later changes are read again", async () => {
    const folder = tempFolder();
    await supervisor.post('/endpoints/in/pause');
    world.addOrders(5);
    await expect.poll(supervisor.depth).toBeGreaterThanOrEqual(5);
    await expect.poll(() => world.outbox.pending).toEqual([]);
    await cluster.shell(manual('backup.md', /^kubectl exec aes-broker-0 -- aes backup .*$/m), folder);
    const depth = await supervisor.depth();
    world.oauth.expire();
    world.changeRow();
    await expect.poll(supervisor.depth).toBeGreaterThan(depth);

    await cluster.shell(manual('backup.md', /^kubectl exec -i aes-broker-0 -- aes restore .*\n.*$/m), folder);
    await expect.poll(() => cluster.kubectl(['logs', 'aes-broker-0'])).toContain('restored the backup');
    world.oauth.expire();
    await supervisor.post('/endpoints/in/resume');
    await booksAgree();
    expect(await cluster.kubectl(['exec', 'aes-broker-0', '--', 'ls', '/data/backups'])).toMatch(/^queues-.*\.db$/m);
  });
});
