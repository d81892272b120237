import { basename, dirname, join, resolve } from 'node:path';
import { isAbsent, readEnvFile } from '../../common/settings/env-file.ts';
import { locateSite, readSiteSettings, type SiteSettings } from '../../common/settings/site.ts';
import { fromEnvironment, overlay, type Variables, variablesOf } from '../../common/settings/variables.ts';

const LOGIN_FILES = { AES_BROKER_USER_FILE: 'broker-user', AES_BROKER_PASSWORD_FILE: 'broker-password' };

export function chosenSite(option: string | undefined): string {
  return option || process.env.AES_SITE || '.';
}

/** The site that an endpoint's folder lies in, if any. */
export function siteAround(folder: string): string | undefined {
  return basename(dirname(resolve(folder))) === 'endpoints' ? join(folder, '../..') : undefined;
}

/** The environment, with `AES_SITE` naming this site. */
export function siteEnvironment(site: string): Variables {
  return overlay(fromEnvironment(process.env), variablesOf({ AES_SITE: site }));
}

/** What a site's `aes.env` holds, if it has one. */
export function siteFileVariables(site: string): Variables {
  const file = join(site, 'aes.env');
  return isAbsent(file) ? new Map() : readEnvFile(file);
}

/** A site's `aes.env` under the environment. Unlike `siteVariables`, it generates no secrets. */
export function writtenVariables(site: string | undefined): Variables {
  if (site === undefined) return fromEnvironment(process.env);
  return overlay(siteFileVariables(site), siteEnvironment(site));
}

export function withoutBlanks(variables: Variables): Variables {
  return new Map([...variables].filter(([, { value, flaw }]) => value || flaw));
}

/** What `aes up` would run. Throws a SettingsError. */
export function plannedParts(written: Variables): SiteSettings {
  // The site generates a login that is missing or blank.
  const generated = variablesOf({ AES_BROKER_USER: 'generated', AES_BROKER_PASSWORD: 'generated' });
  return readSiteSettings(overlay(generated, withoutBlanks(written)));
}

/** The broker login that the site has generated; empty if it has not run yet. */
export function generatedLogin(written: Variables): Variables {
  const { secrets = '.' } = locateSite(written);
  const paths = Object.entries(LOGIN_FILES).map(([name, file]) => [name, resolve(secrets, file)] as const);
  return variablesOf(Object.fromEntries(paths.filter(([, path]) => !isAbsent(path))));
}

/** The address at which this machine reaches a part that listens on `host`. */
export function reachable(host: string): string {
  return ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host;
}
