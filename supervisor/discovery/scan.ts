import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileFailure } from '../../common/errors.ts';
import { endpointFolders, isLeftOut } from '../../common/settings/endpoint-folder.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import { SettingsError, type Variables } from '../../common/settings/variables.ts';
import { type EndpointConfig, foreignConfig, readConfig } from './endpoint-config.ts';

/** What a scan found for one endpoint: a config, problems, or for one that something else runs, both. */
export interface Finding {
  config?: EndpointConfig;
  problems?: string[];
  /** Given with problems, to call an earlier version that still runs. */
  token?: string;
}

/** Finds the endpoints, by name. */
export type Scan = () => Map<string, Finding>;

/** Reads a site's folders. A scan throws a SettingsError if the site itself cannot be read. */
export function scanSite(site: string, siteVariables: () => Variables, adminToken: string, ownBroker?: string): Scan {
  let known = new Map<string, Finding>();

  function find(folder: string, inherited: Variables): Finding {
    const name = basename(folder);
    const token = createHmac('sha256', adminToken).update(name).digest('hex');
    try {
      return { config: readConfig(folder, inherited, token, known.get(name)?.config, ownBroker) };
    } catch (error) {
      const problems = error instanceof SettingsError ? error.problems : [`${folder}: ${fileFailure(error)}.`];
      return { problems, token };
    }
  }

  return () => {
    const inherited = siteVariables();
    const folders = endpointFolders(site).filter((folder) => !isLeftOut(folder, inherited));
    known = new Map(folders.map((folder) => [basename(folder), find(folder, inherited)]));
    return known;
  };
}

/** For endpoints that something else runs. Each one's token is in a file of its name. */
export function scanList(settings: SupervisorSettings, problemsOf: (name: string) => string[]): Scan {
  const { AES_ENDPOINTS, AES_DISABLED_ENDPOINTS, AES_ENDPOINT_TOKENS_DIR: tokenFolder = '' } = settings;
  const disabled = new Set(AES_DISABLED_ENDPOINTS);
  const names = [...(AES_ENDPOINTS?.keys() ?? []), ...disabled];

  function find(name: string): Finding {
    if (disabled.has(name)) return { config: { ...foreignConfig(name, ''), isDisabled: true } };
    const file = join(tokenFolder, name);
    try {
      return { config: foreignConfig(name, readFileSync(file, 'utf8').trim()), problems: problemsOf(name) };
    } catch (error) {
      return { problems: [`cannot read the token ${file}: ${fileFailure(error)}.`] };
    }
  }
  return () => new Map(names.map((name) => [name, find(name)]));
}
