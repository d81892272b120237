import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import type { Headers } from './signatures.ts';

// Requests with which a sender tries the address. They are answered with success, and hold no record.

const MAX_TOKEN_LENGTH = 1024;
export const MAX_PING_SIZE = 64;

/** The value of the `AES_PUSH_ECHO` parameter, if the request has one that is fit to be sent back. */
export function tokenToEcho({ AES_PUSH_ECHO: parameter }: EndpointSettings, query: string): string | undefined {
  const token = parameter && query ? new URLSearchParams(query).get(parameter) : undefined;
  return token && token.length <= MAX_TOKEN_LENGTH && !/\p{Cc}/u.test(token) ? token : undefined;
}

/** WooCommerce tries a new webhook with a short form that it does not sign. */
export function mayBeUnsignedPing({ AES_PUSH_AUTH }: EndpointSettings, headers: Headers): boolean {
  if (AES_PUSH_AUTH !== 'woocommerce' || headers['x-wc-webhook-signature'] !== undefined) return false;
  return Number(headers['content-length'] ?? 0) <= MAX_PING_SIZE;
}

export const isUnsignedPing = (body: Buffer): boolean => /^webhook_id=\d+$/.test(body.toString('latin1'));

/** GitHub signs its ping like any event. */
export function isSignedPing({ AES_PUSH_AUTH }: EndpointSettings, headers: Headers): boolean {
  return AES_PUSH_AUTH === 'github' && headers['x-github-event'] === 'ping';
}
