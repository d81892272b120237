import { resolve } from 'node:path';
import { authority } from '../../common/addresses.ts';
import { clientSchema } from '../../common/settings/client.ts';
import { isAbsent } from '../../common/settings/optional-files.ts';
import { readSettings } from '../../common/settings/read.ts';
import { only, overlay, variablesOf } from '../../common/settings/variables.ts';
import { usageError } from '../output.ts';
import { reachableHost } from './site-parts.ts';
import { chosenProfile, chosenSite, locateSite, siteEnvironment, siteFile } from './site-variables.ts';

/** Where a site's supervisor listens, and the token to send it. `site` and `url` are the flags of those names. */
export function supervisorAccess(
  site: string | undefined,
  url: string | undefined,
): { address: string; token: string; profile: string | undefined } {
  const environment = overlay(siteEnvironment(chosenSite(site)), variablesOf(url ? { AES_URL: url } : {}));
  const { variables, secrets = '.' } = locateSite(environment);
  const tokenFile = resolve(secrets, 'admin-token');
  const generated = variablesOf(isAbsent(tokenFile) ? {} : { AES_ADMIN_TOKEN_FILE: tokenFile });
  const personal = [...only(variables, (name) => name === 'AES_USER_TOKEN').values()].find(({ value }) => value);
  if (personal?.origin) {
    const { file, line } = personal.origin;
    throw usageError(`${file}:${line}: everyone would act as this user. Set AES_USER_TOKEN in your own environment.`);
  }
  // Someone with a token of their own may not be allowed to read the admin's.
  const given = personal ? only(variables, (name) => name !== 'AES_ADMIN_TOKEN') : overlay(generated, variables);
  const settings = readSettings(clientSchema, given, siteFile(variables));
  const token = settings.AES_USER_TOKEN ?? settings.AES_ADMIN_TOKEN;
  if (!token) {
    throw usageError(
      `there is no token in ${tokenFile}. Run this in the site's folder or with --site, set AES_ADMIN_TOKEN or AES_USER_TOKEN, or with Docker put "docker compose exec supervisor" before it.`,
    );
  }
  const listener = authority(reachableHost(settings.AES_HOST), settings.AES_HTTP_PORT || 8080);
  const address = settings.AES_URL?.href.replace(/\/$/, '') ?? `http://${listener}`;
  return { address, token, profile: chosenProfile() };
}
