import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { runtimeSuite } from '../supervisor/runtimes/runtime-suite.ts';
import { shellAt } from '../support/parts.ts';
import { cleanups, freePort, output, tempFolder, until, writeFiles } from '../support/programs.ts';
import { demoSite } from '../support/site.ts';
import { buildImage, composeEnv, containers, docker, IMAGE, inspect, lacksDocker } from './engine.ts';

const PROJECT = `aes-test-${process.pid}`;

describe.skipIf(lacksDocker())('docker compose up', () => {
  const cleanup = cleanups();
  let composeWith;
  const compose = (...args) => composeWith('', ...args);
  let port;
  const containerOf = async (name) => (await containers(`aes.site=${PROJECT}`, `aes.endpoint=${name}`))[0];
  const site = {
    async up() {
      await compose('up', '--detach');
      const token = await compose('exec', '-T', 'broker', 'cat', '/secrets/admin-token');
      site.supervisor = shellAt(`http://127.0.0.1:${port}`, token);
      site.broker = shellAt(`http://127.0.0.1:${port + 1}`, token);
      site.demo = `http://127.0.0.1:${port + 2}`;
    },
    down: () => compose('down'),
    leftovers: async () => [
      ...(await containers(`aes.site=${PROJECT}`)),
      ...(await containers(`com.docker.compose.project=${PROJECT}`)),
    ],
    async identity(name) {
      const id = await containerOf(name);
      return id && `${id} ${(await inspect(id).catch(() => undefined))?.State.StartedAt}`;
    },
    kill: async (name) => docker('kill', await containerOf(name)),
    freeze: async (name) => docker('pause', await containerOf(name)),
    async killSupervisor() {
      const { startedAt } = await site.supervisor.status();
      // By its process id, since "docker kill" tells the engine not to restart it.
      const { Pid } = (await inspect(await compose('ps', '--quiet', 'supervisor'))).State;
      await docker('run', '--rm', '--pid=host', '--user=root', '--entrypoint=sh', IMAGE, '-c', `kill -9 ${Pid}`);
      await until(
        async () => ((await site.supervisor.status().catch(() => undefined))?.startedAt ?? startedAt) !== startedAt,
      );
    },
  };

  beforeAll(async () => {
    await buildImage();
    site.folder = demoSite(cleanup);
    chmodSync(site.folder, 0o755);
    const mount = { volumes: [{ type: 'bind', source: site.folder, target: '/site', read_only: true }] };
    const override = tempFolder(
      { 'site.json': JSON.stringify({ services: { broker: mount, supervisor: mount } }) },
      cleanup,
    );
    port = await freePort(4);
    const env = composeEnv(port);
    const files = ['-f', 'docker-compose.yml', '-f', join(override, 'site.json')];
    composeWith = (input, ...args) => output('docker', ['compose', '-p', PROJECT, ...files, ...args], { env, input });
    cleanup(() => compose('down', '--volumes', '--remove-orphans'));

    site.stranger = await docker('create', '--label', 'aes.endpoint=orders-in', '--label', 'aes.site=another', IMAGE);
    cleanup(() => docker('rm', site.stranger));
    await site.up();
  });
  afterAll(cleanup.run);

  runtimeSuite(() => site, { adopts: true });

  test("an endpoint's container is confined", async () => {
    const id = await containerOf('orders-in');
    const { HostConfig, Mounts, Config } = await inspect(id);
    expect(HostConfig).toMatchObject({
      ReadonlyRootfs: true,
      CapDrop: ['ALL'],
      Memory: 2 ** 30,
      LogConfig: { Config: { 'max-size': '5m' } },
    });
    expect(Mounts).toMatchObject([{ Source: join(site.folder, 'endpoints/orders-in'), RW: false }]);
    expect(await docker('exec', id, 'id', '-u')).not.toBe('0');
    for (const secret of ['admin-token', 'broker-password'])
      expect(Config.Env.join()).not.toContain(await compose('exec', '-T', 'broker', 'cat', `/secrets/${secret}`));
    expect(Config.Env).toContain('AES_BROKER_USER=endpoint/orders-in');
  });

  test("ports are published on loopback only, and another site's container is left alone", async () => {
    const bound = (await compose('ps', '--format', '{{.Ports}}')).match(/[\d.:[\]]+(?=:\d+->)/g);
    expect(bound).toEqual(Array(4).fill('127.0.0.1'));
    expect((await inspect(site.stranger)).State.Status).toBe('created');
  });

  test('the log lets a newcomer watch an order travel', async () => {
    const log = () => compose('logs', '--no-color');
    const [, order] = [...(await log()).matchAll(/received order (\d+)/g)].at(-1);
    for (const words of [
      `took order ${order}`,
      `published record ${order} to orders`,
      `delivered orders-out:${order}:`,
    ])
      await expect.poll(log).toContain(words);
  });

  test("the manual's commands reach the supervisor, not an endpoint", async () => {
    await expect.poll(() => compose('logs', 'demo'), { timeout: 60_000 }).toContain('received order');
    const exec = (line, input = '') => composeWith(input, 'exec', '-T', 'supervisor', ...line.split(' '));
    const [, advised] = /with: docker compose exec supervisor (.*)/.exec(await compose('logs', 'supervisor'));
    expect(await exec(advised)).toBe(await compose('exec', '-T', 'broker', 'cat', '/secrets/admin-token'));
    expect(await exec('aes status')).toMatch(/orders-in.*orders-out/s);

    const [id] = await until(async () => /orders-out:4711:\w+/.exec(await exec('aes dead list')));
    const corrected = (await exec(`aes dead show orders ${id}`)).replace('"quantity":0', '"quantity":1');
    // The endpoints that were killed above have left gaps, which might hide a newer message of this order.
    expect(await exec(`aes dead replay orders ${id} --force --file -`, corrected)).toContain(
      'replayed 1 message, edited',
    );
    await expect.poll(() => compose('logs', 'demo')).toContain('received order 4711');

    const story = () => exec('aes find 4711');
    await expect.poll(story, { interval: 500 }).toMatch(/ edited +supervisor .*by admin.* delivered +orders-in /s);
    // No log line tells that a record was read, so this step has come through the broker.
    const steps = async () => {
      const [newest] = (await site.supervisor.api('/history/messages')).messages;
      return exec(`aes find ${newest.id}`);
    };
    await expect.poll(steps, { interval: 500 }).toMatch(/ read +orders-out /);
  });

  test("an endpoint that calls its own container is told the host's name", async () => {
    const folder = join(site.folder, 'endpoints/local');
    writeFiles(folder, {
      'endpoint.env':
        'AES_DIRECTION=outbound\nAES_QUEUE=local\nAES_INTERFACE=X\nAES_SERVICE_URL=http://127.0.0.1:8081/',
    });
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const reason = async () => (await site.supervisor.status()).endpoints.find(({ name }) => name === 'local')?.reason;
    await expect.poll(reason, { timeout: 60_000 }).toMatch(/refused the connection.* host\.docker\.internal/);
    expect(await docker('exec', await containerOf('local'), 'cat', '/etc/hosts')).toMatch(/\shost\.docker\.internal/);
  });

  test('a backlog of 16 MiB messages arrives within the memory limits, with no restart', async () => {
    const service = `AES_QUEUE=large\nAES_INTERFACE=Large\nAES_SERVICE_URL=http://${PROJECT}-endpoint-systems:9000/\n`;
    writeFiles(join(site.folder, 'endpoints'), {
      'systems/hooks.mjs': readFileSync(new URL('large-systems.mjs', import.meta.url)),
      'systems/endpoint.env': 'AES_DIRECTION=inbound\nAES_QUEUE=unused\nAES_PROTOCOL=hooks',
      'large-out/endpoint.env': `${service}AES_DIRECTION=outbound\nAES_PHASES=2`,
    });
    const depth = async () => (await site.broker.status()).queues.find(({ name }) => name === 'large')?.depth;
    await expect.poll(depth, { timeout: 120_000, interval: 250 }).toBe(5);
    writeFiles(join(site.folder, 'endpoints'), { 'large-in/endpoint.env': `${service}AES_DIRECTION=inbound` });
    await expect.poll(depth, { timeout: 120_000, interval: 250 }).toBe(0);
    const { endpoints } = await site.supervisor.status();
    const restarts = { exited: 0, hung: 0 };
    expect(endpoints.filter(({ name }) => name.startsWith('large'))).toMatchObject([
      { restarts, counts: { delivered: 5 } },
      { restarts },
    ]);
  });

  test('with the supervisor dead, down --remove-orphans still leaves no container', async () => {
    await compose('kill', 'supervisor');
    await compose('down', '--remove-orphans');
    expect(await site.leftovers()).toEqual([]);
  });
});
