import { createPrivateKey, type KeyObject } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { messageOf } from '../../../../../common/errors.ts';
import type { EndpointSettings } from '../../../../../common/settings/endpoint.ts';
import { SettingsError } from '../../../../../common/settings/variables.ts';

const MIN_RSA_BITS = 2048;

export interface SigningKey {
  key: KeyObject;
  algorithm: string;
}

/** The key for JWTs, if one is set. Throws a SettingsError if it cannot sign. */
export function signingKey(settings: EndpointSettings): SigningKey | undefined {
  const { AES_OAUTH_KEY: path, AES_OAUTH_ALGORITHM: wanted, AES_KEY_PASSWORD: passphrase = '' } = settings;
  if (!path) return undefined;
  try {
    const key = createPrivateKey({ key: readFileSync(path), passphrase });
    const possible = algorithmsOf(key);
    const algorithm = wanted?.toUpperCase() ?? possible[0];
    if (possible.includes(algorithm)) return { key, algorithm };
    throw new Error(`it signs with ${possible.join(' or ')}, but AES_OAUTH_ALGORITHM is ${algorithm}`);
  } catch (error) {
    const advice = 'Check that it is a private key as PEM, and AES_KEY_PASSWORD.';
    throw new SettingsError([`cannot sign with AES_OAUTH_KEY: ${messageOf(error)}. ${advice}`]);
  }
}

function algorithmsOf({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): [string, ...string[]] {
  if (type === 'rsa' && (details?.modulusLength ?? 0) >= MIN_RSA_BITS) return ['RS256', 'PS256'];
  if (details?.namedCurve === 'prime256v1') return ['ES256'];
  throw new Error(`it is neither RSA of at least ${MIN_RSA_BITS} bits nor on the curve P-256`);
}
