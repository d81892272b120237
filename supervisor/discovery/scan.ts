import { createHash, createHmac } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileFailure } from '../../common/errors.ts';
import { catalogue } from '../../common/settings/catalogue.ts';
import type { EndpointSettings } from '../../common/settings/endpoint.ts';
import {
  ENDPOINT_FILE,
  endpointFolders,
  endpointSettings,
  endpointVariables,
} from '../../common/settings/endpoint-folder.ts';
import { readValueFile } from '../../common/settings/env-file.ts';
import { secretPath } from '../../common/settings/read.ts';
import { SettingsError, settingName, type Variables } from '../../common/settings/variables.ts';

/** Files that an endpoint may load without a setting that names them. */
const LOADED = /\.([mc]?js|wsdl|xsd)$/i;
const MAX_FOLDER_DEPTH = 4;

/** How one endpoint is to run. */
export interface Plan {
  name: string;
  folder: string;
  /** Changes with whatever would make it run differently. */
  fingerprint: string;
  /** Opens its API, and no other. */
  token: string;
  environment: Record<string, string>;
  /** The files whose content is in `environment`, so that the endpoint need not read them. */
  consumedFiles: string[];
  /** Unknown where something else runs the endpoint. */
  settings?: EndpointSettings;
}

/** What a scan found for one endpoint. The `token` beside its problems opens an earlier version that still runs. */
export type Finding =
  { plan: Plan; problems?: undefined; token?: undefined } | { plan?: undefined; problems: string[]; token?: string };

export type Scan = () => Map<string, Finding>;

/** Reads a site's folders. A scan throws a SettingsError if the site itself cannot be read. */
export function scanSite(site: string, siteVariables: () => Variables, adminToken: string): Scan {
  let known = new Map<string, Finding>();
  return () => {
    const inherited = siteVariables();
    const find = (folder: string): Finding => {
      const token = createHmac('sha256', adminToken).update(basename(folder)).digest('hex');
      try {
        return { plan: planOf(folder, inherited, token, known.get(basename(folder))?.plan) };
      } catch (error) {
        return {
          token,
          problems: error instanceof SettingsError ? error.problems : [`${folder}: ${fileFailure(error)}.`],
        };
      }
    };
    known = new Map(endpointFolders(site).map((folder) => [basename(folder), find(folder)]));
    return known;
  };
}

/** For endpoints that something else runs. Each one's token is in a file of its name. */
export function scanList(names: string[], tokens: string): Scan {
  const find = (name: string): Finding => {
    try {
      const token = readFileSync(join(tokens, name), 'utf8').trim();
      return { plan: { name, folder: '', fingerprint: digest(token), token, environment: {}, consumedFiles: [] } };
    } catch (error) {
      return { problems: [`cannot read the token ${join(tokens, name)}: ${fileFailure(error)}.`] };
    }
  };
  return () => new Map(names.map((name) => [name, find(name)]));
}

const digest = (content: unknown): string =>
  createHash('sha256').update(JSON.stringify(content)).digest('hex').slice(0, 32);

function planOf(folder: string, inherited: Variables, token: string, earlier: Plan | undefined): Plan {
  const name = basename(folder);
  const variables = endpointVariables(folder, inherited);
  const files = [...loadedFiles(folder, 1), ...namedFiles(folder, variables)].map((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return [path, stats?.size, stats?.mtimeMs, stats?.mode, stats?.uid];
  });
  const written = [...variables].map(([key, { value, flaw }]) => [key, value, flaw]).sort();
  const fingerprint = digest([token, written, files]);
  if (earlier?.fingerprint === fingerprint) return earlier;

  const settings = endpointSettings(folder, variables);
  const environment: Record<string, string> = {};
  for (const [key, variable] of variables) {
    if (!variable.value || !catalogue.has(settingName(key))) continue;
    // The endpoint cannot see the site's files.
    environment[settingName(key)] = key === settingName(key) ? variable.value : readValueFile(secretPath(variable));
  }
  // The supervisor needs every line for the trace, and applies the level itself.
  const level = settings.AES_LOG_LEVEL === 'debug' ? 'debug' : 'info';
  Object.assign(environment, { AES_ADMIN_TOKEN: token, AES_LOG_FORMAT: 'json', AES_LOG_LEVEL: level });
  const secretFiles = [...variables].filter(([key]) => key !== settingName(key)).map(([, file]) => secretPath(file));
  const consumedFiles = [resolve(folder, ENDPOINT_FILE), ...secretFiles];
  return { name, folder, fingerprint, token, environment, consumedFiles, settings };
}

function loadedFiles(folder: string, depth: number): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    if (entry.isDirectory()) return depth < MAX_FOLDER_DEPTH ? loadedFiles(path, depth + 1) : [];
    return LOADED.test(entry.name) ? path : [];
  });
}

function namedFiles(folder: string, variables: Variables): string[] {
  return [...variables].flatMap(([key, variable]) => {
    const { value } = variable;
    const setting = catalogue.get(settingName(key));
    if (!setting || !value) return [];
    if (key !== settingName(key)) return secretPath(variable);
    if (setting.mapping) return value.startsWith('@') ? resolve(folder, value.slice(1).trim()) : [];
    return setting.file && !value.includes('://') ? resolve(folder, value) : [];
  });
}
