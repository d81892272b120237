import { createHmac } from 'node:crypto';
import { request } from 'node:https';
import { sign } from '@octokit/webhooks-methods';
import { Webhook } from 'standardwebhooks';
import { describe, expect, onTestFinished, test } from 'vitest';
import { privateAuthority } from '../../../support/certificates.ts';
import { endpointSettings } from '../../../support/parts.ts';
import { PUSH, pushed } from './support.ts';

const [NEW, OLD, WRONG] = ['new', 'old', 'bad'].map((word) => `whsec_${btoa(word.repeat(8))}`);
const BODY = '{ "id": "evt_1", "price": 1.10, "name": "Zoë" }\n';
const mac = (secret, text, encoding, hash = 'sha256') => createHmac(hash, secret).update(text).digest(encoding);
const now = () => Math.floor(Date.now() / 1000);

/** The headers with which each kind of sender sends a body. */
const SENDERS = {
  github: async (secret, body) => ({ 'X-Hub-Signature-256': await sign(secret, body), 'X-GitHub-Delivery': 'a' }),
  shopify: (secret, body) => ({ 'X-Shopify-Hmac-SHA256': mac(secret, body, 'base64'), 'X-Shopify-Webhook-Id': 'a' }),
  woocommerce: (secret, body) => ({
    'X-WC-Webhook-Signature': mac(secret, body, 'base64'),
    'X-WC-Webhook-Delivery-ID': 'a',
  }),
  stripe: (secret, body, time = now()) => ({
    'Stripe-Signature': `t=${time},v1=${'0'.repeat(64)},v1=${mac(secret, `${time}.${body}`, 'hex')},v0=00`,
  }),
  standard: (secret, body, time = now()) => ({
    'webhook-id': 'a',
    'webhook-timestamp': String(time),
    'webhook-signature': `v1a,AAAA ${new Webhook(secret).sign('a', new Date(time * 1000), body)}`,
  }),
  hmac: (secret, body) => ({ 'X-Sig': `s=${mac(secret, body, 'hex', 'sha512')}` }),
  basic: (secret) => ({ authorization: `Basic ${btoa(`erp:${secret}`)}` }),
  bearer: (secret) => ({ authorization: `bearer ${secret}` }),
};
const MORE = {
  hmac: { AES_PUSH_HMAC_HEADER: 'X-Sig', AES_PUSH_HMAC_PREFIX: 's=', AES_PUSH_HMAC_ALGORITHM: 'sha512' },
  basic: { AES_PUSH_USER: 'erp' },
};
const expecting = (kind) =>
  pushed({ AES_PUSH_AUTH: kind, AES_PUSH_SECRET: NEW, AES_PUSH_OLD_SECRET: OLD, ...MORE[kind] });

test.for(Object.keys(SENDERS))('%s: either secret gets a body in unchanged, and nothing else does', async (kind) => {
  const push = await expecting(kind);
  const headers = SENDERS[kind];
  expect(await push.deliver('forged')).toBe(401);
  expect(await push.deliver('forged', await headers(WRONG, 'forged'))).toBe(401);
  if (!['basic', 'bearer'].includes(kind)) expect(await push.deliver('forged', await headers(NEW, BODY))).toBe(401);
  expect(await push.deliver(BODY, await headers(NEW, BODY))).toBe(200);
  expect(await push.deliver(BODY, await headers(OLD, BODY))).toBe(200);
  const hasId = !['hmac', 'basic', 'bearer'].includes(kind);
  expect(await push.bodies()).toEqual(hasId ? [BODY] : [BODY, BODY]);
  expect(await push.requests('repeat')).toBe(hasId ? 1 : 0);
  expect(push.text()).not.toMatch(/forged|whsec/);
});

test.for(['stripe', 'standard'])('%s: a signature from another time is refused', async (kind) => {
  const push = await expecting(kind);
  for (const off of [-400, 400]) expect(await push.deliver(BODY, SENDERS[kind](NEW, BODY, now() + off))).toBe(401);
  expect(await push.deliver(BODY, SENDERS[kind](NEW, BODY, now() - 200))).toBe(200);
});

