import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { readEnvFile } from '../../common/settings/env-file.ts';
import { siteSettings } from '../../common/settings/part.ts';
import { readSiteSettings, type SiteSettings } from '../../common/settings/site.ts';
import { fromEnvironment, overlay, type Variables, variablesOf } from '../../common/settings/variables.ts';

const LOGIN_FILES = { AES_BROKER_USER_FILE: 'broker-user', AES_BROKER_PASSWORD_FILE: 'broker-password' };

export function chosenSite(option: string | undefined): string {
  return option ?? (process.env.AES_SITE || '.');
}

/** The site that an endpoint's folder lies in, if any. */
export function siteAround(folder: string): string | undefined {
  return basename(dirname(resolve(folder))) === 'endpoints' ? join(folder, '../..') : undefined;
}

/** A site's `aes.env` under the environment. Unlike `siteVariables`, it generates no secrets. */
export function writtenVariables(site: string | undefined): Variables {
  const environment = fromEnvironment(process.env);
  if (site === undefined) return environment;
  const file = join(site, 'aes.env');
  return overlay(existsSync(file) ? readEnvFile(file) : new Map(), environment, variablesOf({ AES_SITE: site }));
}

/** What `aes up` would run. Throws a SettingsError. */
export function plannedParts(written: Variables): SiteSettings {
  // Blank ones too are left to the site to generate.
  const given = new Map([...written].filter(([, { value, flaw }]) => value || flaw));
  const generated = variablesOf({ AES_BROKER_USER: 'generated', AES_BROKER_PASSWORD: 'generated' });
  return readSiteSettings(overlay(generated, given));
}

/** The broker login that the site has generated; empty if it has not run yet. */
export function generatedLogin(site: string, written: Variables): Variables {
  const data = written.get('AES_DATA_DIR')?.value || (siteSettings.AES_DATA_DIR.default ?? '');
  const folder = resolve(site, written.get('AES_SECRETS_DIR')?.value || join(data, 'secrets'));
  const paths = Object.entries(LOGIN_FILES).map(([name, file]) => [name, join(folder, file)] as const);
  return variablesOf(Object.fromEntries(paths.filter(([, path]) => existsSync(path))));
}
