import { optional, schema, setting, type Values } from './declaration.ts';
import { brokerClientSettings, brokerUrls, ENDPOINT_NAME } from './endpoint.ts';
import { endpointQueues } from './endpoint-queues.ts';
import { historySettings } from './history.ts';
import { checkNotices, noticeSettings } from './notices.ts';
import { httpPort, partSettings, siteSettings } from './part.ts';
import { checkSnmp, snmpSettings } from './snmp.ts';
import { checkTls, tlsSettings } from './tls.ts';
import { commaList, flag, line, oneOf, parsed, port, readUrl, size, text } from './types.ts';

export const apiUrl = parsed('a URL that starts with http:// or https://', (written) =>
  readUrl(written, ['http', 'https']),
);

const addresses = parsed('pairs such as orders-in=http://orders-in:9464, with commas between them', (written) => {
  const pairs = commaList(written, (item) => {
    const [name = '', address = ''] = item.split('=');
    const url = readUrl(address, ['http']);
    return url && ENDPOINT_NAME.test(name) ? ([name, url] as const) : undefined;
  });
  return pairs && new Map(pairs);
});

const names = parsed("endpoints' names, with commas between them", (written) =>
  commaList(written, (name) => (ENDPOINT_NAME.test(name) ? name : undefined)),
);

export const supervisorSchema = schema(
  {
    ...partSettings,
    ...brokerClientSettings,
    AES_BROKER_URL: optional(
      brokerUrls,
      'Another broker for the whole site, through which parked messages are replayed.',
    ),
    ...tlsSettings,
    ...siteSettings,
    AES_HTTP_PORT: httpPort(8080, "It also serves the console. In a site's `aes.env`, this is the port that is meant."),
    AES_HTTPS_PORT: setting(port, '8443', "The console's port for HTTPS."),
    ...historySettings,
    AES_TRACE_SIZE: setting(
      size(0),
      '128MiB',
      'Without `AES_HISTORY`: the disk space for the history. `0` keeps none.',
    ),
    AES_RUNTIME: setting(
      oneOf(['process', 'docker', 'external']),
      'process',
      'Runs each endpoint as a `process` or in `docker`, or watches `external` ones.',
    ),
    AES_IMAGE: optional(line, "The endpoints' image. By default, the supervisor's own."),
    AES_DOCKER_SOCKET: setting(text, '/var/run/docker.sock', "The Docker engine's socket."),
    AES_ENDPOINTS: optional(
      addresses,
      'The external endpoints: `orders-in=http://orders-in:9464`, with commas between them.',
    ),
    AES_DISABLED_ENDPOINTS: optional(names, 'External endpoints that are not meant to run, and are shown as stopped.'),
    AES_ENDPOINT_TOKENS_DIR: optional(text, "A folder with each external endpoint's token, in a file of its name."),
    AES_ENDPOINT_QUEUES: optional(
      endpointQueues,
      'The queues of the external endpoints that get a broker login of their own, as JSON. The chart sets it.',
    ),
    AES_BROKER_API: optional(apiUrl, "The built-in broker's HTTP address. Without it, the site has another broker."),
    ...snmpSettings,
    ...noticeSettings,
  },
  (context) => {
    const { given, report } = context;
    checkTls(context);
    checkSnmp(context);
    checkNotices(context);
    if (given('AES_ENDPOINT_QUEUES') && !given('AES_BROKER_API'))
      report('AES_ENDPOINT_QUEUES', 'AES_ENDPOINT_QUEUES is for the built-in broker. Set AES_BROKER_API too.');
    if (given('AES_ENDPOINTS') && !given('AES_ENDPOINT_TOKENS_DIR')) {
      report('AES_ENDPOINTS', 'AES_ENDPOINTS needs AES_ENDPOINT_TOKENS_DIR. Set it too.');
    }
  },
);

export type SupervisorSettings = Values<typeof supervisorSchema.settings>;

/** What `aes up` takes besides the settings of the parts that it runs. */
export const upSchema = schema({
  AES_BROKER_URL: optional(brokerUrls, 'Another broker for the whole site. The built-in one is then not started.'),
  AES_BROKER_HTTP_PORT: optional(port, "The broker's HTTP port: 61614, or a free one if `AES_STOMP_PORT` is changed."),
  AES_DEMO: setting(flag, 'false', "Also runs the demo's shop and warehouse, which endpoints reach as `demo:8081`."),
  AES_DEMO_PORT: setting(port, '8081', 'The port on which they listen.'),
});