test("WooCommerce's ping is answered and not stored, and events that share an id all arrive", async () => {
  const push = await expecting('woocommerce');
  expect(await push.deliver('webhook_id=12')).toBe(200);
  expect(await push.deliver('webhook_id=12&order=1')).toBe(401);
  for (const body of ['1', '2', '1']) await push.deliver(body, SENDERS.woocommerce(NEW, body));
  expect(await push.bodies()).toEqual(['1', '2']);
});

test("GitHub's ping is answered and not stored", async () => {
  const push = await expecting('github');
  expect(await push.deliver(BODY, { ...(await SENDERS.github(NEW, BODY)), 'X-GitHub-Event': 'ping' })).toBe(200);
  expect(await push.bodies()).toEqual([]);
});

test("GitHub's form is signed as it is sent, and its payload is the message", async () => {
  const push = await expecting('github');
  const form = String(new URLSearchParams({ payload: BODY }));
  const type = { 'content-type': 'application/x-www-form-urlencoded' };
  expect(await push.deliver(form, { ...type, ...(await SENDERS.github(NEW, BODY)) })).toBe(401);
  expect(await push.deliver(form, { ...type, ...(await SENDERS.github(NEW, form)) })).toBe(200);
  expect(await push.bodies()).toEqual([BODY]);
});

test('a token is echoed only when that is turned on, bounded, and as plain text', async () => {
  const login = { AES_PUSH_AUTH: 'bearer', AES_PUSH_SECRET: NEW };
  const [off, on] = [await pushed(login), await pushed({ ...login, AES_PUSH_ECHO: 'validationToken' })];
  expect(await off.deliver('', {}, '?validationToken=a')).toBe(401);
  expect(await on.deliver('', {}, `?validationToken=${'a'.repeat(1025)}`)).toBe(401);
  const echo = await on.send('', {}, '?validationToken=Validation%3a+%3Cb%3E');
  expect([await echo.text(), echo.headers.get('content-type')]).toEqual([
    'Validation: <b>',
    'text/plain; charset=utf-8',
  ]);
  expect(await on.bodies()).toEqual([]);
});

test("a client certificate must be the authority's and have the name, also in a resumed session", async () => {
  const [ours, other] = await Promise.all([privateAuthority(onTestFinished), privateAuthority(onTestFinished)]);
  const push = await pushed({
    AES_PUSH_AUTH: 'certificate',
    AES_PUSH_CERT: ours.path('server.pem'),
    AES_PUSH_KEY: ours.path('server.key'),
    AES_PUSH_CLIENT_CA: ours.path('ca.pem'),
    AES_PUSH_CLIENT_NAME: 'client',
  });
  const post = (authority, name) =>
    new Promise((resolve, reject) => {
      const identity = authority && { cert: authority.read(`${name}.pem`), key: authority.read(`${name}.key`) };
      const options = { method: 'POST', ca: ours.server.ca, headers: { connection: 'close' }, ...identity };
      request(push.pushUrl, options, (reply) => reply.resume().on('end', () => resolve(reply.statusCode)))
        .on('error', reject)
        .end(name);
    });
  expect([await post(), await post(), await post(ours, 'server')]).toEqual([401, 401, 401]);
  expect(await post(other, 'client').catch(() => 401)).toBe(401);
  expect([await post(ours, 'client'), await post(ours, 'client')]).toEqual([200, 200]);
  expect(await push.bodies()).toEqual(['client', 'client']);
});

describe('settings that would leave the port open by mistake are refused', () => {
  test.for([
    [{ AES_PUSH_AUTH: '' }, /AES_PUSH_AUTH is missing/],
    [{ AES_PUSH_AUTH: 'github' }, /needs AES_PUSH_SECRET/],
    [{ AES_PUSH_SECRET: 'x' }, /none does not check AES_PUSH_SECRET/],
    [{ AES_PUSH_AUTH: 'certificate' }, /needs AES_PUSH_CLIENT_CA/],
    [{ AES_PUSH_AUTH: 'standard', AES_PUSH_SECRET: 'whsec_!!' }, /must be base64/],
    [{ AES_SOURCE: 'outbox' }, /AES_PUSH_PORT needs/],
  ])('%j', ([env, problem]) => {
    expect(() => endpointSettings({ AES_DIRECTION: 'outbound', ...PUSH, ...env })).toThrow(problem);
  });
});
