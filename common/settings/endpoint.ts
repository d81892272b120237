import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { MiB } from '../units.ts';
import { optional, required, schema, secret, setting, type Values } from './declaration.ts';
import { httpPort, loginSettings, partSettings } from './part.ts';
import { commaList, duration, flag, integer, matching, oneOf, parsed, readUrl, size, text } from './types.ts';

/** Valid as the name of a folder and of a container, and inside `aes-id`. */
export const ENDPOINT_NAME = /^[A-Za-z0-9][\w.-]{0,62}$/;
export const ENDPOINT_NAME_RULE =
  'up to 63 letters, digits, dots, dashes and underscores, starting with a letter or digit';

const HTTP = ['http', 'https'];
const NO_LOGIN = 'and no login in it (use AES_SERVICE_USER and AES_SERVICE_PASSWORD)';

const queues = parsed('a queue name such as orders or /queue/orders, of letters, digits and . - _ /', (written) =>
  commaList(written, (item) => {
    const name = /^(?:\/queue\/)?(\w[\w./-]{0,199})$/.exec(item)?.[1];
    return name && `/queue/${name}`;
  }),
);

export const brokerUrls = parsed(
  'a stomp://, stomp+ssl://, ws:// or wss:// URL with no login in it (use AES_BROKER_USER and AES_BROKER_PASSWORD)',
  (written) => commaList(written, (item) => readUrl(item, ['stomp', 'stomp+ssl', 'ws', 'wss'])),
);

const serviceUrl = parsed(`a URL that starts with http:// or https://, ${NO_LOGIN}`, (written) =>
  readUrl(written, HTTP),
);

const wsdl = parsed<URL | string>(
  `a file's path, or a URL that starts with http:// or https://, ${NO_LOGIN}`,
  (written) => (/^https?:|:\/\//i.test(written) ? readUrl(written, HTTP) : written),
);

const redirections = parsed('pairs such as erp.example:443=10.0.0.5:8443, with commas between them', (written) => {
  const address = (item = ''): URL | undefined => (/:\d+$/.test(item) ? readUrl(`tcp://${item}`, ['tcp']) : undefined);
  const pairs = commaList(written.toLowerCase(), (item) => {
    const [from, to, ...more] = item.split('=').map((side) => address(side.trim()));
    return from && to && more.length === 0 ? ([from.host, to] as const) : undefined;
  });
  return pairs && new Map(pairs);
});

export const endpointSchema = schema(
  {
    ...partSettings,
    ...loginSettings,
    AES_HTTP_PORT: httpPort(9464),
    AES_NAME: required(matching(ENDPOINT_NAME, ENDPOINT_NAME_RULE), "The endpoint's name; in a site, its folder's."),
    AES_DIRECTION: required(
      oneOf(['outbound', 'inbound'], { ob: 'outbound', ib: 'inbound' }),
      '`outbound` to poll a source, or `inbound` to call a target.',
    ),
    AES_ENABLED: setting(flag, 'true', 'Whether the supervisor starts the endpoint.'),
    AES_BROKER_URL: setting(
      brokerUrls,
      'stomp://127.0.0.1:61613',
      "`stomp://`, `stomp+ssl://`, `ws://` or `wss://`; several, with commas, are tried in turn. In a site, the site's broker.",
    ),
    AES_QUEUE: required(queues, 'The queue, as `orders` or `/queue/orders`. An outbound endpoint may list several.'),
    AES_PROTOCOL: setting(oneOf(['soap']), 'soap', 'How the service is called.'),
    AES_SERVICE_URL: optional(
      serviceUrl,
      "Where calls go. It wins over the WSDL's address, and is required when a downloaded WSDL points to another origin.",
    ),
    AES_SERVICE_WSDL: optional(
      wsdl,
      "A URL, or a file in the endpoint's folder. Without one, calls are SOAP 1.1 rpc/encoded.",
    ),
    AES_SERVICE_NAMESPACE: optional(
      matching(/^[!#-~]+$/, 'a URI such as urn:Orders'),
      'The namespace of calls without a WSDL. By default, `urn:` and the interface.',
    ),
    AES_SERVICE_USER: optional(text, 'The first argument of every call.'),
    AES_SERVICE_PASSWORD: secret(optional(text, 'The second argument of every call.')),
    AES_INTERFACE: required(
      matching(/^[\w.-]{1,100}$/, 'a name of letters, digits and underscores, such as Orders'),
      'The `X` in `popXFIFO`, `getX`, `poppedXFIFO` and `putX`.',
    ),
    AES_PHASES: setting(integer(1, 2), '1', '`1` publishes what pop returns; `2` fetches the document with get.'),
    AES_MESSAGE: setting(
      oneOf(['params', 'answer']),
      'params',
      "What one phase publishes: the record's `params`, or pop's whole `answer`.",
    ),
    AES_DEDUPLICATE: setting(flag, 'true', '`false` for a source that reuses ids: each pop gets a new `aes-id`.'),
    AES_ON_REJECT: setting(oneOf(['park', 'hold']), 'park', '`park` a refused message, or `hold` and keep trying it.'),
    AES_POLL_INTERVAL: setting(duration(), '5s', 'The wait after an empty FIFO, and only then.'),
    AES_RETRY_DELAY: setting(duration(), '1s', 'The wait after a first failure. It doubles, with jitter.'),
    AES_RETRY_MAX_DELAY: setting(duration(), '1m', 'The longest wait between attempts.'),
    AES_CALL_TIMEOUT: setting(duration(), '1m', "The limit on one whole call, and on the wait for a broker's receipt."),
    AES_DRAIN_TIMEOUT: setting(duration(), '10s', 'How long a stopping endpoint may take to finish the work in hand.'),
    AES_CONNECT_TO: optional(
      redirections,
      'Connects to another address than a URL names, and keeps the name in the request: `erp:443=10.0.0.5:8443`.',
    ),
    AES_MEMORY_LIMIT: setting(size(128 * MiB), '1GiB', "The memory limit of the endpoint's container."),
  },
  ({ values, given, folder, report }) => {
    if (!given('AES_SERVICE_URL') && !given('AES_SERVICE_WSDL')) {
      report('AES_SERVICE_URL', 'the service is missing. Set AES_SERVICE_WSDL, AES_SERVICE_URL or both.');
    }
    if (typeof values.AES_SERVICE_WSDL === 'string') {
      const path = resolve(folder, values.AES_SERVICE_WSDL);
      if (!isFile(path)) {
        report(
          'AES_SERVICE_WSDL',
          `AES_SERVICE_WSDL names ${path}, which is not a file. A URL starts with http:// or https://.`,
        );
      }
    }
    if (values.AES_DIRECTION === 'inbound' && (values.AES_QUEUE?.length ?? 0) > 1) {
      report('AES_QUEUE', 'an inbound endpoint reads one queue. Make an endpoint for each.');
    }
  },
);

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export type EndpointSettings = Values<typeof endpointSchema.settings>;
