import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { root } from './support/programs.ts';

const PARTS = ['broker', 'supervisor', 'services/adapter', 'services/demo', 'common'];

const filesIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(root, folder, name));

/** What a file imports: paths from the root, and packages by name. */
function importsOf(file, pattern = /(?:from|import)\s*\(?'([^']+)'/g) {
  return [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, name]) =>
    name.startsWith('.') ? relative(root, resolve(dirname(file), name)) : name,
  );
}

test.for(PARTS)('%s imports only itself and common', (part) => {
  const imported = filesIn(part, '.ts')
    .flatMap((file) => importsOf(file))
    .filter((name) => name.endsWith('.ts'));
  expect(imported.length).toBeGreaterThan(5);
  expect(imported.filter((name) => !name.startsWith(`${part}/`) && !name.startsWith('common/'))).toEqual([]);
});

test('an endpoint loads neither Docker, SQLite nor Fastify', () => {
  const loaded = new Set(['dist/cli/aes.js', 'dist/cli/commands/run/command.js', 'dist/cli/commands/run/endpoint.js']);
  const atOnce = /^(?:(?:import|export) (?:[^;=]* from )?|const .* = createRequire\(.*\)\()['"]([^'"]+)['"]\)?;$/gm;
  for (const name of loaded) {
    if (name.startsWith('dist/')) for (const next of importsOf(join(root, name), atOnce)) loaded.add(next);
  }
  expect(loaded).toContain('saxes');
  expect([...loaded].filter((name) => /^(dockerode|libsql|fastify|soap)$/.test(name))).toEqual([]);
});

test('every link in the manual leads somewhere', () => {
  const links = [join(root, 'README.md'), ...filesIn('docs', '.md')].flatMap((file) =>
    [...readFileSync(file, 'utf8').matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, path]) =>
      resolve(dirname(file), path),
    ),
  );
  expect(links.length).toBeGreaterThan(20);
  expect(links.filter((path) => !existsSync(path))).toEqual([]);
});
