import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { decodeSaved } from '../../common/text.ts';
import type { Files } from './files.ts';

const IMPORT = /<(?:[\w.-]+:)?(?:import|include|redefine)\s[^<>]*?\b(?:schemaL|l)ocation\s*=\s*(["'])(.*?)\1/g;

/** A WSDL file and the files that it imports by relative paths, laid out so that those paths still hold. */
export function wsdlFiles(path: string): { name: string; files: Files } {
  const first = resolve(path);
  const found = new Map([[first, readFileSync(first)]]);
  for (const [file, bytes] of found) {
    for (const [, , location = ''] of decodeSaved(bytes).matchAll(IMPORT)) {
      if (/^$|^[/\\]|^\w+:/.test(location)) continue;
      const imported = fileURLToPath(new URL(location.replaceAll('&amp;', '&'), pathToFileURL(file)));
      const isFile = existsSync(imported) && statSync(imported).isFile();
      if (isFile && !found.has(imported)) found.set(imported, readFileSync(imported));
    }
  }
  let top = dirname(first);
  for (const file of found.keys()) while (relative(top, file).startsWith(`..${sep}`)) top = dirname(top);
  const nameOf = (file: string): string => relative(top, file).replaceAll(sep, '/');
  return { name: nameOf(first), files: new Map([...found].map(([file, bytes]) => [nameOf(file), bytes])) };
}
