import { type Content, type Exchange, MAX_KEPT_BODY } from '../../../common/contracts/history.ts';
import { KiB } from '../../../common/units.ts';
import type { HttpCall, HttpHeaders } from '../data/http-call.ts';
import { isSecretParameter, type Mask } from '../masking.ts';

const HIDDEN = '***';
/** This much more is masked than is kept, so that the cut leaves no half of a secret. */
const MARGIN = 16 * KiB;
const MAX_HEADER = 2 * KiB;

const SECRET_HEADER = /auth|cookie|token|secret|sig|hmac|session|pass|ticket|credential|jwt|(?<!^idempotency-)key/;

/** How the name of a secret in a document ends. Plain `key` and `code` are business data there. */
const NAME =
  '(?:pass(?:word|wd|phrase)|pwd|secret|token|(?:api|access|secret|private|session)[_-]?key|session[_-]?id|credentials?|' +
  'authorization|jwt|nonce|(?<![a-z_-])(?:pass|session))';
const MAY_HOLD_SECRET = new RegExp(NAME, 'i');
/** In each, the first group is what leads up to the secret. A SOAP string may hold JSON or XML, escaped. */
const SECRET_FIELDS = [
  `(${NAME}"\\s{0,9}:\\s{0,9}")(?:[^"\\\\]|\\\\.)*`,
  `(${NAME}\\\\"\\s{0,9}:\\s{0,9}\\\\")[^"]*?(?=\\\\"|"|$)`,
  `(${NAME}&quot;\\s{0,9}:\\s{0,9}&quot;).*?(?=&quot;|<|$)`,
  `(<[\\w:.-]{0,80}${NAME}(?:\\s[^<>]{0,500})?(?<!/)>)(?:<!\\[CDATA\\[.*?(?:\\]\\]>|$)|[^<]*[^<\\s][^<]*)`,
  `(&lt;[\\w:.-]{0,80}${NAME}(?:&gt;|>)).*?(?=&lt;|<|$)`,
  `(${NAME}=")[^"]*`,
  `(${NAME}=')[^']*`,
  `(${NAME}=)[^&\\s"'<\\\\]+`,
].map((source) => new RegExp(source, 'gis'));

/** A call as the history may keep it: without the secrets that the endpoint knows, or that are named like one. */
export function exchangeOf({ name, request, answer, milliseconds }: HttpCall, mask: Mask): Exchange {
  // A login's answer may hold further tokens, under any name and in any header.
  const isLogin = name === 'login';
  const headersOf = (headers: HttpHeaders): Record<string, string> => maskedHeaders(headers, mask, isLogin);
  const bodyOf = (body: Buffer | undefined): Content | undefined => {
    if (!body?.length) return undefined;
    return isLogin ? whole(Buffer.from(HIDDEN)) : maskedBody(body, mask);
  };
  const url = isLogin ? request.url.origin + mask.apply(request.url.pathname) : maskedUrl(request.url.href, mask);
  return {
    call: name,
    request: { method: request.method, url, headers: headersOf(request.headers), body: bodyOf(request.body) },
    answer: answer && { status: answer.status, headers: headersOf(answer.headers), body: bodyOf(answer.body) },
    milliseconds: Math.round(milliseconds),
  };
}

const whole = (bytes: Buffer): Content => ({ bytes, size: bytes.length });

function maskedUrl(url: string, mask: Mask): string {
  const hide = (pair: string, name: string): string => (isSecretParameter(name) ? `${name}=${HIDDEN}` : pair);
  return mask
    .applyToBytes(url)
    .replace(/(;[^?&;=]*)=[^?&;>]*/g, hide)
    .replace(/([?&][^?&;=]*)=[^&>]*/g, hide);
}

function maskedHeaders(headers: HttpHeaders, mask: Mask, isLogin: boolean): Record<string, string> {
  const masked: Record<string, string> = {};
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    const isSecret = isLogin ? name !== 'content-type' : SECRET_HEADER.test(name);
    // A link may be in any header.
    masked[name] = isSecret ? HIDDEN : maskedUrl(String(value), mask).slice(0, MAX_HEADER);
  }
  return masked;
}

function maskedBody(body: Buffer, mask: Mask): Content {
  // Latin-1 has a character for each byte, so whatever is not masked stays as it was.
  const text = body.toString('latin1', 0, MAX_KEPT_BODY + MARGIN);
  const masked = maskedText(text, mask);
  if (masked === text && text.includes('\0')) {
    // In UTF-16, a secret shows only without the zeros.
    const narrow = text.replaceAll('\0', '');
    if (maskedText(narrow, mask) !== narrow) return { bytes: Buffer.alloc(0), size: body.length };
  }
  if (body.length <= MAX_KEPT_BODY && masked === text) return whole(body);
  const isCut = body.length > text.length;
  const kept = Math.min(MAX_KEPT_BODY, masked.length - (isCut ? MARGIN : 0));
  const bytes = Buffer.from(masked.slice(0, Math.max(0, kept)), 'latin1');
  return { bytes, size: isCut ? body.length : masked.length };
}

function maskedText(text: string, mask: Mask): string {
  const known = mask.applyToBytes(text);
  if (!MAY_HOLD_SECRET.test(known)) return known;
  return SECRET_FIELDS.reduce((masked, field) => masked.replace(field, `$1${HIDDEN}`), known);
}
