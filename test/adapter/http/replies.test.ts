import { expect, onTestFinished, test, vi } from 'vitest';
import { statusFailure } from '../../../services/adapter/http/reply.ts';
import { Transport } from '../../../services/adapter/http/transport.ts';
import { rest } from '../../support/connectors.ts';
import { endpointSettings } from '../../support/parts.ts';
import { httpServer } from '../../support/services.ts';

const put = async (reply) => (await rest((await httpServer(() => reply)).url)).put();

test('interim replies are skipped, with their headers, and the connection is kept', async () => {
  const server = await httpServer((_, response) => {
    response.writeContinue();
    response.writeProcessing();
    response.writeEarlyHints({ link: '</a.css>; rel=preload' });
    response.writeContinue();
    return 'HTTP/1.1 100 Continue';
  });
  const target = await rest(server.url, {
    AES_PUT_RESULT: '$contains($answer, "100") and $not($exists($headers.link))',
  });
  expect([await target.put(), await target.put()]).toEqual(['delivered', 'delivered']);
  expect(server.requests[1].socket).toBe(server.requests[0].socket);
});

test.each([
  [{ status: 421 }, /^Outage/],
  [{ status: 423 }, /^Outage/],
  [{ status: 425 }, /^Outage/],
  [{ status: 413, headers: { 'retry-after': '5' } }, /^Outage/],
  [{ status: 413 }, /^Refusal/],
])('%j is %s', async (reply, kind) => {
  expect(await put(reply)).toMatch(kind);
});

test.each([
  [['Negotiate', 'NTLM'], 'Negotiate or NTLM .*AES_NTLM_USER and AES_NTLM_PASSWORD.'],
  ['Digest realm="a, Basic b", qop="auth", nonce = "c", Bearer', 'Digest or Bearer'],
  ['NTLM TlRMTVNTUAACAAAA==', 'NTLM .*AES_NTLM_USER.*'],
])('a 401 with the challenge %j names %s', async (challenge, schemes) => {
  const outcome = await put({ status: 401, headers: { 'www-authenticate': challenge } });
  expect(outcome).toMatch(new RegExp(`HTTP 401 and wants a login by ${schemes}$`));
});

test.each(['Sun, 06 Nov 2044 08:49:37 GMT', 'Sunday, 06-Nov-44 08:49:37 GMT', 'Sun Nov  6 08:49:37 2044'])(
  'Retry-After: %s is read as GMT',
  (date) => {
    vi.stubEnv('TZ', 'Asia/Tokyo');
    vi.setSystemTime('2044-11-06T08:49:07Z');
    onTestFinished(() => void vi.useRealTimers().unstubAllEnvs());
    const reply = { url: new URL('http://a'), status: 503, headers: { 'retry-after': date }, body: Buffer.alloc(0) };
    expect(statusFailure(reply).details.retryAfter).toBe(30_000);
  },
);

test('a request counts as unsent only if no connection was made', async () => {
  const server = await httpServer(({ socket }) => void socket.destroy());
  const env = { AES_DIRECTION: 'inbound', AES_PROTOCOL: 'http', AES_SERVICE_URL: server.url };
  const transport = new Transport(endpointSettings(env));
  onTestFinished(() => transport.close());
  const request = { method: 'POST', url: new URL(server.url), headers: {} };
  const failure = () => transport.exchange(request, new AbortController().signal).catch(({ details }) => details);
  expect(await failure()).toEqual({});
  server.down();
  expect(await failure()).toEqual({ unsent: true, cause: 'connection-refused' });
});
