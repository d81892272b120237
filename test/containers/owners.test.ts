import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { shellAt } from '../support/parts.ts';
import { AES, freePort, output, tempFolder, writeFiles } from '../support/programs.ts';
import { keepOrdersLink } from '../support/site.ts';
import { buildImage, composeEnv, containers, docker, IMAGE, inspect, lacksDocker } from './engine.ts';

const HOOKS = 'export const filter = () => true;';

/** A new demo site, with ways to run it and to change its files as root. */
async function newSite(name) {
  const project = `aes-${name}-${process.pid}`;
  const cwd = join(tempFolder(), project);
  await output(process.execPath, [AES, 'init', '--demo', cwd]);
  keepOrdersLink(cwd);
  const port = await freePort(4);
  const asRoot = (script) =>
    docker('run', '--rm', '--user=root', `--volume=${cwd}:/site`, '-w/site', '--entrypoint=sh', IMAGE, '-c', script);
  // Whoever runs the tests may lose the right to read the site, so Compose gets a copy of its file.
  const copy = join(cwd, '../compose.yml');
  copyFileSync(join(cwd, 'docker-compose.yml'), copy);
  const compose = (...args) =>
    output('docker', ['compose', '--project-directory', cwd, '--env-file=/dev/null', '-f', copy, ...args], {
      env: composeEnv(port),
    });
  onTestFinished(async () => {
    await asRoot(`chown -R ${process.getuid()} .`);
    await compose('down', '--volumes', '--remove-orphans');
  }, 120_000);
  return {
    cwd,
    asRoot,
    compose,
    supervisor: (token) => shellAt(`http://127.0.0.1:${port}`, token),
    broker: (token) => shellAt(`http://127.0.0.1:${port + 1}`, token),
    received: async () => (await (await fetch(`http://127.0.0.1:${port + 2}/warehouse`)).json()).received,
    containerOf: async (endpoint) => inspect((await containers(`aes.site=${project}`, `aes.endpoint=${endpoint}`))[0]),
  };
}

describe.skipIf(lacksDocker())('a site under Compose', () => {
  beforeAll(buildImage);

  test.for([
    { owner: '0:0', other: '1234:1234' },
    { owner: '1234:1234', other: '0:0' },
  ])('runs when only $owner may read it, and one hook only $other', async ({ owner, other }) => {
    const site = await newSite(`of-${owner.split(':')[0]}`);
    writeFiles(site.cwd, {
      'aes.env': 'AES_ADMIN_TOKEN_FILE=token.secret\nAES_POLL_INTERVAL=200ms\n',
      'token.secret': 'the-token-of-the-site',
      'endpoints/orders-out/hooks.mjs': HOOKS,
      'endpoints/orders-in/hooks.mjs': HOOKS,
    });
    await site.asRoot(
      `chown -R ${owner} . && chown ${other} endpoints/orders-in/hooks.mjs && find . -type d -exec chmod 750 {} + && find . -type f -exec chmod 600 {} +`,
    );
    await site.compose('up', '--detach');

    // Only a broker that has read aes.env and the secret takes this token.
    await site.broker('the-token-of-the-site').status();
    await expect.poll(site.received, { timeout: 60_000, interval: 200 }).toBeGreaterThan(2);
    expect(await site.containerOf('orders-out')).toMatchObject({
      Config: { User: owner },
      HostConfig: { CapAdd: null },
    });
  });

  test('goes on with volumes that a broker of uid 1000 has filled', async () => {
    const site = await newSite('upgraded');
    writeFiles(site.cwd, {
      'aes.env': 'AES_POLL_INTERVAL=200ms\nAES_ENABLED=false\n',
      '../as-node.json': JSON.stringify({ services: { broker: { user: 'node' } } }),
    });
    await site.compose('-f', join(site.cwd, '../as-node.json'), 'up', '--detach');
    const token = await site.compose('exec', '-T', 'broker', 'cat', '/secrets/admin-token');
    const supervisor = site.supervisor(token);
    const depth = async () => (await site.broker(token).status()).queues.find(({ name }) => name === 'orders')?.depth;
    await expect.poll(() => supervisor.post('/endpoints/orders-out/start'), { interval: 200 }).toBeDefined();
    await expect.poll(depth, { interval: 200 }).toBeGreaterThan(2);
    await supervisor.post('/endpoints/orders-out/stop');
    const queued = await depth();
    await site.compose('kill', 'broker');

    await site.compose('up', '--detach', '--wait');
    expect(await depth()).toBe(queued);
    await expect.poll(() => supervisor.post('/endpoints/orders-in/start'), { interval: 200 }).toBeDefined();
    await expect.poll(depth, { interval: 200 }).toBe(0);
    expect(await site.received()).toBeGreaterThan(2);
  });
});
