import { optional, type Setting, secret, setting, type Values } from './declaration.ts';
import { line, listenHost, oneOf, port, text } from './types.ts';

export function httpPort(fallback: number, remark = ''): Setting<number> {
  const help = `The port for probes, metrics and the API. \`0\` picks a free one and logs it. ${remark}`;
  return setting(port, String(fallback), help.trim());
}

/** What every part takes, apart from its HTTP port. */
export const partSettings = {
  AES_HOST: setting(listenHost, '127.0.0.1', 'The address to listen on, IPv4 or IPv6. The image sets `0.0.0.0`.'),
  AES_ADMIN_TOKEN: secret(
    optional(line, 'The bearer token for `/api/`. A site generates one. Without it the API refuses every request.'),
  ),
  AES_LOG_LEVEL: setting(
    oneOf(['debug', 'info', 'warn', 'error', 'silent'], { warning: 'warn' }),
    'info',
    '`debug`, `info`, `warn`, `error` or `silent`. At `info`, every message gets a line.',
  ),
  AES_LOG_FORMAT: setting(oneOf(['auto', 'json', 'text']), 'auto', '`json`, `text`, or `auto` for text on a terminal.'),
};

export const loginSettings = {
  AES_BROKER_USER: secret(
    optional(line, 'The user that the broker demands and its clients use. A site generates one.'),
  ),
  AES_BROKER_PASSWORD: secret(optional(line, "That user's password. A site generates one.")),
};

/** Where the broker and the supervisor find a site's settings and keep their data. */
export const siteSettings = {
  AES_SITE: optional(text, "The site's folder. Its `aes.env` supplies what the environment leaves out."),
  AES_PROFILE: optional(text, 'The profile, whose `aes.NAME.env` and `endpoint.NAME.env` lie over the usual files.'),
  AES_DATA_DIR: setting(text, 'data', "The folder for queues. A relative path starts at the site's folder."),
  AES_SECRETS_DIR: optional(text, 'The folder for generated secrets. In a site it is `secrets` in the data folder.'),
};

export type PartSettings = Values<typeof partSettings> & { readonly AES_HTTP_PORT: number };
