import { chmodSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { consoleModules } from '../support/console-modules.ts';
import { AES, freePort, output, tempFolder, writeFiles } from '../support/programs.ts';
import { keepOrdersLink } from '../support/site.ts';
import { buildImage, composeEnv, containers, inspect, lacksDocker } from './engine.ts';

const PASSWORD = `a #b$HOME \${X}=c`;

test.skipIf(lacksDocker())('a new site runs with docker compose up', { timeout: 600_000 }, async () => {
  await buildImage();
  const project = `aes-site-${process.pid}`;
  const parent = tempFolder();
  chmodSync(parent, 0o755);
  const cwd = join(parent, project);
  const aes = (...args) => output(process.execPath, [AES, ...args], { cwd, env: { AES_DEMO_PORT: '0' } });
  await output(process.execPath, [AES, 'init', '--demo', cwd]);
  keepOrdersLink(cwd);
  rmSync(join(cwd, 'endpoints/orders-out'), { recursive: true });
  await aes(
    ...['new', 'OB_Orders', '--direction', 'OB', '--queue', 'orders', '--wsdl', 'http://demo:8081/shop?wsdl'],
    ...['--user', 'demo', '--password', 'demo-password', '--set', 'AES_POLL_INTERVAL=200ms'],
  );
  // The demo ignores a Basic login, so any password will do for it.
  writeFiles(cwd, { 'aes.env': `AES_DEMO=true\nAES_BASIC_USER=me\nAES_BASIC_PASSWORD='${PASSWORD}'\n` });

  const port = await freePort(4);
  const env = composeEnv(port);
  const compose = (...args) => output('docker', ['compose', ...args], { cwd, env });
  onTestFinished(() => compose('down', '--volumes', '--remove-orphans'), 120_000);
  await compose('up', '--detach');

  const received = async () => (await (await fetch(`http://127.0.0.1:${port + 2}/warehouse`)).json()).received;
  await expect.poll(received, { timeout: 90_000, interval: 200 }).toBeGreaterThan(2);
  const [id] = await containers(`aes.site=${project}`, 'aes.endpoint=OB_Orders');
  expect((await inspect(id)).Config.Env).toContain(`AES_BASIC_PASSWORD=${PASSWORD}`);
  expect(await consoleModules(`http://127.0.0.1:${port}`)).toContain('/stompjs/client.js');

  await compose('down');
  expect(await containers(`aes.site=${project}`)).toEqual([]);
});
