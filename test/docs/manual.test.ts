import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { catalogue } from '../../common/settings/catalogue.ts';
import { blocksOf, brokenLinks, pagesIn } from '../support/manual.ts';
import { aes, root, tempFolder, writeFiles } from '../support/programs.ts';

const read = (page) => readFileSync(join(root, page), 'utf8');

test('every link leads to a file, and to a heading if it names one', () => {
  expect(brokenLinks(root)).toEqual([]);
  const broken = tempFolder({ 'README.md': '[a](docs/a.md#one) [b](docs/a.md#two) [c](b.md)', 'docs/a.md': '# One' });
  expect(brokenLinks(broken)).toEqual(['README.md: docs/a.md#two', 'README.md: b.md']);
});

test('the README leads to every page', () => {
  const pages = pagesIn().filter((page) => /^docs\/[^/]+$/.test(page));
  expect(pages.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('every setting that the manual names exists', () => {
  const named = new Set(pagesIn().flatMap((page) => read(page).match(/\bAES_\w*[A-Z\d]\b/g) ?? []));
  const ofCompose = read('docker-compose.yml');
  const exists = (name) => catalogue.has(name.replace(/_FILE$/, '')) || ofCompose.includes(`\${${name}:`);
  expect(named.size).toBeGreaterThan(100);
  expect([...named].filter((name) => !exists(name))).toEqual([]);
});

test("the README's link has no problems, and makes the call that was recorded from JAX-WS", async () => {
  const { text } = blocksOf('README.md').find(({ kind }) => kind === 'ini');
  const files = text.split(/\n\n/).map((file) => [/^# (\S+)/.exec(file)[1], file]);
  const cwd = tempFolder({
    ...Object.fromEntries(files),
    'aes.env': '',
    'endpoints/shop-hook/webhook.secret': 's3cr3t',
  });
  expect(await aes(['check'], { cwd })).toMatchObject({ code: 0, stdout: 'Checked 2 endpoints: no problems.\n' });

  const recorded = 'endpoints/customers-in/tests';
  cpSync(join(root, 'docs/examples/webhook-to-soap', recorded), join(cwd, recorded), { recursive: true });
  writeFiles(cwd, { 'endpoints/shop-hook/tests/push.yaml': 'delivery: { "id": 1001 }\npublished: [{ "id": 1001 }]' });
  expect(await aes(['test'], { cwd })).toMatchObject({ code: 0, stdout: expect.stringContaining('2 passed') });
});
