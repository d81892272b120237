import { cpSync, existsSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { consoleModules } from '../support/console-modules.ts';
import { brokenLinks } from '../support/manual.ts';
import { lacks, output, root, run, start, tempFolder, writeFiles } from '../support/programs.ts';
import { FREE_PORTS, keepOrdersLink } from '../support/site.ts';

/** Installing fetches from the registry that npm is set up for, so the machine's proxies apply. */
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => /_proxy$/i.test(name)));
const INSTALL = ['install', '--prefer-offline', '--no-audit', '--no-fund'];
const SLOW = 600_000;

/** The sources, with nothing built. */
function checkout() {
  const folder = tempFolder({}, undefined, 'aes-checkout-');
  for (const name of readdirSync(root).filter((name) => !/^(node_modules|dist|data|test|\.git)$|\.tgz$/.test(name))) {
    cpSync(join(root, name), join(folder, name), { recursive: true });
  }
  return folder;
}

async function expectToRunASite(bin) {
  const site = join(tempFolder(), 'site');
  await output(join(bin, 'aescreate'), ['--demo', site]);
  expect(await output(join(bin, 'endpointcreate'), ['--help'])).toContain('--direction');
  const up = start(join(bin, 'aes'), ['up'], {
    cwd: keepOrdersLink(site),
    env: { ...FREE_PORTS, AES_DEMO_INTERVAL: '200ms' },
    signal: 'SIGTERM',
  });
  await up.entry(({ msg }) => msg.startsWith('received order 4701'));
  const { url } = await up.entry((entry) => entry.name === 'supervisor' && entry.url);
  expect(await consoleModules(url)).toContain('/stompjs/client.js');
  expect(await up.kill('SIGTERM')).toBe(0);
}

describe.skipIf(lacks('npm with a registry', 'npm view --prefer-offline --fetch-retries=0 saxes version'))(
  'npm',
  () => {
    test('installs the tarball globally, and it runs a site', { timeout: SLOW }, async () => {
      const source = checkout();
      symlinkSync(join(root, 'node_modules'), join(source, 'node_modules'));
      await output('npm', ['pack'], { cwd: source });
      const tarball = join(
        source,
        readdirSync(source).find((name) => name.endsWith('.tgz')),
      );
      const prefix = tempFolder();
      // Without scripts, nothing can have been compiled.
      await output('npm', [...INSTALL, '--ignore-scripts', '--global', '--prefix', prefix, tarball], {
        cwd: prefix,
        env,
      });
      expect(existsSync(join(prefix, 'lib/node_modules/asyncendpoint/cli'))).toBe(false);
      const installed = join(prefix, 'lib/node_modules/asyncendpoint');
      const docsIn = (folder) => readdirSync(join(folder, 'docs'), { recursive: true }).sort();
      expect(docsIn(installed)).toEqual(docsIn(root));
      expect(brokenLinks(installed)).toEqual([]);
      await expectToRunASite(join(prefix, 'bin'));

      const cwd = writeFiles(join(prefix, 'lib'), {
        'hooks.mjs':
          "/** @type {import('asyncendpoint').Hooks['filter']} */\nexport const filter = (m) => m.txet > '';\n",
      });
      const options = ['--noEmit', '--checkJs', '--allowJs', '--module', 'nodenext', 'hooks.mjs'];
      const { stdout } = await run(join(root, 'node_modules/.bin/tsc'), options, { cwd });
      expect(stdout.trim()).toMatch(/^hooks\.mjs.*'txet' does not exist on type 'Message'.*$/);
    });

    test.skipIf(lacks('git', 'git --version'))(
      'installs a git URL, and it runs a site',
      { timeout: SLOW },
      async () => {
        const cwd = checkout();
        const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
        for (const args of [['init'], ['add', '.'], ['commit', '-m', 'All']])
          await output('git', [...identity, ...args], { cwd });
        const project = tempFolder({ 'package.json': '{}' });
        await output('npm', [...INSTALL, `git+${pathToFileURL(cwd)}`], { cwd: project, env });
        await expectToRunASite(join(project, 'node_modules/.bin'));
      },
    );
  },
);
