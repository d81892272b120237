import { expect, test } from 'vitest';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import { shownSettings } from '../../common/settings/shown.ts';
import { isSecretParameter } from '../../services/adapter/masking.ts';
import { rest } from '../support/connectors.ts';
import { httpServer } from '../support/services.ts';

test.each(['api_key', 'apiKey', 'hapikey', 'access_token', 'X-Amz-Signature', 'sig', 'code', 'sap-password'])(
  'the parameter %s is a secret',
  (name) => expect(isSecretParameter(name)).toBe(true),
);

test.each(['wsdl', 'company_code', 'sap-client', 'keyword', 'design', 'author', 'sort_key', 'projectKey'])(
  'the parameter %s is no secret',
  (name) => expect(isSecretParameter(name)).toBe(false),
);

test.each([
  ['the service', (url) => ({ AES_SERVICE_URL: `${url}?v=1&api_key=k3y%2Fs3cret` })],
  ['a short key', (url) => ({ AES_SERVICE_URL: `${url}?v=1&key=k3y` })],
  ['an operation', () => ({ AES_PUT_OPERATION: 'POST /in?v=1&token=k3y-s3cret' })],
  ['an operation that lacks a value', () => ({ AES_PUT_OPERATION: 'POST /{id}?v=1&token=k3y-s3cret' })],
  ['the WSDL', (url) => ({ AES_PROTOCOL: 'soap', AES_INTERFACE: 'A', AES_SERVICE_WSDL: `${url}?v=1&code=k3y-s3cret` })],
  [
    'OAuth',
    (url) => ({
      AES_OAUTH_URL: `${url}?v=1&sig=k3y-s3cret`,
      AES_OAUTH_CLIENT_ID: 'id',
      AES_OAUTH_CLIENT_SECRET: 'xyz',
    }),
  ],
])('a secret in the query of %s is masked where it is echoed', async (_, envFor) => {
  const server = await httpServer(({ url }) => ({ status: 500, body: `no ${url} or ${decodeURIComponent(url)}` }));
  const outcome = await (await rest(server.url, envFor(server.url))).put();
  expect(outcome).toMatch(/v=1&.*\*\*\*/);
  expect(outcome).not.toContain('k3y');
});

test('the settings show an operation without the key in its query', () => {
  const shown = shownSettings(endpointSchema.settings, { AES_PUT_OPERATION: 'POST /in?v=1&api_key=k3y' });
  expect(shown).toEqual({ AES_PUT_OPERATION: 'POST /in?v=1&api_key=***' });
});
