import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { AES, freePort, output, tempFolder, writeFiles } from '../support/programs.ts';
import { keepOrdersLink } from '../support/site.ts';
import { buildImage, composeEnv, containers, docker, lacksDocker } from './engine.ts';

test.skipIf(lacksDocker())('a profile runs beside production under Compose', { timeout: 600_000 }, async () => {
  await buildImage();
  const project = `aes-profiles-${process.pid}`;
  const parent = tempFolder();
  chmodSync(parent, 0o755);
  const cwd = join(parent, project);
  await output(process.execPath, [AES, 'init', '--demo', cwd]);
  writeFiles(keepOrdersLink(cwd), {
    'endpoints/orders-out/endpoint.test.env': 'AES_SERVICE_WSDL=http://demo:8081/shop?wsdl\n',
    'endpoints/orders-in/endpoint.test.env': [
      'AES_SERVICE_WSDL=http://demo:8081/warehouse?wsdl',
      'AES_FILTER=$table("switches", "deliver") = "yes"',
    ].join('\n'),
    'endpoints/orders-in/switches.csv': 'switch;position\ndeliver;no\n',
  });

  const up = async (profile) => {
    const port = await freePort(10);
    const env = { ...composeEnv(port), ...profile };
    const compose = (...args) => output('docker', ['compose', ...args], { cwd, env });
    onTestFinished(() => compose('down', '--volumes', '--remove-orphans'), 120_000);
    await compose('up', '--detach');
    const received = async () => (await (await fetch(`http://127.0.0.1:${port + 2}/warehouse`)).json()).received;
    return { compose, received };
  };
  const [production, trial] = [await up({}), await up({ AES_PROFILE: 'test' })];
  const patiently = { timeout: 90_000, interval: 300 };
  await expect.poll(production.received, patiently).toBeGreaterThan(0);
  await expect.poll(() => trial.compose('logs', 'supervisor'), patiently).toContain('filtered out');
  expect(await trial.received()).toBe(0);
  expect(await trial.compose('exec', '-T', 'supervisor', 'aes', 'status')).toContain('orders-in');
  const volumes = (await docker('volume', 'ls', '--quiet')).split('\n');
  expect(volumes).toEqual(expect.arrayContaining([`${project}_queues`, `${project}-test_queues`]));

  writeFiles(cwd, { 'endpoints/orders-in/switches.csv': 'switch;position\ndeliver;yes\n' });
  await expect.poll(trial.received, patiently).toBeGreaterThan(0);
  await trial.compose('down');
  expect(await containers(`aes.site=${project}-test`)).toEqual([]);
  expect(await containers(`aes.site=${project}`)).toHaveLength(2);
});
