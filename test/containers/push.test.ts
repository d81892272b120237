import { appendFileSync, chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { AES, envFile, freePort, output, tempFolder, writeFiles } from '../support/programs.ts';
import { buildImage, composeEnv, containers, inspect, lacksDocker } from './engine.ts';

test.skipIf(lacksDocker())(
  'Compose publishes a push port on 127.0.0.1, also after an edit',
  { timeout: 600_000 },
  async () => {
    await buildImage();
    const project = `aes-push-${process.pid}`;
    const parent = tempFolder();
    chmodSync(parent, 0o755);
    const cwd = join(parent, project);
    await output(process.execPath, [AES, 'init', cwd]);
    const port = await freePort(5);
    const settings = { AES_DIRECTION: 'outbound', AES_QUEUE: 'orders', AES_SOURCE: 'push', AES_PUSH_AUTH: 'none' };
    writeFiles(cwd, { 'endpoints/hook/endpoint.env': envFile({ ...settings, AES_PUSH_PORT: port + 4 }) });
    const compose = (...args) => output('docker', ['compose', ...args], { cwd, env: composeEnv(port) });
    onTestFinished(() => compose('down', '--volumes', '--remove-orphans'), 120_000);
    await compose('up', '--detach');

    const answer = async () => {
      const options = { method: 'POST', body: '{}', signal: AbortSignal.timeout(5000) };
      const reply = await fetch(`http://127.0.0.1:${port + 4}/`, options);
      return `${reply.status} ${await reply.text()}`;
    };
    const patience = { timeout: 90_000, interval: 200 };
    await expect.poll(answer, patience).toBe('200 ');
    const [id] = await containers(`aes.site=${project}`, 'aes.endpoint=hook');
    expect(Object.values((await inspect(id)).HostConfig.PortBindings)).toEqual([
      [{ HostIp: '127.0.0.1', HostPort: String(port + 4) }],
    ]);
    appendFileSync(join(cwd, 'endpoints/hook/endpoint.env'), 'AES_PUSH_REPLY={"new": true}\n');
    await expect.poll(answer, patience).toBe('200 {"new":true}');
  },
);
