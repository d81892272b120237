import { MAX_RECEIVED_SIZE } from '../contracts/conventions.ts';
import { DAY, KiB, MiB } from '../units.ts';
import { optional, schema, setting, type Values } from './declaration.ts';
import { httpPort, loginSettings, partSettings, siteSettings } from './part.ts';
import { checkTls, tlsSettings } from './tls.ts';
import { commaList, duration, integer, parsed, port, readUrl, size, text } from './types.ts';

const origins = parsed('origins such as https://app.example, with commas between them', (text) =>
  commaList(text, (item) => readUrl(item, ['http', 'https'])?.origin),
);

export const brokerSchema = schema(
  {
    ...partSettings,
    ...loginSettings,
    ...siteSettings,
    AES_HTTP_PORT: httpPort(61614),
    AES_STOMP_PORT: setting(port, '61613', 'The port for STOMP over TCP. `0` picks a free one and logs it.'),
    AES_STOMP_SOCKET: optional(text, 'The path of a Unix socket for STOMP.'),
    ...tlsSettings,
    AES_STOMP_TLS_PORT: setting(port, '61612', 'The port for STOMP over TLS.'),
    AES_BROKER_HTTPS_PORT: setting(port, '61615', 'The port for HTTPS and `wss://`.'),
    AES_DISK_RESERVE: setting(
      size(MiB),
      '64MiB',
      'Space kept for acknowledgements and parks; at most an eighth of the disk.',
    ),
    AES_BACKUP_EVERY: optional(duration(1000, 31 * DAY), 'The period of scheduled backups, such as `1d`.'),
    AES_BACKUP_KEEP: setting(integer(1, 10_000), '7', 'How many scheduled backups to keep.'),
    AES_BACKUP_DIR: optional(text, 'Their folder, which must exist. By default `backups` in the data folder.'),
    AES_ALLOWED_ORIGINS: optional(origins, 'Origins of web pages that may open `/ws`, with commas between them.'),
    AES_MAX_MESSAGE_SIZE: setting(size(KiB, MAX_RECEIVED_SIZE), '16MiB', 'The largest body of a frame.'),
    AES_MAX_CONNECTIONS: setting(integer(1, 100_000), '2048', 'Connections at once, over all transports.'),
    AES_MAX_SUBSCRIPTIONS: setting(integer(1, 100_000), '256', 'Subscriptions of one connection.'),
    AES_MAX_TRANSACTIONS: setting(integer(1, 10_000), '16', 'Open transactions of one connection.'),
    AES_MAX_TRANSACTION_SIZE: setting(size(KiB), '64MiB', "What one connection's open transactions may hold together."),
    AES_MAX_QUEUE_LENGTH: setting(integer(1, 1e11), '10000000', 'Messages in one queue.'),
    AES_MAX_QUEUE_SIZE: setting(size(KiB), '64GiB', 'Bytes in one queue, headers included.'),
    AES_LOGIN_TIMEOUT: setting(duration(), '10s', 'How long a new connection has to log in.'),
  },
  (context) => {
    const { given, report } = context;
    checkTls(context);
    if (given('AES_BACKUP_KEEP') && !given('AES_BACKUP_EVERY'))
      report(
        'AES_BACKUP_KEEP',
        'AES_BACKUP_KEEP makes no backup without AES_BACKUP_EVERY. Set that too, such as to 1d.',
      );
    for (const name of ['AES_BROKER_USER', 'AES_BROKER_PASSWORD'] as const) {
      if (given(name)) continue;
      report(name, `${name} is missing. A broker needs a login: set it, or set AES_SECRETS_DIR to have one generated.`);
    }
  },
);

export type BrokerSettings = Values<typeof brokerSchema.settings>;
