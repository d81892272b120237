import { generateKeyPairSync } from 'node:crypto';
import { jwtVerify } from 'jose';
import { expect, test } from 'vitest';
import { connector, rest } from '../../support/connectors.ts';
import { httpServer } from '../../support/services.ts';
import { authorizationServer } from './authorization-server.ts';

const RSA = generateKeyPairSync('rsa', { modulusLength: 2048 });
const curve = (namedCurve = 'P-256') => generateKeyPairSync('ec', { namedCurve });
const EC = curve();
const pem = ({ privateKey }) => ({ 'key.pem': privateKey.export({ format: 'pem', type: 'pkcs8' }) });
const KEY = { AES_OAUTH_KEY: 'key.pem', AES_OAUTH_KEY_ID: 'key-7' };
const CLIENT = { AES_OAUTH_URL: 'http://127.0.0.1:1', AES_OAUTH_CLIENT_ID: 'link' };

function knowing({ publicKey }, algorithm) {
  const client = {
    token_endpoint_auth_method: 'private_key_jwt',
    token_endpoint_auth_signing_alg: algorithm,
    jwks: { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'key-7' }] },
  };
  return authorizationServer({ client });
}

test.each([
  ['RS256', {}, RSA],
  ['PS256', { AES_OAUTH_ALGORITHM: 'PS256' }, RSA],
  ['ES256', {}, EC],
])('a JWT signed with %s logs the client in', async (algorithm, env, pair) => {
  const server = await knowing(pair, algorithm);
  expect(await (await connector({ ...server.env, ...KEY, ...env }, pem(pair))).put()).toBe('delivered');
});

test.each([
  ['key', {}, curve()],
  ['key id', { AES_OAUTH_KEY_ID: 'key-8' }, EC],
  ['audience', { AES_OAUTH_JWT_AUDIENCE: 'https://other.test' }, EC],
])('with a wrong %s the call does not leave', async (_, env, pair) => {
  const server = await knowing(EC, 'ES256');
  const target = await connector({ ...server.env, ...KEY, ...env }, pem(pair));
  expect(await target.put()).toMatch(/^Outage: cannot get an OAuth token.*invalid_client/);
  expect(server.service.requests).toEqual([]);
});

/** A provider like Salesforce's, which answers without `expires_in`. */
async function actingAs(subject) {
  const provider = await httpServer(async ({ text }) => {
    const { grant_type, assertion } = Object.fromEntries(new URLSearchParams(text));
    const expected = { issuer: 'link', subject: 'ann', audience: 'https://login.test', maxTokenAge: '3m' };
    const isValid = await jwtVerify(assertion, RSA.publicKey, expected).catch(() => false);
    if (isValid && grant_type === 'urn:ietf:params:oauth:grant-type:jwt-bearer') return '{"access_token":"token-1"}';
    return { status: 400, body: JSON.stringify({ error: 'invalid_grant', assertion }) };
  });
  const service = await httpServer(({ headers }) =>
    headers.authorization === 'Bearer token-1' ? '' : { status: 401 },
  );
  const env = { AES_OAUTH_URL: provider.url, AES_OAUTH_SUBJECT: subject, AES_OAUTH_JWT_AUDIENCE: 'https://login.test' };
  return { provider, target: await rest(service.url, { ...CLIENT, ...KEY, ...env }, pem(RSA)) };
}

test('a JWT is the grant, and a token without a lifetime is used again', async () => {
  const { provider, target } = await actingAs('ann');
  expect([await target.put(), await target.put()]).toEqual(['delivered', 'delivered']);
  expect(provider.requests).toHaveLength(1);
});

test('a JWT that is refused blocks, and is not shown', async () => {
  expect(await (await actingAs('bob')).target.put()).toMatch(/^Obstacle: .*AES_OAUTH_SUBJECT.*"assertion":"\*\*\*"/);
});

test.each([
  [{}, pem(EC), /needs AES_OAUTH_CLIENT_SECRET, AES_OAUTH_KEY or/],
  [KEY, { 'key.pem': 'no key' }, /cannot sign with AES_OAUTH_KEY/],
  [KEY, pem(curve('P-384')), /P-256/],
  [{ ...KEY, AES_OAUTH_ALGORITHM: 'PS256' }, pem(EC), /signs with ES256/],
  [{ ...KEY, AES_OAUTH_CLIENT_SECRET: 's' }, pem(EC), /exclude each other/],
  [{ ...KEY, AES_BEARER_TOKEN: 't' }, pem(EC), /exclude each other/],
  [{ ...KEY, AES_OAUTH_SUBJECT: 'ann', AES_OAUTH_REFRESH_TOKEN: 'r' }, pem(EC), /exclude each other/],
  [{ AES_OAUTH_CLIENT_SECRET: 's', AES_OAUTH_SUBJECT: 'ann' }, {}, /AES_OAUTH_SUBJECT needs AES_OAUTH_KEY/],
])('%j with the wrong key or company is a bad setting (%#)', async (env, files, reason) => {
  await expect(rest('http://127.0.0.1:1', { ...CLIENT, ...env }, files)).rejects.toThrow(reason);
});
