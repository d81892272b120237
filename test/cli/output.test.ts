import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fixture } from '../support/connectors.ts';
import { AES, run, startAes, tempFolder } from '../support/programs.ts';
import { siteOf, siteUp } from '../support/site.ts';
import { Client } from '../support/stomp-client.ts';

const LARGE = 'x'.repeat(900_000);

async function siteWithLargeMessage() {
  const settings = { AES_DIRECTION: 'IB', AES_QUEUE: 'q', AES_INTERFACE: 'X', AES_SERVICE_URL: 'http://erp.example' };
  const cwd = siteOf({ a: { ...settings, AES_ENABLED: 'no', files: { 'a.xsd': LARGE } } });
  const site = await siteUp(cwd);
  await (await Client.login(site.stompPort, site.login)).send('q.dead', LARGE, { 'aes-id': 'x' });
  const copies = () => readdirSync(join(cwd, 'data')).filter((name) => name.startsWith('backup'));
  return { cwd, env: { AES_URL: site.supervisor.url }, copies };
}

const shell = (script, options) => run('sh', ['-c', script, process.execPath, AES], options);
const FAILED = { code: 1, stderr: expect.stringContaining('cannot write to standard output') };

test.skipIf(process.platform !== 'linux').each(['backup -', 'dead show q x', 'dead list'])(
  'aes %s fails on a full disk, and leaves no copy',
  async (args) => {
    const site = await siteWithLargeMessage();
    expect(await shell(`"$0" "$1" ${args} > /dev/full`, site)).toMatchObject(FAILED);
    expect(site.copies()).toEqual([]);
  },
);

test.each(['dead show q x', 'values'])('aes %s fails if its file takes only a part', async (args) => {
  expect(await shell(`ulimit -f 8; "$0" "$1" ${args} > saved`, await siteWithLargeMessage())).toMatchObject(FAILED);
});

test('a listing fails if its file takes only a part', async () => {
  const wsdl = fixture('shop.wsdl');
  const cwd = tempFolder({ saved: 'x'.repeat(500) });
  expect(await shell(`ulimit -f 1; "$0" "$1" operations '${wsdl}' >> saved`, { cwd })).toMatchObject(FAILED);
});

test('a backup whose reader leaves early fails, and leaves no copy', async () => {
  const { cwd, copies } = await siteWithLargeMessage();
  const { child, exited } = startAes(['backup', '-'], { cwd });
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect([await exited, copies()]).toEqual([1, []]);
});
