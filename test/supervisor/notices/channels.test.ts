import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { noticeSettings } from '../../../common/settings/notices.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { channelsOf } from '../../../supervisor/notices/channels/choose.ts';
import { demandsStartTls } from '../../../supervisor/notices/channels/mail.ts';
import { noticeOf, testNotice } from '../../../supervisor/notices/wording.ts';
import { privateAuthority } from '../../support/certificates.ts';
import { cleanups, freePort, lacks, until } from '../../support/programs.ts';
import { silentServer, socks4 } from '../../support/proxies.ts';
import { HOOK_SECRET, mailServer, webhook } from './receivers.ts';

const SENDER = { title: 'Shop', console: new URL('https://aes.example/shop'), hasBuiltInBroker: true };
const TO = { AES_NOTIFY_MAIL: 'ann@example.com' };
const settingsOf = (env) => readSettings(supervisorSchema, fromEnvironment(env));

async function send(env, notice = testNotice(SENDER), signal = new AbortController().signal) {
  const [channel] = await channelsOf(settingsOf(env));
  return channel.send(notice, signal);
}

const parkedIn = (queue) => ({ change: 'raised', at: 0, trouble: { kind: 'parked', endpoint: 'in', queue, count: 2 } });

test.for([
  [TO, 'AES_NOTIFY_MAIL needs AES_SMTP_URL'],
  [{ AES_SMTP_URL: 'smtp://mail' }, 'AES_SMTP_URL needs AES_NOTIFY_MAIL'],
  [{ ...TO, AES_SMTP_URL: 'smtp://mail', AES_SMTP_USER: 'ann' }, 'AES_SMTP_USER needs AES_SMTP_PASSWORD'],
  [{ ...TO, AES_SMTP_URL: 'smtp://a:secret@mail', AES_SMTP_USER: 'b', AES_SMTP_PASSWORD: 'c' }, 'Remove one'],
  [{ ...TO, AES_SMTP_URL: 'mail.example:25' }, 'AES_SMTP_URL must be a URL such as'],
  [{ ...TO, AES_SMTP_URL: 'smtp://ann:secret%@mail' }, 'percent-encoded'],
  [{ ...TO, AES_SMTP_URL: 'smtp://ann@mail' }, 'AES_SMTP_URL must be'],
  [{ ...TO, AES_SMTP_URL: 'smtp://mail?ignoreTLS=true' }, 'AES_SMTP_URL must be'],
  [{ AES_NOTIFY_MAIL: 'a@example.com\r\nBcc: b@example.com', AES_SMTP_URL: 'smtp://mail' }, 'AES_NOTIFY_MAIL must be'],
  [{ ...TO, AES_SMTP_URL: 'smtp://mail', AES_NOTIFY_FROM: 'a@b\nBcc: c@d' }, 'AES_NOTIFY_FROM must be'],
  [{ AES_NOTIFY_URL: 'hooks.example/secret' }, 'AES_NOTIFY_URL must be a URL'],
  [{ AES_NOTIFY_AFTER: '5m' }, 'AES_NOTIFY_AFTER has no effect'],
])('the settings %j are refused, and their secret is not shown', ([env, problem]) => {
  expect(() => settingsOf(env)).toThrow(problem);
  expect(() => settingsOf(env)).not.toThrow(/secret/);
});

test('a webhook gets JSON whose text names the endpoint, the next step and the page', async () => {
  const hook = await webhook();
  await send({ AES_NOTIFY_URL: `${hook.url}?sig=a%2Fb` }, noticeOf([parkedIn('orders')], SENDER, 0));
  expect(hook.server.requests).toMatchObject([
    { method: 'POST', url: `/services/${HOOK_SECRET}?sig=a%2Fb`, headers: { 'content-type': 'application/json' } },
  ]);
  expect(hook.texts[0]).toMatch(/^`Shop`: `in` has parked .*Next: .*`aes dead list orders`/);
  expect(hook.texts[0]).toMatch(/ https:\/\/aes\.example\/shop\/#\/queue\/orders\.dead$/);
});

test('names become no mention, markup or mail header', async () => {
  const name = '` <!channel> @here *a* _b_ [c](d)\r\nBcc: eve@example.com\r\n.\r\n';
  const notice = noticeOf([parkedIn(name)], { ...SENDER, title: name }, 0);
  const [hook, server] = [await webhook(), await mailServer()];
  await send({ AES_NOTIFY_URL: hook.url }, notice);
  expect(hook.texts[0]).not.toMatch(/[<>@\r\n]/);
  expect(hook.texts[0].replace(/`[^`]*`/g, '')).not.toMatch(/[*_[`]/);
  await send({ ...TO, AES_SMTP_URL: `smtp://${server.host}` }, notice);
  expect(server.mails).toMatchObject([{ to: ['ann@example.com'], head: expect.not.stringMatching(/^Bcc/im) }]);
});

test('a great burst stays a short notice', () => {
  const news = Array.from({ length: 500 }, (_, number) => parkedIn(`orders-${number}`));
  const { headline, paragraphs } = noticeOf(news, SENDER, 0);
  expect([headline, paragraphs.length]).toEqual(['500 to look at', 16]);
  expect(paragraphs.at(-1)).toContain('And 485 more');
});

