import { type FailedReply, type Failure, Outage, Refusal } from '../failures.ts';

const MAX_RETRY_AFTER = 3_600_000;
const MAX_QUOTED_BODY = 64_000;

/** A whole reply, decompressed. */
export interface HttpReply {
  /** Who gave it, after redirects. */
  url: URL;
  status: number;
  headers: Record<string, string | undefined>;
  body: Buffer;
}

/** A URL without its login and its query's values, which may be keys. */
export function shownUrl(url: URL): string {
  return `${url.origin}${url.pathname}${url.search.replace(/=[^&]*/g, '=…')}`;
}

/** Returns a function that reads this parameter from a content type. */
export function contentParameter(name: string): (contentType: string | undefined) => string | undefined {
  const pattern = new RegExp(`;\\s*${name}\\s*=\\s*(?:"([^"]*)"|([^;\\s]+))`, 'i');
  return (contentType = '') => {
    const found = pattern.exec(contentType);
    return found?.[1] ?? found?.[2];
  };
}

export const charsetOf = contentParameter('charset');

/** Statuses that say nothing about the message, whatever their body says. */
export const saysNothingOfMessage = (status: number): boolean =>
  (status >= 300 && status < 400) || [401, 403, 404, 407, 408, 421, 423, 425, 429].includes(status);

export function failedReply({ status, body }: HttpReply): FailedReply {
  return { status, body: body.toString('utf8', 0, MAX_QUOTED_BODY) };
}

export function redirection({ status, headers: { location }, url }: HttpReply): URL | undefined {
  const redirects = status >= 300 && status < 400 && location !== undefined && URL.canParse(location, url.href);
  return redirects ? new URL(location, url) : undefined;
}

/** What a status other than 2xx means by itself. */
export function statusFailure(reply: HttpReply): Failure | undefined {
  const { status, url } = reply;
  if (status >= 200 && status < 300) return undefined;
  const failed = failedReply(reply);
  const answered = `${url.host} answered HTTP ${status}`;
  const moved = redirection(reply);
  if (moved) return new Outage(`${answered} and points to another address`, { said: shownUrl(moved), reply: failed });
  const askedToWait = reply.headers['retry-after'];
  // With Retry-After, a 413 says that the service has no room just now.
  const isTemporary = status >= 500 || saysNothingOfMessage(status) || (status === 413 && askedToWait !== undefined);
  const wantsLogin = status === 401 ? offeredSchemes(reply) : undefined;
  const details = { said: failed.body, reply: failed, retryAfter: retryAfter(askedToWait), wantsLogin };
  return isTemporary ? new Outage(answered + wantedLogin(reply), details) : new Refusal(answered, details);
}

/** The schemes of login that a 401 or a 407 offers, as it spells them. */
export function offeredSchemes({ status, headers }: HttpReply): string[] {
  if (status !== 401 && status !== 407) return [];
  const challenges = headers[status === 401 ? 'www-authenticate' : 'proxy-authenticate'] ?? '';
  const parts = challenges.replace(/"(\\.|[^"\\])*"/g, '').split(',');
  // A part begins with a scheme, or else is a further `name=value` of the scheme before.
  const schemes = parts.flatMap((part) => /^\s*([\w-]{1,30})(?:\s*$|\s+[^\s=])/.exec(part)?.[1] ?? []);
  return [...new Set(schemes)];
}

/** The login that a 401 or a 407 wants, as the end of a sentence. */
function wantedLogin(reply: HttpReply): string {
  const schemes = offeredSchemes(reply);
  if (schemes.length === 0) return '';
  const wantsWindows = reply.status === 401 && schemes.some((scheme) => /^(ntlm|negotiate)$/i.test(scheme));
  const advice = wantsWindows ? ' (a Windows login is set with AES_NTLM_USER and AES_NTLM_PASSWORD)' : '';
  return ` and wants a login by ${schemes.slice(0, 5).join(' or ')}${advice}`;
}

function retryAfter(header = ''): number | undefined {
  // The asctime form names no zone, and means GMT.
  const date = /:\d\d \d{4}$/.test(header) ? `${header} GMT` : header;
  const wait = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(date) - Date.now();
  return wait > 0 ? Math.min(wait, MAX_RETRY_AFTER) : undefined;
}
