import { MASKED } from '../../../../common/settings/shown.ts';
import { readDocument } from '../../data/document.ts';
import { isObject, type Json } from '../../data/json.ts';
import { leavesOf } from '../../data/leaves.ts';
import type { HttpReply } from '../../http/reply.ts';
import { isSecretParameter, type Mask } from '../../masking.ts';
import type { Body, Headers } from './example.ts';
import type { Sent } from './tap.ts';

/** A word that is long, or has digits, and is no address or time. */
const TOKEN = /^(?!https?:|urn:|\d{4}-\d\d-\d\d)(?=\S{20}|\S*\d)\S{8,}$/;
const MIN_SECRET = 6;

const isSecretHeader = (name: string): boolean => /cookie$|signature|hmac/.test(name) || isSecretParameter(name);
/** In data, a `code` or a `key` is mostly the record's own. */
const isSecretField = (name: string): boolean =>
  isSecretParameter(name) && /token|secret|passw|pwd|session|jwt|api.?key/i.test(name);

/** Tells the mask what else in a call looks secret. A session may be made of parts of the login's answer. */
export function noteSecrets({ purpose, request, given }: Sent, reply: HttpReply | undefined, mask: Mask): void {
  const [asked, answered] = [request.body, reply?.body].map((body) => readDocument(body?.toString() ?? ''));
  const headers = Object.entries({ ...reply?.headers, ...given }).filter(([name]) => isSecretHeader(name));
  const found = headers.flatMap(([name, value = '']) =>
    name.endsWith('cookie')
      ? (value.match(/(?<==)[^\s;,]+/g)?.filter((part) => TOKEN.test(part)) ?? [])
      : value.replace(/^\w+ /, ''),
  );
  if (purpose === 'LOGIN') found.push(...leavesOf(answered).filter((leaf) => TOKEN.test(leaf)));
  if (purpose === 'LOGIN' || purpose === 'hook' || purpose === 'fetch') {
    const parameters = [...request.url.searchParams, ...(typeof asked === 'string' ? new URLSearchParams(asked) : [])];
    found.push(...secretFields([asked ?? null, answered ?? null, Object.fromEntries(parameters)]));
  }
  for (const secret of found) if (secret.length >= MIN_SECRET) mask.add(secret);
}

function secretFields(value: Json): string[] {
  if (!isObject(value) && !Array.isArray(value)) return [];
  return Object.entries(value).flatMap(([name, member]) =>
    isSecretField(name) && typeof member === 'string' ? member : secretFields(member),
  );
}

/** Data stays data: its names are left alone, and a number is masked only as a whole. */
export function maskedBody(body: Body, mask: Mask): Body {
  if (typeof body === 'string') return mask.apply(body);
  if (Buffer.isBuffer(body)) return Buffer.from(mask.applyToBytes(body.toString('latin1')), 'latin1');
  if (Array.isArray(body)) return body.map((item) => maskedBody(item, mask) as Json);
  if (!isObject(body)) return mask.apply(String(body)) === MASKED ? MASKED : body;
  return Object.fromEntries(Object.entries(body).map(([name, member]) => [name, maskedBody(member, mask) as Json]));
}

/** Undefined if there are none. */
export function maskedHeaders(headers: Headers, mask: Mask): Headers | undefined {
  const masked = Object.entries(headers).map(([name, value]) => [name, mask.apply(value)]);
  return masked.length > 0 ? Object.fromEntries(masked) : undefined;
}

/** A sender's credentials and signature are not checked, so an example has no use for them. */
export function withoutCredentials(headers: Headers): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !isSecretHeader(name)));
}
