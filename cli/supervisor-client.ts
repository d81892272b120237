import type { Command } from 'commander';
import type { SiteStatus } from '../common/contracts/site-status.ts';
import { ApiClient, ApiError, NoAnswer } from '../common/http/api-client.ts';
import { SITE_OPTION } from './command.ts';
import { usageError } from './output.ts';

export interface SupervisorOptions {
  url?: string;
  site?: string;
  json?: boolean;
}

/** Adds the flags that every command which calls the supervisor has. */
export function withSupervisorOptions(command: Command): Command {
  return command
    .option(...SITE_OPTION)
    .option('--url <url>', "the supervisor's address (default: AES_URL, or the site's)")
    .option('--json', 'print JSON');
}

/** The supervisor of the site in this folder, or the one that the options or the environment name. */
export async function supervisorOf({ url, site }: SupervisorOptions): Promise<ApiClient> {
  const { supervisorAccess } = await import('./settings/supervisor-access.ts');
  const { address, token, profile } = supervisorAccess(site, url);
  const supervisor = new ApiClient('the supervisor', `${address}/api/v1`, token, { part: 'supervisor' });
  // With the port and the token of aes.env, a command for a test would reach production.
  if (profile && (await supervisor.json<SiteStatus>('/status')).profile !== profile) {
    throw usageError(
      `the site at ${address} does not run the profile ${profile}. Give the profile its own AES_HTTP_PORT, or use --url.`,
    );
  }
  return supervisor;
}

/** Wraps an action, to add the way out to the two failures that every call of the supervisor can meet. */
export function withRemedies<Args extends unknown[]>(
  action: (...args: Args) => Promise<void>,
): (...args: Args) => Promise<void> {
  return (...args) =>
    action(...args).catch((error) => {
      if (!(error instanceof ApiError)) throw error;
      const isPersonal = Boolean(process.env.AES_USER_TOKEN || process.env.AES_USER_TOKEN_FILE);
      if (error.status === 401 && isPersonal) {
        error.message = "the supervisor refused AES_USER_TOKEN. It was revoked, or is another site's. Check --url.";
      } else if (error.status === 401) {
        error.message = "the supervisor refused the token. Is it this site's? Check --site, --url and AES_ADMIN_TOKEN.";
      } else if (error instanceof NoAnswer) {
        error.message += '. Is the site running? --url names another address.';
      }
      throw error;
    });
}
