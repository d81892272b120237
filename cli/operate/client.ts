import { join, resolve } from 'node:path';
import { ApiClient, ApiError } from '../../common/api-client.ts';
import { authority } from '../../common/listen.ts';
import { clientSchema } from '../../common/settings/client.ts';
import { isAbsent } from '../../common/settings/env-file.ts';
import { readSettings } from '../../common/settings/read.ts';
import { locateSite, siteFile } from '../../common/settings/site.ts';
import { overlay, variablesOf } from '../../common/settings/variables.ts';
import { printable } from '../../common/text.ts';
import { usageError } from '../report.ts';
import { chosenSite, reachable, siteEnvironment } from '../site/site-view.ts';

export interface Options {
  url?: string;
  site?: string;
  json?: boolean;
}

/** The supervisor of the site in this folder, or the one that the options or the environment name. */
export function supervisorOf({ url, site }: Options): ApiClient {
  const { variables, secrets } = locateSite(
    overlay(siteEnvironment(chosenSite(site)), variablesOf(url ? { AES_URL: url } : {})),
  );
  const tokenFile = resolve(join(secrets ?? '.', 'admin-token'));
  const generated = variablesOf(isAbsent(tokenFile) ? {} : { AES_ADMIN_TOKEN_FILE: tokenFile });
  const settings = readSettings(clientSchema, overlay(generated, variables), siteFile(variables));
  if (!settings.AES_ADMIN_TOKEN) {
    throw usageError(
      `there is no token in ${tokenFile}. Run this in the site's folder or with --site, set AES_ADMIN_TOKEN, or with Docker put "docker compose exec supervisor" before it.`,
    );
  }
  const address =
    settings.AES_URL?.href ?? `http://${authority(reachable(settings.AES_HOST), settings.AES_HTTP_PORT || 8080)}`;
  return new ApiClient('the supervisor', `${address.replace(/\/$/, '')}/api/v1`, settings.AES_ADMIN_TOKEN, {
    part: 'supervisor',
  });
}

/** Adds the way out to the two failures that every command can meet. */
export function explained<Args extends unknown[], T>(
  command: (...args: Args) => Promise<T>,
): (...args: Args) => Promise<T> {
  return (...args) =>
    command(...args).catch((error) => {
      if (!(error instanceof ApiError)) throw error;
      if (error.status === 401)
        error.message = "the supervisor refused the token. Is it this site's? Check --site, --url and AES_ADMIN_TOKEN.";
      else if (error.message.startsWith('the supervisor at'))
        error.message += '. Is the site running? --url names another address.';
      error.message = printable(error.message);
      throw error;
    });
}
