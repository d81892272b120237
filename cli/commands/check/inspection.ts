import { statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileFailure } from '../../../common/errors.ts';
import { createLog } from '../../../common/logging/log.ts';
import { trusted } from '../../../common/net/trust.ts';
import { type EndpointSettings, endpointSchema } from '../../../common/settings/endpoint.ts';
import {
  ENDPOINT_FILE,
  endpointFolders,
  endpointVariables,
  isLeftOut,
} from '../../../common/settings/endpoint-folder.ts';
import { readEnvFile } from '../../../common/settings/env-file.ts';
import { isAbsent } from '../../../common/settings/optional-files.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { overlay, SettingsError, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { checkEndpoint } from '../../../services/adapter/tools.ts';
import { loadHooksIn } from '../../load-hooks.ts';
import { terminal, usageError } from '../../output.ts';
import { plannedParts, type SiteParts } from '../../settings/site-parts.ts';
import { chosenProfile, siteAround, writtenVariables } from '../../settings/site-variables.ts';
import { sharedPortProblems } from './shared-ports.ts';
import { sharedSourceWarnings } from './shared-sources.ts';
import { sharedTokenWarnings } from './shared-tokens.ts';
import {
  backupWarnings,
  composeWarnings,
  expectationWarnings,
  fileWarnings,
  historyWarnings,
  type InspectedEndpoint,
  nameWarnings,
  queueWarnings,
  resultWarnings,
} from './warnings.ts';

/** All that can be known without the network. */
export class Inspection {
  readonly problems = new Set<string>();
  readonly warnings = new Set<string>();
  readonly endpoints: InspectedEndpoint[] = [];
  site?: { folder: string; variables: Variables; parts?: SiteParts };
  /** Whether it is about one endpoint, not a site. */
  single = false;

  /** `path` is a site, an endpoint's folder or an env file. Nothing is written. */
  static async of(path: string): Promise<Inspection> {
    if (isAbsent(path)) throw usageError(`${path} does not exist. Name a site, an endpoint's folder or an env file.`);
    const inspection = new Inspection();
    if (!isFolder(path)) await inspection.#loneFile(path);
    else if (isEndpointFolder(path)) await inspection.#loneEndpoint(path);
    else await inspection.#wholeSite(path);
    return inspection;
  }

  /** The endpoint that these variables describe, with its files in the present folder. */
  static async ofEnvironment(variables: Variables): Promise<Inspection> {
    const inspection = new Inspection();
    inspection.single = true;
    await inspection.#endpoint({ name: variables.get('AES_NAME')?.value ?? 'unnamed', file: ENDPOINT_FILE, variables });
    return inspection;
  }

  async #wholeSite(site: string): Promise<void> {
    const folders = endpointFolders(site);
    const inherited = await this.#site(site);
    if (!inherited) return;
    for (const folder of folders) if (!isLeftOut(folder, inherited)) await this.#endpointFolder(folder, inherited);
    this.#warn(composeWarnings(site));
    this.#warn(backupWarnings(inherited));
    this.#warn(historyWarnings(this.endpoints, inherited));
    if (folders.length === 0) this.warnings.add('the site has no endpoints. "aes new" makes one.');
    for (const problem of sharedPortProblems(this.endpoints)) this.problems.add(problem);
    this.#warn(queueWarnings(this.endpoints));
    this.#warn(expectationWarnings(this.endpoints, this.site?.parts?.supervisor));
    this.#warn(await sharedSourceWarnings(this.endpoints));
    this.#warn(sharedTokenWarnings(this.endpoints));
  }

  /**
   * Resolves to what its endpoints inherit, or to nothing if the chosen profile cannot be read: they would be
   * checked as production's. `alone` stands for the site's file and the environment.
   */
  async #site(folder: string | undefined, alone?: Variables): Promise<Variables | undefined> {
    const read = alone ?? (await this.#attempt(() => writtenVariables(folder)));
    if (!read && chosenProfile()) return undefined;
    const variables: Variables = read ?? new Map();
    if (folder !== undefined)
      this.site = { folder, variables, parts: await this.#attempt(() => plannedParts(variables)) };
    await this.#attempt(() => trusted('AES_NOTIFY_CA', this.site?.parts?.supervisor.AES_NOTIFY_CA));
    this.#warn(nameWarnings(variables));
    return variables;
  }

  async #loneEndpoint(folder: string): Promise<void> {
    this.single = true;
    const inherited = await this.#site(siteAround(folder));
    if (inherited) await this.#endpointFolder(folder, inherited);
  }

  async #loneFile(file: string): Promise<void> {
    if (chosenProfile()) throw usageError("a profile has several files. Name the site, or an endpoint's folder.");
    const variables = await this.#attempt(() => readEnvFile(file));
    if (!variables) return;
    const folder = dirname(file);
    if (basename(file) === 'aes.env') await this.#site(folder, overlay(variables, variablesOf({ AES_SITE: folder })));
    else {
      this.single = true;
      await this.#endpoint({ name: file, file, variables });
    }
  }

  async #endpointFolder(folder: string, inherited: Variables): Promise<void> {
    const variables = await this.#attempt(() => endpointVariables(folder, inherited));
    const endpoint = { name: basename(resolve(folder)), file: join(folder, ENDPOINT_FILE) };
    if (variables) await this.#endpoint({ ...endpoint, variables });
    else this.endpoints.push({ ...endpoint, variables: new Map() });
    this.#warn(fileWarnings(this.endpoints.at(-1)));
  }

  async #endpoint(endpoint: InspectedEndpoint): Promise<void> {
    this.endpoints.push(endpoint);
    this.#warn(nameWarnings(endpoint.variables));
    const settings = await this.#attempt(() => settingsOf(endpoint));
    endpoint.settings = settings;
    if (!settings) return;
    const folder = dirname(endpoint.file);
    const log = createLog({ AES_LOG_LEVEL: 'silent', AES_LOG_FORMAT: 'text' }, terminal);
    const place = `${endpoint.file}: `;
    const known = this.problems.size;
    await this.#attempt(() => trusted('AES_BROKER_CA', settings.AES_BROKER_CA), place);
    endpoint.hooks = await this.#attempt(() => loadHooksIn(folder, settings));
    if (endpoint.hooks) {
      await this.#attempt(() => checkEndpoint(settings, folder, log), place);
    }
    endpoint.sound = this.problems.size === known;
    if (endpoint.sound) this.#warn(await resultWarnings(endpoint));
  }

  #warn(warnings: string[]): void {
    for (const warning of warnings) this.warnings.add(warning);
  }

  /** Keeps the problems of a step that fails. */
  async #attempt<T>(step: () => T | Promise<T>, place = ''): Promise<T | undefined> {
    try {
      return await step();
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      for (const problem of error.problems) this.problems.add(place + problem);
      return undefined;
    }
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch (error) {
    throw usageError(`cannot read ${path}: ${fileFailure(error)}.`);
  }
}

/** A folder among a site's endpoints is one even if it lacks its env file. */
function isEndpointFolder(path: string): boolean {
  if (!isAbsent(join(path, ENDPOINT_FILE))) return true;
  return siteAround(path) !== undefined && isAbsent(join(path, 'aes.env'));
}

/** A lone file need not have a name, which a site would supply. */
export function settingsOf({ file, variables }: InspectedEndpoint, defaults: Variables = new Map()): EndpointSettings {
  return readSettings(endpointSchema, overlay(variablesOf({ AES_NAME: 'unnamed' }), defaults, variables), { file });
}
