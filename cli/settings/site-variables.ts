import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { SUPERVISOR_LOGIN } from '../../common/contracts/logins.ts';
import { readEnvFile } from '../../common/settings/env-file.ts';
import { isAbsent } from '../../common/settings/optional-files.ts';
import { siteSettings } from '../../common/settings/part.ts';
import { isFromProfile, profileLayer, profileOf, refuseChoiceIn } from '../../common/settings/profiles.ts';
import type { ReadOptions } from '../../common/settings/read.ts';
import {
  fromEnvironment,
  only,
  overlay,
  SettingsError,
  type Variables,
  variablesOf,
} from '../../common/settings/variables.ts';
import { checkProfile, guardParts } from './site-profile.ts';
import { siteSecrets } from './site-secrets.ts';

const LOGIN_FILES = { AES_BROKER_USER_FILE: 'broker-user', AES_BROKER_PASSWORD_FILE: 'broker-password' };

/** The folder of the site that a command is about. `option` is what the person named. */
export function chosenSite(option: string | undefined): string {
  return option || process.env.AES_SITE || '.';
}

export function chosenProfile(): string | undefined {
  return process.env.AES_PROFILE || undefined;
}

/**
 * What a broker or a supervisor is configured by: generated secrets, under the `aes.env` of the site
 * that `AES_SITE` names, under the environment. The data folder is resolved against the site.
 */
export function siteVariables(environment: Variables): Variables {
  const { variables, secrets } = locateSite(environment);
  return secrets ? overlay(siteSecrets(resolve(secrets)), variables) : variables;
}

/** A site's variables without its generated secrets, and the folders of its data and secrets. It writes nothing. */
export function locateSite(environment: Variables): {
  variables: Variables;
  data: string;
  secrets: string | undefined;
} {
  const site = environment.get('AES_SITE')?.value;
  const variables = layered(site, environment);
  const data = folderOf('AES_DATA_DIR', variables, site);
  const hasOwnPlace = Boolean(variables.get('AES_SECRETS_DIR')?.value);
  const secrets = hasOwnPlace ? folderOf('AES_SECRETS_DIR', variables, site) : site && join(data, 'secrets');
  variables.set('AES_DATA_DIR', { ...variables.get('AES_DATA_DIR'), value: data });
  return { variables, data, secrets };
}

/** A profile has a folder inside the site's usual one, unless its own file names another. */
function folderOf(name: 'AES_DATA_DIR' | 'AES_SECRETS_DIR', variables: Variables, site = '.'): string {
  const pathIn = (layer: Variables): string => {
    const path = layer.get(name)?.value || (siteSettings[name].default ?? '');
    return isAbsolute(path) ? path : join(site, path);
  };
  const folder = pathIn(variables);
  const profile = profileOf(variables);
  if (!profile) return folder;
  const variable = variables.get(name);
  const usual = pathIn(siteFileVariables(site, undefined));
  const isOwn = variable && isFromProfile(variable, profile) && resolve(folder) !== resolve(usual);
  return isOwn ? folder : join(folder, 'profiles', profile);
}

/** A site's files under the environment, which chooses the profile. */
function layered(site: string | undefined, environment: Variables): Variables {
  const profile = profileOf(environment);
  if (!site) return withoutProfile(environment);
  const variables = overlay(siteFileVariables(site, profile), environment);
  if (profile) guardParts(variables, profile);
  return variables;
}

/** For what reads no site's files. Throws a SettingsError if a profile is chosen, which would go unheeded. */
export function withoutProfile(environment: Variables): Variables {
  if (!profileOf(environment)) return environment;
  throw new SettingsError([
    'a profile needs a site, and this is not part of one. Leave out --profile and AES_PROFILE.',
  ]);
}

/** Says where a site's relative paths start. */
export function siteFile(variables: Variables): ReadOptions {
  const site = variables.get('AES_SITE')?.value;
  return site ? { file: join(site, 'aes.env') } : {};
}

/** For the broker: drops an `AES_HTTP_PORT` that comes from `aes.env`, where it means the supervisor's port. */
export function withoutPort(variables: Variables): Variables {
  return new Map([...variables].filter(([name, { origin }]) => name !== 'AES_HTTP_PORT' || !origin));
}

/** The site that an endpoint's folder lies in, if any. */
export function siteAround(folder: string): string | undefined {
  return basename(dirname(resolve(folder))) === 'endpoints' ? join(folder, '../..') : undefined;
}

/** The environment, with `AES_SITE` naming this site. */
export function siteEnvironment(site: string): Variables {
  return overlay(fromEnvironment(process.env), variablesOf({ AES_SITE: site }));
}

/** What a site's `aes.env` holds, if it has one, under the profile's file. A blank there removes a setting. */
export function siteFileVariables(site: string, profile: string | undefined): Variables {
  const file = join(site, 'aes.env');
  const usual: Variables = isAbsent(file) ? new Map() : readEnvFile(file);
  if (!profile) return refuseChoiceIn(usual);
  checkProfile(site, profile);
  return refuseChoiceIn(withoutBlanks(overlay(usual, profileLayer(site, 'aes', profile))));
}

/** A site's files under the chosen profile, and nothing else of the environment. */
export function filedVariables(site: string): Variables {
  const profile = chosenProfile();
  return layered(site, variablesOf(profile ? { AES_PROFILE: profile } : {}));
}

/** A site's `aes.env` under the environment. Unlike `siteVariables`, it generates no secrets. */
export function writtenVariables(site: string | undefined): Variables {
  if (site === undefined) return fromEnvironment(process.env);
  return layered(site, siteEnvironment(site));
}

/** A blank that has a flaw stays, to be reported. */
export function withoutBlanks(variables: Variables): Variables {
  return new Map([...variables].filter(([, { value, flaw }]) => value || flaw));
}

/** The broker login that the site has generated; empty if it has not run yet. */
export const generatedLogin = (written: Variables): Variables => generated(written, LOGIN_FILES);

/** The supervisor's login on the built-in broker, whose passcode is the admin token. Empty if there is no token. */
export function supervisorLogin(written: Variables): Variables {
  const all = overlay(generated(written, { AES_ADMIN_TOKEN_FILE: 'admin-token' }), written);
  const [token] = withoutBlanks(only(all, (setting) => setting === 'AES_ADMIN_TOKEN'));
  if (!token) return new Map();
  const [name, variable] = token;
  const login = variablesOf({ AES_BROKER_USER: SUPERVISOR_LOGIN });
  return login.set(name.replace('AES_ADMIN_TOKEN', 'AES_BROKER_PASSWORD'), variable);
}

function generated(written: Variables, files: Record<string, string>): Variables {
  const { secrets = '.' } = locateSite(written);
  const paths = Object.entries(files).map(([name, file]) => [name, resolve(secrets, file)] as const);
  return variablesOf(Object.fromEntries(paths.filter(([, path]) => !isAbsent(path))));
}
