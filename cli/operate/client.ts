import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ApiClient, ApiError } from '../../common/api-client.ts';
import { authority } from '../../common/listen.ts';
import { clientSchema } from '../../common/settings/client.ts';
import { readSettings } from '../../common/settings/read.ts';
import { locateSite, siteFile } from '../../common/settings/site.ts';
import { fromEnvironment, overlay, SettingsError, variablesOf } from '../../common/settings/variables.ts';
import { printable } from '../../common/text.ts';

export interface Options {
  url?: string;
  site?: string;
  json?: boolean;
}

/** The supervisor of the site in this folder, or the one that the options or the environment name. */
export function supervisorOf({ url, site }: Options): ApiClient {
  const given = variablesOf({ ...(url && { AES_URL: url }), ...(site && { AES_SITE: site }) });
  const { variables, secrets } = locateSite(
    overlay(variablesOf({ AES_SITE: '.' }), fromEnvironment(process.env), given),
  );
  const tokenFile = resolve(join(secrets ?? '.', 'admin-token'));
  const generated = variablesOf(existsSync(tokenFile) ? { AES_ADMIN_TOKEN_FILE: tokenFile } : {});
  const settings = readSettings(clientSchema, overlay(generated, variables), siteFile(variables));
  if (!settings.AES_ADMIN_TOKEN) {
    throw new SettingsError([
      `there is no token in ${tokenFile}. Run this in the site's folder or with --site, set AES_ADMIN_TOKEN, or with Docker put "docker compose exec supervisor" before it.`,
    ]);
  }
  const host = ['0.0.0.0', '::'].includes(settings.AES_HOST) ? '127.0.0.1' : settings.AES_HOST;
  const address = settings.AES_URL?.href ?? `http://${authority(host, settings.AES_HTTP_PORT || 8080)}`;
  return new ApiClient('the supervisor', `${address.replace(/\/$/, '')}/api/v1`, settings.AES_ADMIN_TOKEN);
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

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, undefined, 2));
}

/** Prints rows in columns. Their text cannot steer the terminal. */
export function printTable(rows: (string | number | undefined)[][]): void {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell ?? '-'))));
  const widths = cells.reduce<number[]>(
    (most, row) => row.map((cell, column) => Math.max(cell.length, most[column] ?? 0)),
    [],
  );
  for (const row of cells)
    console.log(
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    );
}

export function localTime(time: string): string {
  return new Date(time).toLocaleString('sv');
}
