import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { aes, lacks, output, tempFolder, writeFiles } from '../../support/programs.ts';
import { keepOrdersLink, siteUp } from '../../support/site.ts';
import { snapshot } from '../fixtures.ts';

test('a demo site can be tried at once, and runs with aes up', async () => {
  const cwd = join(tempFolder(), 'my site');
  expect((await aes(['init', '--demo', cwd])).stdout).toContain(`cd '${cwd}'`);
  const before = snapshot(cwd);
  expect((await aes(['try', 'orders-out'], { cwd, env: { AES_DEMO_PORT: '0' } })).stdout).toMatch(/^{"order":4701,/);
  expect(snapshot(cwd)).toEqual(before);
  const { program } = await siteUp(keepOrdersLink(cwd), { env: { AES_DEMO_INTERVAL: '200ms' } });
  await program.entry(({ msg }) => msg.startsWith('received order 4701'));
});

test("the Compose file has the site's own folder, no name, no build and no demo", async () => {
  const cwd = tempFolder();
  await aes(['init'], { cwd });
  const text = readFileSync(join(cwd, 'docker-compose.yml'), 'utf8');
  const compose = parse(text);
  expect(Object.keys(compose)).toEqual(['services', 'volumes']);
  expect(Object.keys(compose.services)).toEqual(['broker', 'supervisor']);
  for (const service of Object.values(compose.services)) {
    expect(service).toMatchObject({ image: expect.stringContaining('AES_IMAGE'), read_only: true });
    expect(service.volumes.filter((mount) => mount.startsWith('.'))).toEqual(['.:/site:ro']);
  }
  expect(text).not.toMatch(/demo|build:/);
  expect(await aes(['check'], { cwd })).toMatchObject({ code: 0, stderr: expect.stringContaining('no endpoints') });
});

test('nothing is overwritten', async () => {
  const mine = { 'aes.env': 'mine', '.gitignore': 'mine', 'endpoints/orders-in/endpoint.env': 'mine' };
  const cwd = tempFolder(mine);
  const { code, stdout, stderr } = await aes(['init', '--demo'], { cwd });
  expect(code).toBe(0);
  expect(snapshot(cwd)).toMatchObject(mine);
  expect(stdout).toMatch(/^kept +aes\.env/m);
  expect(stderr).toMatch(/\.gitignore lists \/data\/.*AES_DEMO=true/s);
});

test('a file in the way is named', async () => {
  const { code, stderr } = await aes(['init', 'site'], { cwd: tempFolder({ site: '' }) });
  expect([code, stderr]).toEqual([1, 'cannot create the folder site: a file is in the way. Choose another place.\n']);
});

test.skipIf(lacks('git', 'git --version'))('secrets and data stay out of git', async () => {
  const cwd = tempFolder();
  await aes(['init'], { cwd });
  const service = ['--protocol', 'http', '--url', 'http://erp.example', '--user', 'me', '--password', 'hunter2'];
  await aes(['new', 'data', '--direction', 'inbound', ...service], { cwd });
  writeFiles(cwd, { 'data/secrets/admin-token': 'hunter2' });
  await output('git', ['init'], { cwd });
  const files = (await output('git', ['ls-files', '--others', '--exclude-standard'], { cwd })).split('\n');
  expect(files).toEqual(['.env', '.gitignore', 'aes.env', 'docker-compose.yml', 'endpoints/data/endpoint.env']);
  for (const file of files) expect(snapshot(cwd)[file]).not.toContain('hunter2');
});
