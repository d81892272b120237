import { createHash } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { ENDPOINT_LOGIN, type Rights, rightsOf } from '../../common/contracts/logins.ts';
import { catalogue } from '../../common/settings/catalogue.ts';
import type { EndpointSettings } from '../../common/settings/endpoint.ts';
import {
  ENDPOINT_FILE,
  EXAMPLES_FOLDER,
  endpointSettings,
  endpointVariables,
} from '../../common/settings/endpoint-folder.ts';
import { readValueFile } from '../../common/settings/env-file.ts';
import { profileFile, profilesIn } from '../../common/settings/profiles.ts';
import { secretPath } from '../../common/settings/read.ts';
import { tableFiles } from '../../common/settings/tables.ts';
import { only, overlay, settingName, type Variables, variablesOf } from '../../common/settings/variables.ts';

/** Files that an endpoint may load without a setting that names them. */
const LOADED = /\.([mc]?js|wsdl|xsd)$/i;
const MAX_FOLDER_DEPTH = 4;
/** An endpoint that sets one of these itself has chosen its broker or its login. */
const BROKER_CHOICE = ['AES_BROKER_URL', 'AES_BROKER_USER', 'AES_BROKER_PASSWORD'];

/** All that it takes to start one version of an endpoint. */
export interface EndpointConfig {
  name: string;
  folder: string;
  /** Changes with whatever would make the endpoint run differently. */
  fingerprint: string;
  /** Opens this endpoint's API, and no other. */
  token: string;
  environment: Record<string, string>;
  /** The files whose content is in `environment`, so that the endpoint need not read them. */
  consumedFiles: string[];
  /** Unknown where something else runs the endpoint. */
  settings?: EndpointSettings;
  /** Set if it has a login of its own on the built-in broker, whose passcode is `token`. */
  rights?: Rights;
  /** Stands for `AES_ENABLED=false` where the settings are unknown. */
  isDisabled?: boolean;
}

/** For an endpoint that this supervisor did not start, and can only call. */
export function foreignConfig(name: string, token: string, fingerprint = digest(token)): EndpointConfig {
  return { name, folder: '', fingerprint, token, environment: {}, consumedFiles: [] };
}

/**
 * Reads an endpoint's folder. Returns `earlier` if nothing has changed, and throws if the settings are bad.
 * `ownBroker` is the address of a broker on which the site's endpoints get logins of their own.
 */
export function readConfig(
  folder: string,
  inherited: Variables,
  token: string,
  earlier: EndpointConfig | undefined,
  ownBroker?: string,
): EndpointConfig {
  const name = basename(folder);
  const written = endpointVariables(folder, inherited);
  const hasOwnLogin = ownBroker !== undefined && followsSite(written, inherited, ownBroker);
  const login = variablesOf(hasOwnLogin ? { AES_BROKER_USER: ENDPOINT_LOGIN + name, AES_BROKER_PASSWORD: token } : {});
  const variables = overlay(written, login);
  const fingerprint = fingerprintOf(folder, variables, token);
  if (earlier?.fingerprint === fingerprint) return earlier;

  const settings = endpointSettings(folder, variables);
  const environment: Record<string, string> = {};
  const profileFiles = profilesIn(folder, 'endpoint').map((profile) => profileFile('endpoint', profile));
  const consumedFiles = [ENDPOINT_FILE, ...profileFiles].map((file) => resolve(folder, file));
  for (const [key, variable] of variables) {
    const setting = settingName(key);
    if (!variable.value || !catalogue.has(setting)) continue;
    if (key === setting) {
      environment[setting] = variable.value;
    } else {
      // A `_FILE` setting may name a file of the site, which the endpoint cannot see.
      environment[setting] = readValueFile(secretPath(variable));
      consumedFiles.push(secretPath(variable));
    }
  }
  // The supervisor needs every line for the trace, and applies the level itself.
  const level = settings.AES_LOG_LEVEL === 'debug' ? 'debug' : 'info';
  Object.assign(environment, { AES_ADMIN_TOKEN: token, AES_LOG_FORMAT: 'json', AES_LOG_LEVEL: level });
  const rights = hasOwnLogin ? rightsOf(settings) : undefined;
  return { name, folder, fingerprint, token, environment, consumedFiles, settings, rights };
}

/** Whether the endpoint leaves its broker and its login to the site, and the site still has this broker. */
function followsSite(written: Variables, site: Variables, broker: string): boolean {
  const choice = [...only(written, (setting) => BROKER_CHOICE.includes(setting))];
  return written.get('AES_BROKER_URL')?.value === broker && choice.every(([key, given]) => site.get(key) === given);
}

function fingerprintOf(folder: string, variables: Variables, token: string): string {
  const paths = [...loadedFiles(folder, 1), ...namedFiles(folder, variables), ...tableFiles(folder, variables)];
  const files = paths.map((path) => {
    const stats = statSync(path, { throwIfNoEntry: false });
    return [path, stats?.size, stats?.mtimeMs, stats?.mode, stats?.uid];
  });
  const written = [...variables].map(([key, { value, flaw }]) => [key, value, flaw]).sort();
  return digest([token, written, files]);
}

function digest(content: unknown): string {
  return createHash('sha256').update(JSON.stringify(content)).digest('hex').slice(0, 32);
}

function loadedFiles(folder: string, depth: number): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
    if (depth === 1 && entry.name === EXAMPLES_FOLDER) return [];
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
