import type { Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { createTransport } from 'nodemailer';
import { authority, hostOf, isLoopback } from '../../../common/addresses.ts';
import { dial } from '../../../common/net/dial.ts';
import { MAIL_ADDRESS, type MailServer, type NoticeSettings } from '../../../common/settings/notices.ts';
import { formatDuration } from '../../../common/units.ts';
import type { Notice } from '../wording.ts';
import { type Channel, connectionFailure, SEND_TIMEOUT } from './channel.ts';

const LONGEST_QUOTE = 200;

/** What nodemailer adds to an error. */
interface SmtpError extends Error {
  code?: string;
  originalCode?: string;
  command?: string;
  response?: string;
}

/** Without a port, `smtp://` means submission if there is a login, and else a relay. */
function portOf({ url, login }: MailServer): number {
  if (url.port) return Number(url.port);
  if (url.protocol === 'smtps:') return 465;
  return login ? 587 : 25;
}

/** Whether nothing may be sent until STARTTLS has succeeded. */
export function demandsStartTls({ url, login }: MailServer, choice: NoticeSettings['AES_SMTP_STARTTLS']): boolean {
  if (url.protocol === 'smtps:') return false;
  return choice === 'required' || (choice === 'auto' && login !== undefined && !isLoopback(url.host));
}

/** Sends plain text, over a new connection each time. */
export function mailChannel(
  written: MailServer,
  to: [string, ...string[]],
  settings: NoticeSettings,
  ca: string[] | undefined,
): Channel {
  const { AES_SMTP_USER: user, AES_SMTP_PASSWORD: password, AES_SMTP_STARTTLS: startTls } = settings;
  const server = user && password ? { ...written, login: { user, password } } : written;
  const { url, login } = server;
  const from = settings.AES_NOTIFY_FROM ?? (login && MAIL_ADDRESS.test(login.user) ? login.user : to[0]);
  const [host, port] = [hostOf(url), portOf(server)];
  const peer = `the mail server at ${authority(host, port)}`;
  const tls = { secureContext: createSecureContext({ ca }) };
  const isSecure = url.protocol === 'smtps:';
  const options = {
    host,
    port,
    tls,
    secure: isSecure,
    secured: isSecure,
    requireTLS: demandsStartTls(server, startTls),
    ignoreTLS: startTls === 'off',
    auth: login && { user: login.user, pass: login.password },
    greetingTimeout: SEND_TIMEOUT,
    socketTimeout: SEND_TIMEOUT,
  };
  return {
    name: 'mail',
    to: to.join(', '),
    async send(notice, signal): Promise<string | undefined> {
      let connection: Socket | undefined;
      const hangUp = (): unknown => connection?.destroy();
      signal.addEventListener('abort', hangUp);
      try {
        connection = await dial({ host, port, tls: isSecure ? tls : undefined, timeout: SEND_TIMEOUT }, signal, peer);
        const { rejected = [] } = await createTransport({ ...options, connection }).sendMail({
          from,
          to,
          ...mailOf(notice),
        });
        return rejected.length > 0 ? `${peer} refused ${rejected.join(', ')}. Check AES_NOTIFY_MAIL` : undefined;
      } catch (error) {
        hangUp();
        const problem = failureOf(peer, error as SmtpError);
        throw new Error(login ? problem.replaceAll(login.password, '***') : problem);
      } finally {
        signal.removeEventListener('abort', hangUp);
      }
    },
  };
}

function mailOf({ site, headline, paragraphs }: Notice): {
  subject: string;
  text: string;
  headers: Record<string, string>;
} {
  return {
    subject: `${site}: ${headline}`.replaceAll('`', ''),
    text: `${paragraphs.join('\n\n').replaceAll('`', '"')}\n`,
    // This keeps out-of-office replies away.
    headers: { 'Auto-Submitted': 'auto-generated' },
  };
}

function failureOf(peer: string, error: SmtpError): string {
  const { code, command, response, originalCode } = error;
  const said = response?.replace(/\s+/g, ' ').slice(0, LONGEST_QUOTE);
  if (code === 'ETIMEDOUT') {
    return `${peer} did not answer in ${formatDuration(SEND_TIMEOUT)}. If that port begins with TLS, write smtps://`;
  }
  if (!said)
    return connectionFailure(peer, Object.assign(new Error(error.message), { code: originalCode, cause: error }));
  if (command === 'STARTTLS' || command === 'EHLO') {
    return `${peer} does not offer STARTTLS (${said}), so nothing was sent. Use smtps://, or allow plain text with AES_SMTP_STARTTLS=off`;
  }
  if (code === 'EAUTH') return `${peer} refused the login (${said}). Check the user and the password`;
  if (command === 'MAIL FROM') return `${peer} refused the sender (${said}). Check the login and AES_NOTIFY_FROM`;
  if (command === 'RCPT TO') return `${peer} refused the recipients (${said}). Check the login and AES_NOTIFY_MAIL`;
  return `${peer} answered ${said}`;
}
