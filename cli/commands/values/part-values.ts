import { isUtf8 } from 'node:buffer';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fileFailure } from '../../../common/errors.ts';
import { catalogue } from '../../../common/settings/catalogue.ts';
import { readValueFile } from '../../../common/settings/env-file.ts';
import { secretPath } from '../../../common/settings/read.ts';
import { maskedHref } from '../../../common/settings/shown.ts';
import { SettingsError, settingName, type Variable, type Variables } from '../../../common/settings/variables.ts';
import { KiB } from '../../../common/units.ts';
import { fileValue, holdsPrivateKey, namedFile, namesPrivateKey } from '../../settings/named-files.ts';
import { type SecretKey, type SecretStore, shortDigest } from './secret-store.ts';

/** Any other file that no setting names might be a hook's password, and so goes into the Secret. */
const PUBLIC_FILE = /\.([mc]?js|wsdl|xsd|jsonata)$|(^|\/)package\.json$/i;
/** Kubernetes takes 1 MiB in one ConfigMap or Secret. */
const MAX_FILES_SIZE = 1000 * KiB;
const MAX_DEPTH = 8;

/** The value, also where a `_FILE` setting stands for it. */
export function textOf(name: string, variable: Variable): string {
  if (name === settingName(name) || !variable.value) return variable.value;
  return readFile(secretPath(variable), readValueFile);
}

/** The settings and files of one part in the chart's values. Secrets go to the store, and are only named. */
export class PartValues {
  readonly #owner: string;
  readonly #folder: string;
  readonly #store: SecretStore;
  readonly #env = new Map<string, string>();
  readonly #secretEnv = new Map<string, SecretKey>();
  readonly #files = new Map<string, string>();
  readonly #binaryFiles = new Map<string, string>();
  readonly #secretFiles = new Map<string, SecretKey>();
  #size = 0;

  constructor(owner: string, folder: string, store: SecretStore) {
    this.#owner = owner;
    this.#folder = resolve(folder);
    this.#store = store;
  }

  /** Takes the files that they name, too. */
  addVariables(variables: Variables): this {
    for (const [written, variable] of variables) {
      const name = settingName(written);
      const setting = catalogue.get(name);
      if (!setting) continue;
      const value = textOf(written, variable);
      const file = namedFile(name, value);
      if (file !== undefined) {
        const path = this.#placeOf(name, file);
        this.#addFile(path, resolve(this.#folder, file), namesPrivateKey(name));
        this.#env.set(name, fileValue(name, path));
      } else if (value && (setting.secret || (!setting.mapping && hasKeyInQuery(value)))) {
        this.#secretEnv.set(name, this.#store.put(this.#owner, name, value));
      } else this.#env.set(name, value);
    }
    return this;
  }

  addTables(files: string[]): this {
    for (const file of files) this.#addFile(basename(file), file, false);
    return this;
  }

  /** Takes the rest of the folder, apart from hidden files and those in `omit`. */
  addFolder(omit: Set<string>, below = ''): this {
    for (const entry of readFile(join(this.#folder, below), (folder) => readdirSync(folder).sort())) {
      const path = below + entry;
      const source = join(this.#folder, path);
      if (entry.startsWith('.') || omit.has(source)) continue;
      const stats = readFile(source, (file) => statSync(file));
      if (stats.isFile()) this.#addFile(path, source, !PUBLIC_FILE.test(path));
      if (!stats.isDirectory()) continue;
      if (path.split('/').length > MAX_DEPTH) {
        throw new SettingsError([`${source} is more than ${MAX_DEPTH} folders deep. Move it up, or remove it.`]);
      }
      this.addFolder(omit, `${path}/`);
    }
    return this;
  }

  values(): Record<string, unknown> {
    const sections: Record<string, Map<string, unknown>> = {
      env: this.#env,
      secretEnv: this.#secretEnv,
      files: this.#files,
      binaryFiles: this.#binaryFiles,
      secretFiles: this.#secretFiles,
    };
    return Object.fromEntries(Object.entries(sections).filter(([, section]) => section.size > 0));
  }

  /** A pod sees only its own folder, so a file from elsewhere gets a place in it. */
  #placeOf(name: string, file: string): string {
    const source = resolve(this.#folder, file);
    const path = relative(this.#folder, source);
    if (!path.startsWith('..') && !isAbsolute(path)) return path.replaceAll(sep, '/');
    if (name !== 'AES_SERVICE_WSDL') return `outside/${shortDigest(file)}-${basename(source)}`;
    throw new SettingsError([`${name} names ${source}. Copy it into ${this.#folder}, with whatever it imports.`]);
  }

  #addFile(path: string, source: string, secret: boolean): void {
    if ([this.#files, this.#binaryFiles, this.#secretFiles].some((section) => section.has(path))) return;
    this.#size += readFile(source, (file) => statSync(file).size);
    if (this.#size > MAX_FILES_SIZE) {
      throw new SettingsError([
        `${source}: with this, the folder's files exceed the 1,000 KiB that a pod can be given. Remove some, or put them in an image of your own.`,
      ]);
    }
    const content = readFile(source, (file) => readFileSync(file));
    if (secret || holdsPrivateKey(content)) this.#secretFiles.set(path, this.#store.put(this.#owner, path, content));
    else if (isUtf8(content) && !content.includes(0)) this.#files.set(path, content.toString());
    else this.#binaryFiles.set(path, content.toString('base64'));
  }
}

/** Whether a URL, a list of URLs or an operation's path has something in its query that is masked elsewhere. */
export function hasKeyInQuery(value: string): boolean {
  const url = new URL(/\?.*/s.exec(value)?.[0] ?? '', 'http://host.invalid');
  return maskedHref(url) !== url.href;
}

function readFile<T>(path: string, read: (path: string) => T): T {
  try {
    return read(path);
  } catch (error) {
    throw new SettingsError([`cannot read ${path}: ${fileFailure(error)}.`]);
  }
}
