import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { onTestFinished } from 'vitest';
import { freePort, until } from '../../support/programs.ts';
import { httpServer } from '../../support/services.ts';

export const HOOK_SECRET = 'T000/B000/hook-secret';

/** A chat service's webhook. While `answer` is set, it gives that and keeps nothing. */
export async function webhook(options) {
  const hook = { texts: [], answer: undefined };
  const server = await httpServer((request) => {
    if (hook.answer) return hook.answer;
    hook.texts.push(JSON.parse(request.text).text);
    return 'ok';
  }, options);
  const count = (words) => hook.texts.join('\n').split(words).length - 1;
  const hears = (words) =>
    until(() => count(words) > 0).catch(() => Promise.reject(new Error(`no "${words}" in:\n${hook.texts.join('\n')}`)));
  return Object.assign(hook, { server, count, hears, url: `${server.url}/services/${HOOK_SECRET}` });
}

/** An SMTP server. With a `password` it demands a login, and without `tls` it has no STARTTLS. It refuses nobody@. */
export async function mailServer({ tls, secure = false, password } = {}) {
  const [mails, logins] = [[], []];
  const server = new SMTPServer({
    ...tls,
    secure,
    disableReverseLookup: true,
    allowInsecureAuth: true,
    closeTimeout: 10,
    disabledCommands: [...(tls ? [] : ['STARTTLS']), ...(password ? [] : ['AUTH'])],
    onAuth(login, session, done) {
      logins.push({ user: login.username, secure: session.secure });
      if (login.password === password) done(null, { user: login.username });
      else done(new Error(`${login.password} is wrong`));
    },
    onRcptTo: ({ address }, _, done) => done(address.startsWith('nobody@') ? new Error('no such user') : null),
    async onData(stream, { envelope, secure }, done) {
      const [head, body] = (await text(stream)).split(/\r\n\r\n(.*)/s);
      const unfolded = body.replaceAll('=\r\n', '');
      const to = envelope.rcptTo.map(({ address }) => address);
      mails.push({ from: envelope.mailFrom.address, to, secure, head, body: unfolded });
      done();
    },
  }).on('error', () => {});
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { mails, logins, port, host: `127.0.0.1:${port}` };
}
