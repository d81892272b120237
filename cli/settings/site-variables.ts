import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { readEnvFile } from '../../common/settings/env-file.ts';
import { isAbsent } from '../../common/settings/optional-files.ts';
import { siteSettings } from '../../common/settings/part.ts';
import type { ReadOptions } from '../../common/settings/read.ts';
import { fromEnvironment, overlay, type Variables, variablesOf } from '../../common/settings/variables.ts';
import { siteSecrets } from './site-secrets.ts';

const LOGIN_FILES = { AES_BROKER_USER_FILE: 'broker-user', AES_BROKER_PASSWORD_FILE: 'broker-password' };

/** The folder of the site that a command is about. `option` is what the person named. */
export function chosenSite(option: string | undefined): string {
  return option || process.env.AES_SITE || '.';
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
  const variables = overlay(site ? siteFileVariables(site) : new Map(), environment);
  const inSite = (path: string): string => (isAbsolute(path) ? path : join(site ?? '.', path));

  const written = variables.get('AES_DATA_DIR');
  const data = inSite(written?.value || (siteSettings.AES_DATA_DIR.default ?? ''));
  variables.set('AES_DATA_DIR', { ...written, value: data });

  const chosen = variables.get('AES_SECRETS_DIR')?.value;
  return { variables, data, secrets: chosen ? inSite(chosen) : site && join(data, 'secrets') };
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

/** A blank that has a flaw stays, to be reported. */
export function withoutBlanks(variables: Variables): Variables {
  return new Map([...variables].filter(([, { value, flaw }]) => value || flaw));
}

/** The broker login that the site has generated; empty if it has not run yet. */
export function generatedLogin(written: Variables): Variables {
  const { secrets = '.' } = locateSite(written);
  const paths = Object.entries(LOGIN_FILES).map(([name, file]) => [name, resolve(secrets, file)] as const);
  return variablesOf(Object.fromEntries(paths.filter(([, path]) => !isAbsent(path))));
}
