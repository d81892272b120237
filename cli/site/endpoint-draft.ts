import { catalogue } from '../../common/settings/catalogue.ts';
import { ENDPOINT_FILE } from '../../common/settings/endpoint-folder.ts';
import { envLine } from '../../common/settings/env-file.ts';
import { settingName } from '../../common/settings/variables.ts';
import { printable } from '../../common/text.ts';
import { type Files, SECRET_ENDING } from './files.ts';
import { fileValue } from './named-files.ts';
import { wsdlFiles } from './wsdl-files.ts';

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
    if (!catalogue.get(name)?.secret) this.#lines.push(envLine(name, value));
    else this.set(`${name}_FILE`, this.#add(fileStem(name) + SECRET_ENDING, `${value}\n`));
    this.#values.set(settingName(name), value);
  }

  /** What a setting was given, in either of its forms. */
  get(name: string): string | undefined {
    return this.#values.get(settingName(name));
  }

  /** An expression of several lines gets a file of its own. */
  map(name: string, expression: string | undefined): void {
    const inFile = expression?.includes('\n');
    this.set(name, inFile ? `@${this.#add(`${fileStem(name)}.jsonata`, `${expression}\n`)}` : expression);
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
  attach(name: string, file: string, content: Buffer): void {
    this.set(name, fileValue(name, this.#add(file, content)));
  }

  files(): Files {
    return new Map([[ENDPOINT_FILE, `${this.#lines.join('\n')}\n`], ...this.#files]);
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
