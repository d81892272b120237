import { existsSync } from 'node:fs';
import { isAbsolute, join, resolve } from 'node:path';
import { siteSecrets } from '../secrets.ts';
import { readEnvFile } from './env-file.ts';
import { siteSettings } from './part.ts';
import { overlay, type Variables } from './variables.ts';

/**
 * What a broker or a supervisor is configured by: generated secrets, under the `aes.env` of the site
 * that `AES_SITE` names, under the environment. The data folder is resolved against the site.
 */
export function siteVariables(environment: Variables): Variables {
  const site = environment.get('AES_SITE')?.value;
  const file = site && join(site, 'aes.env');
  const variables = overlay(file && existsSync(file) ? readEnvFile(file) : new Map(), environment);
  const inSite = (path: string): string => (isAbsolute(path) ? path : join(site ?? '.', path));

  const written = variables.get('AES_DATA_DIR');
  const data = inSite(written?.value || (siteSettings.AES_DATA_DIR.default ?? ''));
  variables.set('AES_DATA_DIR', { ...written, value: data });

  const chosen = variables.get('AES_SECRETS_DIR')?.value;
  const secrets = chosen ? inSite(chosen) : site && join(data, 'secrets');
  return secrets ? overlay(siteSecrets(resolve(secrets)), variables) : variables;
}
