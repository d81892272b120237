import { file, optional, secret } from './declaration.ts';
import { line, matching, oneOf, text } from './types.ts';

/** The ways to a token besides a client's secret. */
export const oauthSettings = {
  AES_OAUTH_REFRESH_TOKEN: secret(
    optional(
      matching(/^[!-~]+$/, 'one word of ASCII'),
      "The first refresh token. Later ones are kept in the endpoint's memory, until this setting changes.",
    ),
  ),
  AES_OAUTH_KEY: file(
    optional(text, "A PEM private key. A JWT signed with it takes the place of the client's secret."),
  ),
  AES_OAUTH_KEY_ID: optional(line, "That key's id at the provider, sent as `kid`."),
  AES_OAUTH_ALGORITHM: optional(
    oneOf(['rs256', 'ps256', 'es256']),
    '`RS256`, `PS256` or `ES256`. By default, `RS256` for an RSA key and `ES256` for an elliptic one.',
  ),
  AES_OAUTH_SUBJECT: optional(line, 'The user to act as. With it, the signed JWT is the grant.'),
  AES_OAUTH_JWT_AUDIENCE: optional(line, "The JWT's `aud`. By default, `AES_OAUTH_URL`."),
};

type Name = keyof typeof oauthSettings | 'AES_OAUTH_URL' | 'AES_OAUTH_CLIENT_SECRET' | 'AES_BEARER_TOKEN';

interface Context {
  given(name: Name): boolean;
  report(name: Name, problem: string): void;
}

export const OAUTH_NEEDS: [Name, Name][] = [
  ['AES_OAUTH_REFRESH_TOKEN', 'AES_OAUTH_URL'],
  ['AES_OAUTH_KEY', 'AES_OAUTH_URL'],
  ['AES_OAUTH_KEY_ID', 'AES_OAUTH_KEY'],
  ['AES_OAUTH_ALGORITHM', 'AES_OAUTH_KEY'],
  ['AES_OAUTH_SUBJECT', 'AES_OAUTH_KEY'],
  ['AES_OAUTH_JWT_AUDIENCE', 'AES_OAUTH_KEY'],
];

export function checkOauth({ given, report }: Context): void {
  if (!given('AES_OAUTH_URL')) return;
  const exclude = (name: Name, other: Name): void => {
    if (given(name) && given(other)) report(name, `${name} and ${other} exclude each other. Remove one.`);
  };
  if (!given('AES_OAUTH_CLIENT_SECRET') && !given('AES_OAUTH_KEY') && !given('AES_OAUTH_REFRESH_TOKEN')) {
    report(
      'AES_OAUTH_URL',
      'AES_OAUTH_URL needs AES_OAUTH_CLIENT_SECRET, AES_OAUTH_KEY or AES_OAUTH_REFRESH_TOKEN. Set one.',
    );
  }
  exclude('AES_OAUTH_SUBJECT', 'AES_OAUTH_REFRESH_TOKEN');
  if (!given('AES_OAUTH_SUBJECT')) exclude('AES_OAUTH_KEY', 'AES_OAUTH_CLIENT_SECRET');
  // Commands such as `aes try` may not spend a refresh token, and take a bearer token in its place.
  if (!given('AES_OAUTH_REFRESH_TOKEN')) exclude('AES_OAUTH_URL', 'AES_BEARER_TOKEN');
}
