// Reads the manual, so that tests can run what it shows.
import { chmodSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { shellWord } from '../../cli/output.ts';
import { AES, root, tempFolder } from './programs.ts';

const BLOCK = /^```(\w*)\n(.*?)\n```$/gms;

/** The README and every page below docs/, as paths from `folder`. */
export function pagesIn(folder = root) {
  const names = readdirSync(join(folder, 'docs'), { recursive: true });
  return ['README.md', ...names.filter((name) => name.endsWith('.md')).map((name) => join('docs', name))];
}

/** A page's blocks of code. */
export const blocksOf = (page) =>
  [...readFileSync(join(root, page), 'utf8').matchAll(BLOCK)].map(([, kind, text]) => ({ kind, text }));

export const scriptsOf = (page) => blocksOf(page).flatMap(({ kind, text }) => (kind === 'sh' ? text : []));

/** A value for PATH under which `aes` is this build. */
export function pathWithAes() {
  const bin = tempFolder({ aes: `#!/bin/sh\nexec ${shellWord(process.execPath)} ${shellWord(AES)} "$@"\n` });
  chmodSync(join(bin, 'aes'), 0o755);
  return bin + delimiter + process.env.PATH;
}

const proseOf = (file) => readFileSync(file, 'utf8').replace(BLOCK, '');

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(file) {
  const headings = [...proseOf(file).matchAll(/^#+ (.*)$/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\w -]/g, '').replaceAll(' ', '-'));
}

/** The links in the manual of a checkout or an installed package that lead to no file, or to no heading. */
export function brokenLinks(folder) {
  return pagesIn(folder).flatMap((page) => {
    const file = join(folder, page);
    const links = [...proseOf(file).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => link);
    const leadsNowhere = (link) => {
      const [path, anchor] = link.split('#');
      const target = path ? resolve(dirname(file), path) : file;
      return !existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
    };
    return links.filter(leadsNowhere).map((link) => `${page}: ${link}`);
  });
}
