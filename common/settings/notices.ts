import { file, optional, type RuleContext, secret, setting, type Values } from './declaration.ts';
import { proxyUrl } from './service.ts';
import { commaList, duration, line, matching, oneOf, parsed, readUrl, text } from './types.ts';

/** A bare address. It has no room for a name, a second address or a line break. */
export const MAIL_ADDRESS = /^[\w.!#$%&'*+/=?^`{|}~-]+@[A-Za-z\d]([A-Za-z\d.-]*[A-Za-z\d])?$/;

const recipients = parsed('addresses such as ops@example.com, with commas between them', (written) =>
  commaList(written, (item) => (MAIL_ADDRESS.test(item) ? item : undefined)),
);

const webUrl = parsed('a URL that starts with http:// or https://, with no login in it', (written) =>
  /\s/.test(written) ? undefined : readUrl(written, ['http', 'https']),
);

export interface MailServer {
  /** Without the login. */
  url: URL;
  login?: { user: string; password: string };
}

const mailServer = parsed(
  'a URL such as smtp://mail.example.com:587 or smtps://mail.example.com, with any user:password@ percent-encoded',
  readMailServer,
);

function readMailServer(written: string): MailServer | undefined {
  const [, scheme, user, password, host] = /^(\w+):\/\/(?:([^:/]+):(.+)@)?([^@/?#\s]+)\/?$/.exec(written) ?? [];
  const url = readUrl(`${scheme}://${host}`, ['smtp', 'smtps']);
  if (!url || url.port === '0') return undefined;
  if (!user || !password) return { url };
  try {
    return { url, login: { user: decodeURIComponent(user), password: decodeURIComponent(password) } };
  } catch {
    return undefined;
  }
}

/** How the supervisor tells a person. Notices are off until there is a webhook or a recipient. */
export const noticeSettings = {
  AES_NOTIFY_URL: secret(optional(webUrl, 'Turns on notices to this webhook of Slack, Mattermost or Teams.')),
  AES_NOTIFY_MAIL: optional(recipients, 'Turns on notices to these addresses, with commas between them.'),
  AES_NOTIFY_FROM: optional(
    matching(MAIL_ADDRESS, 'an address such as aes@example.com'),
    "The mail's sender. By default, the login if that is an address, and else the first recipient.",
  ),
  AES_NOTIFY_AFTER: setting(duration(1000), '10m', 'How long an endpoint or a message may wait before it is told.'),
  AES_NOTIFY_TITLE: setting(line, 'AsyncEndpoint', 'What notices call the site.'),
  AES_NOTIFY_CA: file(optional(text, 'PEM certificates to trust for the webhook and the mail server.')),
  AES_NOTIFY_PROXY: secret(optional(proxyUrl, 'A SOCKS or CONNECT proxy for the webhook.')),
  AES_CONSOLE_URL: optional(webUrl, "The console's address as its users reach it, for the links in notices."),
  AES_SMTP_URL: secret(optional(mailServer, 'The mail server: `smtp://host:587`, or `smtps://host` for TLS at once.')),
  AES_SMTP_USER: optional(line, "The mail server's login, unless it is in the URL."),
  AES_SMTP_PASSWORD: secret(optional(line, "That user's password.")),
  AES_SMTP_STARTTLS: setting(
    oneOf(['auto', 'required', 'off']),
    'auto',
    '`auto` uses it if offered, and demands it for a login on another host. Or `required`, or `off`.',
  ),
};

export type NoticeSettings = Values<typeof noticeSettings>;

type Name = keyof typeof noticeSettings;

export function checkNotices({ values, given, report }: RuleContext<typeof noticeSettings>): void {
  const needs = (name: Name, other: Name): void => {
    if (given(name) && !given(other)) report(name, `${name} needs ${other}. Set it too.`);
  };
  needs('AES_NOTIFY_MAIL', 'AES_SMTP_URL');
  needs('AES_SMTP_USER', 'AES_SMTP_PASSWORD');
  needs('AES_SMTP_PASSWORD', 'AES_SMTP_USER');
  needs('AES_NOTIFY_PROXY', 'AES_NOTIFY_URL');
  for (const name of ['AES_SMTP_URL', 'AES_SMTP_USER', 'AES_SMTP_STARTTLS', 'AES_NOTIFY_FROM'] as const) {
    needs(name, 'AES_NOTIFY_MAIL');
  }
  if (!given('AES_NOTIFY_URL') && !given('AES_NOTIFY_MAIL')) {
    for (const name of ['AES_NOTIFY_AFTER', 'AES_NOTIFY_TITLE', 'AES_NOTIFY_CA'] as const) {
      if (given(name)) report(name, `${name} has no effect without AES_NOTIFY_URL or AES_NOTIFY_MAIL. Set one.`);
    }
  }
  const server = values.AES_SMTP_URL;
  if (server?.login && given('AES_SMTP_USER')) {
    report('AES_SMTP_USER', 'both AES_SMTP_URL and AES_SMTP_USER have a login. Remove one.');
  }
  if (server?.url.protocol === 'smtps:' && values.AES_SMTP_STARTTLS === 'off') {
    report('AES_SMTP_STARTTLS', 'AES_SMTP_STARTTLS has no effect with smtps://, which is always encrypted.');
  }
}
