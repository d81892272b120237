import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { fileFailure } from '../../common/errors.ts';
import { readSavedFile } from '../../common/settings/env-file.ts';
import { markedEncoding } from '../../common/text.ts';

export interface Conf {
  /** By key, in lower case; under an INI section, as `section.key`. Unset ones are left out. */
  values: Map<string, string>;
  /** What could not be read for sure. They name lines and keys, never values. */
  doubts: string[];
}

export interface PerlModule {
  queues: string[];
  directions: string[];
  subs: string[];
}

function read(file: string): string {
  try {
    return readSavedFile(file).replace(/\r\n?/g, '\n');
  } catch (error) {
    throw new Error(`cannot read ${file}: ${fileFailure(error)}`);
  }
}

const hasUnknownEncoding = (bytes: Buffer): boolean => !markedEncoding(bytes) && !isUtf8(bytes);

/** Reads the Perl server's `key = value` files. */
export function readConf(file: string): Conf {
  const conf: Conf = { values: new Map(), doubts: [] };
  let section = '';
  const lines = read(file).split('\n');
  const isGuessed = hasUnknownEncoding(readFileSync(file));
  for (const [index, written] of lines.entries()) {
    const line = written.trim();
    const doubt = (text: string): number => conf.doubts.push(`${file}:${index + 1}: ${text}`);
    if (/^($|[#;])/.test(line)) continue;
    const heading = /^\[(.*)\]$/.exec(line)?.[1];
    const [, name, rest = ''] = /^([\w.-]+)\s*=\s*(.*)$/s.exec(line) ?? [];
    if (heading !== undefined) section = `${heading.trim().toLowerCase()}.`;
    else if (name === undefined) doubt('this line is not "key = value", and was left out.');
    else {
      const key = section + name.toLowerCase();
      const quoted = /^(['"])(.*?)\1(?:\s+[#;].*)?$/s.exec(rest)?.[2];
      const isPassword = /pass/.test(key);
      const value = quoted ?? (isPassword ? rest : rest.replace(/(^|\s+)#.*/s, ''));
      if (quoted === undefined && isPassword && /\s#/.test(rest))
        doubt(`the # in ${name} was taken as part of the password. Check it.`);
      if (quoted === undefined && /^['"]/.test(rest))
        doubt(`the quote in ${name} was taken as part of the value. Check it.`);
      if (isGuessed && /\P{ASCII}/u.test(value))
        doubt(`${name} was read as Windows-1252, since the file is not UTF-8. Check it.`);
      if ((conf.values.get(key) ?? value) !== value) doubt(`${name} is set twice, and this later value was taken.`);
      if (value === '' || value === 'specify') conf.values.delete(key);
      else conf.values.set(key, value);
    }
  }
  return conf;
}

/** Reads what an endpoint's module declares, without running it. */
export function readModule(file: string): PerlModule {
  const code = read(file)
    .replace(/^__(END|DATA)__$.*/ms, '')
    .replace(/^=[a-z].*?(^=cut\b|(?!.))/gms, '')
    .replace(/(^|[\s;,])#.*/gm, '$1');
  const all = (pattern: RegExp): string[] => [...new Set([...code.matchAll(pattern)].map(([, found = '']) => found))];
  return {
    queues: all(/\bqueue['"]?\s*=>\s*['"]([^'"]+)['"]/g),
    directions: all(/\bdirection['"]?\s*=>\s*['"](OB|IB)['"]/g),
    subs: all(/\bsub\s+(\w+)/g),
  };
}
