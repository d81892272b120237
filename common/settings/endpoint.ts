import { basename, join } from 'node:path';
import { queueName } from '../contracts/conventions.ts';
import { HISTORY_QUEUE } from '../contracts/history.ts';
import { MEMORY_QUEUE_PREFIX } from '../contracts/memory.ts';
import { DAY, MiB } from '../units.ts';
import { batchSettings, checkBatches, checkReplyQueue, readQueue } from './batches.ts';
import { checkFurtherCalls } from './call-rules.ts';
import { callSettings, callsOf, checkCalls, SOURCE_CALLS, type SourceKind } from './calls.ts';
import { changesSettings, checkChanges } from './changes.ts';
import { checkInSettings } from './check-in.ts';
import { file, mapping, optional, required, schema, secret, setting, type Values } from './declaration.ts';
import { expression } from './expression.ts';
import { historySettings } from './history.ts';
import { hasOptionalFile } from './optional-files.ts';
import { httpPort, loginSettings, partSettings } from './part.ts';
import { checkPush, pushSettings } from './push.ts';
import {
  authenticationSettings,
  checkService,
  checkServiceAddress,
  networkSettings,
  proxyUrl,
  serviceSettings,
} from './service.ts';
import { commaList, duration, flag, integer, line, matching, oneOf, parsed, readUrl, size, text } from './types.ts';

/** Valid as the name of a folder and of a container, and inside `aes-id`. */
export const ENDPOINT_NAME = /^[A-Za-z0-9][\w.-]{0,62}$/;
export const ENDPOINT_NAME_RULE =
  'up to 63 letters, digits, dots, dashes and underscores, starting with a letter or digit';

export const HOOKS_FILE = 'hooks.mjs';

const queues = parsed('a queue name such as orders or /queue/orders, of letters, digits and . - _ /', (written) => {
  const list = commaList(written, readQueue);
  return list && ([...new Set(list)] as typeof list);
});

export const brokerUrls = parsed(
  'a stomp://, stomp+ssl://, ws:// or wss:// URL with no login in it (use AES_BROKER_USER and AES_BROKER_PASSWORD)',
  (written) => commaList(written, (item) => readUrl(item, ['stomp', 'stomp+ssl', 'ws', 'wss'])),
);

/** Milliseconds between calls. */
const rate = parsed('a rate such as 10/s, 600/m or 1000/h', (written) => {
  const [, count, unit = 's'] = /^(\d+(?:\.\d+)?)\s*(?:\/\s*(s|m|min|h))?$/.exec(written.toLowerCase()) ?? [];
  const period = unit === 's' ? 1000 : unit === 'h' ? 3_600_000 : 60_000;
  return Number(count) >= 0.01 ? period / Number(count) : undefined;
});

const pauseAtStart = parsed('true, false or a duration such as 10s', (written) => {
  const forEver = flag.safeParse(written).data;
  return forEver === undefined ? duration().safeParse(written).data : forEver ? Number.POSITIVE_INFINITY : 0;
});

/** How a STOMP client reaches the broker. */
export const brokerClientSettings = {
  ...loginSettings,
  AES_BROKER_URL: setting(
    brokerUrls,
    'stomp://127.0.0.1:61613',
    "`stomp://`, `stomp+ssl://`, `ws://` or `wss://`; several, with commas, are tried in turn. In a site, the site's broker.",
  ),
  AES_BROKER_CA: file(optional(text, 'PEM certificates to trust for the broker, besides the public ones.')),
  AES_BROKER_PROXY: secret(optional(proxyUrl, 'A SOCKS or CONNECT proxy for the connection to the broker.')),
  AES_BROKER_VHOST: setting(line, '/', "RabbitMQ's virtual host."),
  AES_QUEUE_TYPE: optional(oneOf(['classic', 'quorum']), 'The type of the queues on RabbitMQ: `classic` or `quorum`.'),
};

export type BrokerClientSettings = Values<typeof brokerClientSettings>;

