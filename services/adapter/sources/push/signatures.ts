import { createHmac, createSecretKey, timingSafeEqual } from 'node:crypto';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import type { SigningKind } from '../../../../common/settings/push.ts';

export type Headers = Record<string, string | undefined>;

/** How far a signed time may be from ours, in seconds. */
const TOLERANCE = 300;
/** A sender lists several signatures only while it changes its secret. */
const MAX_SIGNATURES = 8;

/** What a request's headers say was signed. */
interface Claim {
  /** Any one may be right. */
  signatures: string[];
  /** What is signed before the body. */
  lead?: string;
  /** The signed time, in seconds since 1970. */
  time?: string;
}

/** How one kind of sender signs. */
interface Scheme {
  /** Named in the log. */
  header: string;
  claim(value: string, headers: Headers): Claim;
  algorithm?: string;
  key?(secret: string): Buffer;
}

const after = (prefix: string, items: string[]): string[] =>
  items.filter((item) => item.startsWith(prefix)).map((item) => item.slice(prefix.length));

const bare = (value: string): Claim => ({ signatures: [value] });

const SCHEMES: Record<SigningKind, (settings: EndpointSettings) => Scheme> = {
  github: () => ({ header: 'X-Hub-Signature-256', claim: (value) => ({ signatures: after('sha256=', [value]) }) }),
  shopify: () => ({ header: 'X-Shopify-Hmac-SHA256', claim: bare }),
  woocommerce: () => ({ header: 'X-WC-Webhook-Signature', claim: bare }),
  stripe: () => ({
    header: 'Stripe-Signature',
    claim(value): Claim {
      const items = value.split(',');
      const [time = ''] = after('t=', items);
      return { signatures: after('v1=', items), lead: `${time}.`, time };
    },
  }),
  standard: () => ({
    header: 'webhook-signature',
    claim(value, { 'webhook-id': id = '', 'webhook-timestamp': time = '' }): Claim {
      return { signatures: after('v1,', value.split(' ')), lead: `${id}.${time}.`, time };
    },
    key: (secret) => Buffer.from(secret.replace(/^whsec_/, ''), 'base64'),
  }),
  hmac: ({ AES_PUSH_HMAC_HEADER: header = '', AES_PUSH_HMAC_PREFIX: prefix = '', AES_PUSH_HMAC_ALGORITHM }) => ({
    header,
    claim: (value) => ({ signatures: after(prefix, [value]) }),
    algorithm: AES_PUSH_HMAC_ALGORITHM,
  }),
};

/** Judges a request in two steps, so that most are refused unread. Each step gives the reason for a refusal. */
export type Check = (headers: Headers) => string | BodyCheck;
export type BodyCheck = (raw: Buffer) => string | undefined;

export function signatureCheck(kind: SigningKind, secrets: string[], settings: EndpointSettings): Check {
  const { header, claim, algorithm = 'sha256', key = Buffer.from } = SCHEMES[kind](settings);
  const keys = secrets.map((secret) => createSecretKey(key(secret)));
  const name = header.toLowerCase();
  const { length } = createHmac(algorithm, '').digest();

  return (headers) => {
    const value = headers[name];
    if (typeof value !== 'string') return `it has no ${header}`;
    const { signatures, lead = '', time } = claim(value, headers);
    const given = signatures.slice(0, MAX_SIGNATURES).flatMap((signature) => digestIn(signature, length) ?? []);
    if (given.length === 0) return `its ${header} does not have the form of a signature`;
    if (time !== undefined && !isRecent(time)) return `its signed time is not within ${TOLERANCE} s of this machine's`;

    return (raw) => {
      const expected = keys.map((one) => createHmac(algorithm, one).update(lead).update(raw).digest());
      const isSigned = expected.some((digest) => given.some((signature) => timingSafeEqual(signature, digest)));
      return isSigned ? undefined : `its ${header} was not made with AES_PUSH_SECRET`;
    };
  };
}

/** The bytes of a digest in hex or base64. Its length tells which. */
function digestIn(written: string, length: number): Buffer | undefined {
  const encoding = written.length === 2 * length ? 'hex' : 'base64';
  if (encoding === 'base64' && !/^[\w+/-]+={0,2}$/.test(written)) return undefined;
  const digest = Buffer.from(written, encoding);
  return digest.length === length ? digest : undefined;
}

function isRecent(seconds: string): boolean {
  return /^\d{1,12}$/.test(seconds) && Math.abs(Date.now() / 1000 - Number(seconds)) <= TOLERANCE;
}
