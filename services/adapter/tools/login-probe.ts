import { callsOf, FURTHER_CALLS, HTTP_OPERATION } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { HttpClient } from '../http/client.ts';
import { NEEDS_ACCESS_TOKEN } from '../http/logins/login.ts';
import { offeredSchemes, shownUrl, statusFailure } from '../http/reply.ts';
import type { SourceParts } from '../sources/source.ts';
import type { Finding } from './reading.ts';
import { limited } from './time-limit.ts';

const SETTINGS_FOR: Record<string, string> = {
  basic: 'AES_BASIC_USER and AES_BASIC_PASSWORD_FILE',
  ntlm: 'AES_NTLM_USER and AES_NTLM_PASSWORD_FILE',
  negotiate: 'AES_NTLM_USER and AES_NTLM_PASSWORD_FILE',
  bearer: 'AES_BEARER_TOKEN_FILE, or AES_OAUTH_URL and its client',
};

/** Whether a call would need the refresh token, which only the running endpoint may spend. */
export const lacksAccessToken = (settings: EndpointSettings): boolean =>
  Boolean(settings.AES_OAUTH_REFRESH_TOKEN) && !settings.AES_BEARER_TOKEN;

/** Tries the login once, with a GET. It counts as accepted only where the same GET without it is turned down. */
export async function probeHttpLogin(settings: EndpointSettings, http: HttpClient, address: URL): Promise<Finding[]> {
  if (lacksAccessToken(settings)) return [{ outcome: 'skipped', detail: NEEDS_ACCESS_TOKEN }];
  const login = loginOf(settings);
  // These may carry a login that a plain GET lacks.
  if (!login && (settings.AES_LOGIN_OPERATION || settings.AES_HEADERS)) return [];
  const url = harmlessAddress(settings, address);
  if (!url) return login ? [{ outcome: 'skipped', detail: 'only an operation could tell; see "aes try"' }] : [];
  const request = { method: 'GET', url, headers: { accept: 'application/json, */*;q=0.8' } };
  const withLogin = limited(settings, (signal) => http.call(request, signal));

  if (!login) {
    const reply = await withLogin.catch(() => undefined);
    return reply?.status === 401 ? [missingLogin(url, offeredSchemes(reply))] : [];
  }
  const reply = await withLogin;
  if (reply.status === 401) throw statusFailure(reply);
  const answered = `${shownUrl(url)} answers HTTP ${reply.status}`;
  if (reply.status === 403) return [{ outcome: 'warning', detail: `${answered} to ${login}. Check its rights.` }];
  const without = await limited(settings, (signal) => http.transport.exchange(request, signal));
  const isProven = [401, 403].includes(without.status) && reply.status < 500;
  if (isProven) return [{ outcome: 'ok', detail: `${login} is accepted` }];
  if (settings.AES_OAUTH_URL && !settings.AES_BEARER_TOKEN) return [{ outcome: 'ok', detail: 'a token was issued' }];
  return [{ outcome: 'skipped', detail: `${answered}, which does not show whether ${login} is right` }];
}

/** Makes the login call. */
export async function probeSession({ settings, caller }: SourceParts): Promise<Finding[]> {
  await limited(settings, (signal) => caller.session(signal));
  return [{ outcome: 'ok', detail: 'the login call gives a session' }];
}

function missingLogin(url: URL, schemes: string[]): Finding {
  const remedy = schemes.map((scheme) => SETTINGS_FOR[scheme.toLowerCase()]).find(Boolean);
  const kinds = schemes.length > 0 ? ` by ${schemes.join(' or ')}` : '';
  const detail = `${shownUrl(url)} wants a login${kinds}. ${remedy ? `Set ${remedy}` : 'See docs/logins.md'}.`;
  return { outcome: 'warning', detail };
}

/** The endpoint's login over HTTP, in words. */
function loginOf(settings: EndpointSettings): string | undefined {
  if (settings.AES_NTLM_USER) return `the Windows login of ${settings.AES_NTLM_USER}`;
  if (settings.AES_OAUTH_URL || settings.AES_BEARER_TOKEN) return 'the token';
  // Beside a login call, the service's user is meant for that call, and a wrong password must count only once.
  const isBasicToo = settings.AES_PROTOCOL === 'http' && !/\$password\b/.test(settings.AES_LOGIN_REQUEST ?? '');
  const user = settings.AES_BASIC_USER ?? (isBasicToo ? settings.AES_SERVICE_USER : undefined);
  return user && `the Basic login of ${user}`;
}

/**
 * An address that the endpoint's login opens, and where a GET does nothing: that of a call which only reads, or else
 * the service's own. Some services write whatever the method, so no address of another call is chosen.
 */
function harmlessAddress(settings: EndpointSettings, address: URL): URL | undefined {
  if (settings.AES_PROTOCOL !== 'http') return address;
  const calls = [...callsOf(settings), ...FURTHER_CALLS.filter((call) => settings[`AES_${call}_OPERATION`])];
  const operations = calls.map((call) => {
    const [, method = '', target = ''] = HTTP_OPERATION.exec(settings[`AES_${call}_OPERATION`] ?? 'GET') ?? [];
    const onlyReads = call === 'FIND' || call === 'LOGIN' || (call === 'POP' && settings.AES_SOURCE === 'changes');
    return { path: target.replace(/\/?(\?.*)?$/s, ''), isRead: onlyReads && method.toUpperCase() === 'GET' };
  });
  const read = operations.find(({ path, isRead }) => isRead && !path.includes('{'));
  if (!read) return operations.some(({ path }) => path === '') ? undefined : address;
  const url = new URL(address);
  if (read.path) url.pathname = address.pathname.replace(/\/$/, '') + read.path;
  return url;
}
