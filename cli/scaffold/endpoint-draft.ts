import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { catalogue } from '../../common/settings/catalogue.ts';
import { ENDPOINT_FILE } from '../../common/settings/endpoint-folder.ts';
import { envLine } from '../../common/settings/env-file.ts';
import { GUARDED, profileFile } from '../../common/settings/profiles.ts';
import { settingName } from '../../common/settings/variables.ts';
import { decodeSaved, printable } from '../../common/text.ts';
import { fileValue, namedFile } from '../settings/named-files.ts';
import { type Files, SECRET_ENDING } from './files.ts';

const fileStem = (setting: string): string => setting.replace(/^AES_/, '').toLowerCase().replaceAll('_', '-');

/** An endpoint's folder, before it is written. */
export class EndpointDraft {
  readonly #lines: string[] = [];
  readonly #files: Files = new Map();
  readonly #values = new Map<string, string>();

  /** Starts a paragraph. */
  comment(...lines: string[]): void {
    if (this.#lines.length > 0) this.#lines.push('');
    this.#lines.push(...lines.map((line) => `# ${printable(line)}`));
  }

  /** Passes over a blank value. A secret goes into a file that git ignores. */
  set(name: string, value: string | undefined): void {
    if (!value) return;
    if (catalogue.get(name)?.secret) {
      const file = this.#add(fileStem(name) + SECRET_ENDING, `${value}\n`);
      this.set(`${name}_FILE`, file);
    } else this.#lines.push(envLine(name, value));
    this.#values.set(settingName(name), value);
  }

  /** What a setting was given, in either of its forms. */
  get(name: string): string | undefined {
    return this.#values.get(settingName(name));
  }

  /** An expression of several lines gets a file of its own. */
  map(name: string, expression: string | undefined): void {
    if (expression?.includes('\n')) this.attach(name, `${fileStem(name)}.jsonata`, `${expression}\n`);
    else this.set(name, expression);
  }

  /** A file is copied in, since a container sees only its own folder. Imports fix its name, so add it before other files. */
  wsdl(location: URL | string | undefined): void {
    if (typeof location === 'string') {
      const { name, files } = wsdlFiles(location);
      for (const [path, content] of files) this.#files.set(path, content);
      this.set('AES_SERVICE_WSDL', name);
    } else this.set('AES_SERVICE_WSDL', location?.href);
  }

  /** Copies in the file that a setting names. */
  attach(name: string, file: string, content: string | Buffer): void {
    this.set(name, fileValue(name, this.#add(file, content)));
  }

  /** Under a profile the addresses are the profile's, so that production does not get a test's. */
  files(profile?: string): Files {
    const isProfiles = (line: string): boolean => {
      const name = settingName(line.split('=', 1)[0] ?? '');
      const isWsdlFile = namedFile(name, this.get(name) ?? '') !== undefined;
      return profile !== undefined && GUARDED.includes(name) && !isWsdlFile;
    };
    const files: Files = new Map([[ENDPOINT_FILE, `${this.#lines.filter((line) => !isProfiles(line)).join('\n')}\n`]]);
    if (profile) files.set(profileFile('endpoint', profile), `${this.#lines.filter(isProfiles).join('\n')}\n`);
    return new Map([...files, ...this.#files]);
  }

  /** Returns the file's name, which gets a number if another file has it. Some file systems ignore case. */
  #add(wanted: string, content: string | Buffer): string {
    const taken = new Set([ENDPOINT_FILE, ...this.#files.keys()].map((name) => name.toLowerCase()));
    let name = wanted;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${count}-${wanted}`;
    this.#files.set(name, content);
    return name;
  }
}

const WSDL_IMPORT = /<(?:[\w.-]+:)?(?:import|include|redefine)\s[^<>]*?\b(?:schemaL|l)ocation\s*=\s*(["'])(.*?)\1/g;

/** A WSDL file and the files that it imports by relative paths, laid out so that those paths still hold. */
function wsdlFiles(path: string): { name: string; files: Files } {
  const first = resolve(path);
  const found = new Map([[first, readFileSync(first)]]);
  for (const [file, bytes] of found) {
    for (const [, , location = ''] of decodeSaved(bytes).matchAll(WSDL_IMPORT)) {
      const isRelative = location !== '' && !/^([/\\]|\w+:)/.test(location);
      if (!isRelative) continue;
      const imported = fileURLToPath(new URL(location.replaceAll('&amp;', '&'), pathToFileURL(file)));
      const isFile = existsSync(imported) && statSync(imported).isFile();
      if (isFile && !found.has(imported)) found.set(imported, readFileSync(imported));
    }
  }
  let top = dirname(first);
  for (const file of found.keys()) {
    while (relative(top, file).startsWith(`..${sep}`)) top = dirname(top);
  }
  const nameOf = (file: string): string => relative(top, file).replaceAll(sep, '/');
  return { name: nameOf(first), files: new Map([...found].map(([file, bytes]) => [nameOf(file), bytes])) };
}
