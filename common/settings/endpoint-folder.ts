import { readdirSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { fileFailure } from '../errors.ts';
import { ENDPOINT_NAME, ENDPOINT_NAME_RULE, type EndpointSettings, endpointSchema } from './endpoint.ts';
import { readEnvFile } from './env-file.ts';
import { isAbsent } from './optional-files.ts';
import { flawedOmissions, omissions, profileFile, profileLayer, profileOf, refuseChoiceIn } from './profiles.ts';
import { readSettings } from './read.ts';
import { flag } from './types.ts';
import { only, overlay, SettingsError, type Variables } from './variables.ts';

export const ENDPOINT_FILE = 'endpoint.env';
/** Holds an endpoint's examples for `aes test`. A running endpoint has no use for it. */
export const EXAMPLES_FOLDER = 'tests';

/** These describe one process, so a site's values are not its endpoints'. */
const NOT_INHERITED = ['AES_NAME', 'AES_HOST', 'AES_HTTP_PORT', 'AES_ADMIN_TOKEN', 'AES_LOG_FORMAT'];

/** A site's endpoint folders, by name. Hidden ones are passed over. */
export function endpointFolders(site: string): string[] {
  const parent = join(site, 'endpoints');
  try {
    const names = readdirSync(parent).filter((name) => !name.startsWith('.'));
    return names
      .sort()
      .map((name) => join(parent, name))
      .filter(mayBeFolder);
  } catch (error) {
    // Git keeps no empty folder.
    if (isAbsent(parent) && !isAbsent(join(site, 'aes.env'))) return [];
    throw new SettingsError([
      `${site} is not a site, since ${parent} cannot be read: ${fileFailure(error)}. "aes init" makes one.`,
    ]);
  }
}

/** What cannot be looked at counts, so that it is reported as an endpoint that cannot be read. */
function mayBeFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return !isAbsent(path);
  }
}

/** The variables of the endpoint in this folder, over those of its site, under the site's profile. Throws a SettingsError. */
export function endpointVariables(folder: string, site: Variables): Variables {
  const variables = layeredVariables(folder, site);
  const profile = profileOf(site);
  if (!profile) return variables;
  const file = join(folder, profileFile('endpoint', profile));
  return overlay(variables, flawedOmissions(folder, variables, profile, file));
}

/** Whether it is disabled, and has no addresses of the profile's. It is then no part of the site, so nobody can start it. */
export function isLeftOut(folder: string, site: Variables): boolean {
  const profile = profileOf(site);
  if (!profile) return false;
  try {
    const variables = layeredVariables(folder, site);
    const isDisabled = flag.safeParse(variables.get('AES_ENABLED')?.value).data === false;
    return isDisabled && omissions(folder, variables, profile).length > 0;
  } catch {
    // That is reported when its settings are read.
    return false;
  }
}

function layeredVariables(folder: string, site: Variables): Variables {
  const name = basename(resolve(folder));
  if (!ENDPOINT_NAME.test(name))
    throw new SettingsError([`${folder}: an endpoint's name is ${ENDPOINT_NAME_RULE}. Rename the folder.`]);
  const layer = profileLayer(folder, 'endpoint', profileOf(site));
  const own = refuseChoiceIn(overlay(readEnvFile(join(folder, ENDPOINT_FILE)), layer));
  // A profile that clears the endpoint's broker means the site's.
  for (const [setting, { value, flaw }] of layer)
    if (setting.startsWith('AES_BROKER_') && !value && !flaw) own.delete(setting);
  const written = own.get('AES_NAME');
  if (!written?.value) own.set('AES_NAME', { value: name });
  else if (written.value !== name) written.flaw = `AES_NAME must be the folder's name, ${name}. Remove the line.`;
  const inherited = only(site, (setting) => setting in endpointSchema.settings && !NOT_INHERITED.includes(setting));
  // In the environment, AES_KEY may be another program's encryption key.
  if (!inherited.get('AES_KEY')?.origin) inherited.delete('AES_KEY');
  return overlay(inherited, own);
}

export function endpointSettings(folder: string, variables: Variables): EndpointSettings {
  return readSettings(endpointSchema, variables, { file: join(folder, ENDPOINT_FILE) });
}
