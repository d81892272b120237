import { expect, onTestFinished, test } from 'vitest';
import { HttpClient } from '../../../services/adapter/http/client.ts';
import { Mask } from '../../../services/adapter/masking.ts';
import { endpointSettings } from '../../support/parts.ts';
import { httpServer } from '../../support/services.ts';

function call(url, env, headers) {
  const settings = endpointSettings({ AES_DIRECTION: 'inbound', AES_PROTOCOL: 'http', AES_SERVICE_URL: url, ...env });
  const http = new HttpClient(settings, new Mask(settings));
  onTestFinished(() => http.close());
  return http.call(
    { method: 'POST', url: new URL(url), headers: { accept: 'usual' } },
    new AbortController().signal,
    headers,
  );
}

test.each([
  { AES_BASIC_USER: 'ann' },
  { AES_BEARER_TOKEN: 'fixed' },
  { AES_NTLM_USER: 'ann', AES_NTLM_PASSWORD: 'secret' },
  { AES_OAUTH_URL: 'http://127.0.0.1:1', AES_OAUTH_CLIENT_ID: 'a', AES_OAUTH_CLIENT_SECRET: 'b' },
  { AES_SERVICE_HEADERS: 'Authorization: Token fixed' },
])("a call's own Authorization wins over %j", async (env) => {
  const server = await httpServer(() => ({ status: 401, headers: { 'www-authenticate': 'NTLM' } }));
  await call(server.url, env, { authorization: 'Session 1' });
  expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(['Session 1']);
});

test("AES_SERVICE_HEADERS wins over the protocol's headers, but not over a login or a call's own", async () => {
  const server = await httpServer(() => '');
  const env = { AES_BEARER_TOKEN: 'login', AES_SERVICE_HEADERS: '{"Authorization":"a","Accept":"a","X-Key":"a"}' };
  await call(server.url, env, { 'x-key': 'b' });
  expect(server.requests[0].headers).toMatchObject({ authorization: 'Bearer login', accept: 'a', 'x-key': 'b' });
});

test("a call's own headers do not follow a redirect to another origin", async () => {
  const stranger = await httpServer(() => '');
  const server = await httpServer(() => ({ status: 307, headers: { location: stranger.url } }));
  await call(server.url, {}, { authorization: 'secret', 'x-csrf-token': 'secret' });
  expect(stranger.requests[0].headers.accept).toBe('usual');
  expect(Object.values(stranger.requests[0].headers)).not.toContain('secret');
});