/** What an endpoint is, and how it moves messages. */
export const flowSettings = {
  AES_NAME: required(matching(ENDPOINT_NAME, ENDPOINT_NAME_RULE), "The endpoint's name; in a site, its folder's."),
  AES_DIRECTION: required(
    oneOf(['outbound', 'inbound'], { ob: 'outbound', ib: 'inbound' }),
    '`outbound` to poll a source, or `inbound` to call a target.',
  ),
  AES_QUEUE: required(
    queues,
    'The queue, as `orders` or `/queue/orders`. An outbound endpoint may list several, with commas.',
  ),
  AES_ENABLED: setting(flag, 'true', 'Whether the supervisor starts the endpoint.'),
  AES_SOURCE: setting(
    oneOf(Object.keys(SOURCE_CALLS) as SourceKind[]),
    'outbox',
    'What kind of source an outbound endpoint reads.',
  ),
  AES_KEY: mapping(
    optional(expression, 'An expression for the business key, such as an order number. It travels with the message.'),
  ),
  AES_PHASES: setting(integer(1, 2), '1', '`1` publishes what pop returns; `2` fetches the document with get.'),
  AES_MESSAGE: setting(
    oneOf(['params', 'answer']),
    'params',
    "What one phase publishes: the record's `params`, or pop's whole `answer`.",
  ),
  AES_DEDUPLICATE: setting(flag, 'true', '`false` for a source that always reuses ids: each pop gets a new `aes-id`.'),
  AES_POLL_INTERVAL: setting(duration(), '5s', 'The wait before a source is asked again, once it has nothing more.'),
  AES_RETRY_DELAY: setting(duration(), '1s', 'The wait after a first failure. It doubles, with jitter.'),
  AES_RETRY_MAX_DELAY: setting(
    duration(),
    '1m',
    'The longest wait between attempts, unless `Retry-After` asks for more.',
  ),
  AES_ON_REJECT: setting(oneOf(['park', 'hold']), 'park', '`park` a refused message, or `hold` and keep trying it.'),
  AES_CONCURRENCY: setting(integer(1, 256), '1', 'Calls of put at once; outbound, calls of get for a list of records.'),
  AES_ORDER_KEY: mapping(
    optional(expression, 'An expression whose equal values stay in order. Without it, concurrency gives up order.'),
  ),
  ...batchSettings,
  AES_EXCLUSIVE: setting(flag, 'true', '`false` lets several inbound endpoints share the queue, and gives up order.'),
  AES_RATE_LIMIT: optional(rate, 'The most calls to the service, evenly spaced: `10/s`, `600/m`.'),
  AES_EXPECT_EVERY: optional(
    duration(1000, 366 * DAY),
    'Raises a notice when the endpoint has moved no message for this long.',
  ),
  AES_START_PAUSED: setting(pauseAtStart, 'false', '`true`, or how long to wait at the start for a pause or resume.'),
  AES_DRAIN_TIMEOUT: setting(duration(), '10s', 'How long a stopping endpoint may take to finish the work in hand.'),
  AES_MEMORY_LIMIT: setting(size(128 * MiB), '1GiB', "The memory limit of the endpoint's container."),
};

export const endpointSchema = schema(
  {
    ...partSettings,
    AES_HTTP_PORT: httpPort(9464, '`aes up` gives each endpoint a free one, unless its `endpoint.env` names one.'),
    ...checkInSettings,
    ...flowSettings,
    ...brokerClientSettings,
    ...serviceSettings,
    ...callSettings,
    ...changesSettings,
    ...pushSettings,
    ...authenticationSettings,
    ...networkSettings,
    AES_HISTORY: historySettings.AES_HISTORY,
  },
  (context): void => {
    const { values, folder, report } = context;
    const hasHooks = hasOptionalFile(join(folder, HOOKS_FILE));
    const calls = callsOf(values);
    if (calls.length > 0) checkServiceAddress(context);
    checkService(context);
    checkChanges(context, hasHooks);
    checkPush(context, values);
    checkFurtherCalls(context, endpointSchema.settings);
    checkBatches(context);
    checkReplyQueue(context);
    // Only the endpoint knows which calls its hooks replace.
    if (!hasHooks) {
      checkCalls(context, values.AES_PROTOCOL, calls);
    }
    if (values.AES_PROTOCOL === 'hooks' && !hasHooks) {
      report('AES_PROTOCOL', `AES_PROTOCOL is hooks, but there is no ${join(folder, HOOKS_FILE)}.`);
    }
    if (values.AES_QUEUE?.some((queue) => queue.startsWith(`/queue/${MEMORY_QUEUE_PREFIX}`))) {
      report('AES_QUEUE', `queues named ${MEMORY_QUEUE_PREFIX}* keep the memories of endpoints. Choose another name.`);
    }
    for (const name of ['AES_QUEUE', 'AES_REPLY_QUEUE'] as const) {
      if ([values[name]].flat().includes(HISTORY_QUEUE))
        report(name, `the queue ${queueName(HISTORY_QUEUE)} carries the site's history. Choose another name.`);
    }
    if (values.AES_DIRECTION === 'inbound' && (values.AES_QUEUE?.length ?? 0) > 1) {
      report('AES_QUEUE', 'an inbound endpoint reads one queue. Make an endpoint for each.');
    }
  },
);

export type EndpointSettings = Values<typeof endpointSchema.settings>;

/** What an endpoint calls, as far as its settings say, and without what may be secret. */
export function serviceHost(settings: EndpointSettings): string {
  const { AES_SERVICE_URL: url, AES_SERVICE_WSDL: wsdl } = settings;
  if (callsOf(settings).length === 0) return settings.AES_SOURCE;
  return url?.host ?? (wsdl instanceof URL ? wsdl.host : basename(wsdl ?? HOOKS_FILE));
}