test.for([
  [{ status: 404, body: `no ${HOOK_SECRET}` }, /answered HTTP 404\. Check AES_NOTIFY_URL$/],
  [{ status: 302, headers: { location: '/login' } }, /answered HTTP 302/],
  [{ status: 503 }, /answered HTTP 503$/],
  [{ body: '<!DOCTYPE html><title>Chat</title>' }, /answered with a web page/],
])('a webhook that answers %j has failed, and its URL is not shown', async ([answer, problem]) => {
  const hook = Object.assign(await webhook(), { answer });
  const { message } = await send({ AES_NOTIFY_URL: hook.url }).catch((error) => error);
  expect(message).toMatch(problem);
  expect(message).not.toContain('secret');
});

test('a webhook is reached through a proxy', async () => {
  const [hook, proxy] = [await webhook(), await socks4()];
  await send({ AES_NOTIFY_URL: hook.url, AES_NOTIFY_PROXY: proxy.url });
  expect([hook.texts.length, proxy.asked.length]).toEqual([1, 1]);
});

test.for(['webhook', 'mail'])(
  'by %s, a closed port is named, and a silent peer does not hold a stop up',
  async (kind) => {
    const at = (host) =>
      kind === 'mail' ? { ...TO, AES_SMTP_URL: `smtp://${host}` } : { AES_NOTIFY_URL: `http://${host}/x` };
    await expect(send(at(`127.0.0.1:${await freePort()}`))).rejects.toThrow(/127.0.0.1:\d+ refused the connection/);
    const [silent, stop] = [await silentServer(), new AbortController()];
    const sending = send(at(silent.host), undefined, stop.signal);
    await until(() => silent.sockets.length > 0);
    stop.abort();
    await expect(sending).rejects.not.toThrow('did not answer');
  },
);

test('mail says which recipients were refused, and fails only if all were', async () => {
  const server = await mailServer();
  const env = { AES_SMTP_URL: `smtp://${server.host}`, AES_NOTIFY_FROM: 'aes@example.com' };
  expect(await send({ ...env, AES_NOTIFY_MAIL: 'ann@example.com, nobody@example.com' })).toContain('refused nobody@');
  expect(server.mails).toMatchObject([
    { from: 'aes@example.com', to: ['ann@example.com'], head: expect.stringContaining('Subject: Shop: A test') },
  ]);
  await expect(send({ ...env, AES_NOTIFY_MAIL: 'nobody@example.com' })).rejects.toThrow(/recipients.*no such user/);
});

test('a login for another host demands STARTTLS, unless that is turned off', () => {
  const demands = (url, choice) => demandsStartTls(noticeSettings.AES_SMTP_URL.type.parse(url), choice);
  expect(demands('smtp://ann:pw@mail.example', 'auto')).toBe(true);
  expect(demands('smtp://ann:pw@localhost.example', 'auto')).toBe(true);
  expect(demands('smtp://ann:pw@mail.example', 'off')).toBe(false);
  expect(demands('smtp://ann:pw@127.0.0.1:25', 'auto')).toBe(false);
  expect(demands('smtp://mail.example', 'auto')).toBe(false);
});

test('where STARTTLS is demanded and missing, the password is not sent', async () => {
  const server = await mailServer({ password: 'pw' });
  const env = { ...TO, AES_SMTP_URL: `smtp://ann:pw@${server.host}` };
  await expect(send({ ...env, AES_SMTP_STARTTLS: 'required' })).rejects.toThrow(/does not offer STARTTLS.*=off/);
  expect(server.logins).toEqual([]);
  await send({ ...env, AES_SMTP_STARTTLS: 'off' });
  expect(server.logins).toEqual([{ user: 'ann', secure: false }]);
});

describe.skipIf(lacks('OpenSSL', 'openssl version'))('with TLS', () => {
  const cleanup = cleanups();
  let tls;
  let trusting;
  beforeAll(async () => {
    const authority = await privateAuthority(cleanup);
    tls = authority.server;
    trusting = { AES_NOTIFY_CA: authority.path('ca.pem') };
  });
  afterAll(cleanup.run);

  test.for(['smtp', 'smtps'])('%s:// logs in encrypted, and only at a server that it trusts', async (scheme) => {
    const server = await mailServer({ tls, secure: scheme === 'smtps', password: 'p@ss:/w' });
    const env = { ...TO, AES_SMTP_URL: `${scheme}://aes%40example.com:p%40ss%3A%2Fw@${server.host}` };
    await expect(send(env)).rejects.toThrow(/unknown authority.*AES_NOTIFY_CA/);
    expect(server.logins).toEqual([]);
    await send({ ...env, ...trusting });
    expect(server.mails).toMatchObject([{ from: 'aes@example.com', secure: true }]);

    const wrong = { AES_SMTP_URL: `${scheme}://${server.host}`, AES_SMTP_USER: 'ann', AES_SMTP_PASSWORD: 'old-one' };
    await expect(send({ ...TO, ...trusting, ...wrong })).rejects.toThrow('refused the login (535 *** is wrong)');
  });

  test('a webhook must have a certificate that is trusted', async () => {
    const hook = await webhook({ tls });
    await expect(send({ AES_NOTIFY_URL: hook.url })).rejects.toThrow(/unknown authority.*AES_NOTIFY_CA/);
    await send({ AES_NOTIFY_URL: hook.url, ...trusting });
    expect(hook.texts).toHaveLength(1);
  });
});
