import { readdirSync, readFileSync } from 'node:fs';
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

const ARCHITECTURE = readFileSync(join(root, 'docs/architecture.md'), 'utf8');

/** Each import among the files of a folder, as paths from that folder. */
function importsWithin(folder) {
  return filesIn(folder, '.ts').flatMap((file) =>
    importsOf(file)
      .filter((name) => name.startsWith(`${folder}/`))
      .map((name) => [relative(join(root, folder), file), relative(folder, name)]),
  );
}

test.for(['services/adapter', 'supervisor', 'common'])(
  'imports in %s go down the layers of the architecture page',
  (part) => {
    const [, list] = ARCHITECTURE.split(`### ${part}\n`)[1].split('```\n');
    const layers = list.match(/^\S+/gm);
    const layerOf = (path) => {
      const [top] = /^[^/]+\/?/.exec(path);
      return layers.indexOf(layers.includes(top) || top.endsWith('/') ? top : '*');
    };
    const files = filesIn(part, '.ts').map((file) => relative(join(root, part), file));
    expect(files.filter((file) => layerOf(file) < 0)).toEqual([]);
    expect(importsWithin(part).filter(([from, to]) => layerOf(to) < layerOf(from))).toEqual([]);
  },
);

test('the flow knows of sources and targets only their interfaces, and no protocol', () => {
  const used = importsWithin('services/adapter')
    .filter(([from, to]) => from.startsWith('flow/') && !/^(flow|data)\//.test(to))
    .map(([, to]) => to);
  expect([...new Set(used)].sort()).toEqual([
    'failures.ts',
    'sources/listener.ts',
    'sources/source.ts',
    'targets/target.ts',
  ]);
});

test('the command line enters the adapter through two files', () => {
  const used = filesIn('cli', '.ts')
    .flatMap((file) => importsOf(file))
    .filter((name) => name.startsWith('services/adapter/'));
  expect([...new Set(used)].sort()).toEqual(['services/adapter/endpoint.ts', 'services/adapter/tools.ts']);
});

test.for([...PARTS, 'cli'])('no files of %s import each other in a circle', (part) => {
  let imports = importsWithin(part);
  expect(imports.length).toBeGreaterThan(2);
  // Leaves out what leads to a file that imports nothing, until only circles and the ways into them are left.
  for (let before; before !== imports.length; ) {
    before = imports.length;
    const importing = new Set(imports.map(([from]) => from));
    imports = imports.filter(([, to]) => importing.has(to));
  }
  expect(imports).toEqual([]);
});

test('every file that the architecture page names is there', () => {
  const files = [...PARTS, 'cli', 'test'].flatMap((part) => filesIn(part, '.ts'));
  const named = ARCHITECTURE.match(/(?<=`)[\w/.-]+\.ts(?=`)/g);
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((name) => !files.some((file) => file.endsWith(`/${name}`)))).toEqual([]);
});

test('an endpoint loads neither Docker, SQLite nor Fastify', () => {
  const loaded = new Set(['dist/cli/aes.js', 'dist/cli/commands/run/command.js', 'dist/cli/commands/run/endpoint.js']);
  const atOnce = /^(?:(?:import|export) (?:[^;=]* from )?|const .* = load\()['"]([^'"]+)['"]\)?;$/gm;
  for (const name of loaded) {
    if (name.startsWith('dist/')) for (const next of importsOf(join(root, name), atOnce)) loaded.add(next);
  }
  expect(loaded).toContain('pino');
  expect([...loaded].filter((name) => /^(dockerode|libsql|fastify|soap)$/.test(name))).toEqual([]);
});
