import { MAX_MESSAGE_SIZE } from '../contracts/conventions.ts';
import { KiB } from '../units.ts';
import type { CallPlan } from './calls.ts';
import { file, mapping, optional, type RuleContext, secret, setting } from './declaration.ts';
import { expression } from './expression.ts';
import type { serviceSettings } from './service.ts';
import { duration, line, listenHost, matching, oneOf, parsed, port, readUrl, size, text } from './types.ts';

const SIGNING = ['github', 'shopify', 'stripe', 'woocommerce', 'standard', 'hmac'] as const;
const WITH_SECRET = [...SIGNING, 'basic', 'bearer'] as const;
const AUTH_KINDS = [...WITH_SECRET, 'certificate', 'none'] as const;

export type SigningKind = (typeof SIGNING)[number];
export type PushAuth = (typeof AUTH_KINDS)[number];

const STANDARD_SECRET = /^(whsec_)?[A-Za-z\d+/]{8,}={0,2}$/;

const publicUrl = parsed('a URL that starts with http:// or https://', (written) =>
  readUrl(written, ['http', 'https']),
);

/** For `AES_SOURCE=push`. */
export const pushSettings = {
  AES_PUSH_PORT: optional(port, 'The port to which senders post. `0` picks a free one and logs it.'),
  AES_PUSH_HOST: optional(
    listenHost,
    "That port's address; by default, `AES_HOST`. Compose publishes the port there, by default on `127.0.0.1`.",
  ),
  AES_PUSH_AUTH: optional(
    oneOf([...AUTH_KINDS]),
    'How senders prove themselves: `github`, `shopify`, `stripe`, `woocommerce`, `standard`, `hmac`, `basic`, `bearer`, `certificate` or `none`.',
  ),
  AES_PUSH_SECRET: secret(optional(line, 'The signing secret, the Basic password or the bearer token.')),
  AES_PUSH_OLD_SECRET: secret(optional(line, 'A second valid secret, for the time of a change.')),
  AES_PUSH_USER: optional(matching(/^[^:]+$/, 'a name without a colon'), 'The user for `basic`.'),
  AES_PUSH_HMAC_HEADER: optional(
    matching(/^[\w.-]+$/, "a header's name, such as X-Signature"),
    "For `hmac`: the header with the body's signature, in hex or base64.",
  ),
  AES_PUSH_HMAC_PREFIX: optional(line, 'For `hmac`: what stands before the signature, such as `sha256=`.'),
  AES_PUSH_HMAC_ALGORITHM: setting(
    oneOf(['sha1', 'sha256', 'sha384', 'sha512']),
    'sha256',
    'For `hmac`: `sha1`, `sha256`, `sha384` or `sha512`.',
  ),
  AES_PUSH_CERT: file(optional(text, 'A PEM certificate, with its chain. With it, the port speaks only TLS.')),
  AES_PUSH_KEY: file(
    optional(text, "That certificate's key, unless it is in the same file. `AES_KEY_PASSWORD` opens it."),
  ),
  AES_PUSH_CLIENT_CA: file(optional(text, "PEM certificates, one of which must have issued the sender's.")),
  AES_PUSH_CLIENT_NAME: optional(line, "The common name or DNS name that the sender's certificate must have."),
  AES_PUSH_ID: mapping(
    optional(expression, "An expression for the sender's id of a delivery, or of each message. It tells a repeat."),
  ),
  AES_PUSH_RESULT: mapping(optional(expression, 'An expression that splits a delivery into a list of messages.')),
  AES_PUSH_REPLY: mapping(optional(expression, 'An expression for the body of the answer.')),
  AES_PUSH_OPERATION: optional(line, 'The operation of `AES_SERVICE_WSDL` that a SOAP sender calls.'),
  AES_PUSH_URL: optional(publicUrl, 'The address in the served WSDL. By default, the one at which it was asked for.'),
  AES_PUSH_ECHO: optional(
    matching(/^[\w.-]+$/, "a parameter's name, such as validationToken"),
    'A query parameter whose value is sent back as a handshake, such as `validationToken`.',
  ),
  AES_PUSH_MAX_SIZE: setting(size(KiB, MAX_MESSAGE_SIZE), '16MiB', 'The largest body, before and after decompression.'),
  AES_PUSH_TIMEOUT: setting(
    duration(100, 600_000),
    '30s',
    'How long a request may take to arrive, and a connection may be idle. Headers get a third of it.',
  ),
  AES_PUSH_STOP_DELAY: setting(
    duration(0, 600_000),
    '0s',
    'How long it still takes deliveries after a signal to stop, while a load balancer turns to other replicas.',
  ),
};

type Name = keyof typeof pushSettings;
type Context = RuleContext<typeof pushSettings & typeof serviceSettings>;

const NEEDS: [Name, Parameters<Context['given']>[0]][] = [
  ['AES_PUSH_KEY', 'AES_PUSH_CERT'],
  ['AES_PUSH_CLIENT_CA', 'AES_PUSH_CERT'],
  ['AES_PUSH_CLIENT_NAME', 'AES_PUSH_CLIENT_CA'],
  ['AES_PUSH_OPERATION', 'AES_SERVICE_WSDL'],
  ['AES_PUSH_URL', 'AES_PUSH_OPERATION'],
];

/** The settings that only some kinds of `AES_PUSH_AUTH` read. Beside another, they would promise a check that is not made. */
const OF_KINDS: { name: Name; kinds: readonly PushAuth[]; isRequired: boolean }[] = [
  { name: 'AES_PUSH_SECRET', kinds: WITH_SECRET, isRequired: true },
  { name: 'AES_PUSH_OLD_SECRET', kinds: WITH_SECRET, isRequired: false },
  { name: 'AES_PUSH_USER', kinds: ['basic'], isRequired: true },
  { name: 'AES_PUSH_HMAC_HEADER', kinds: ['hmac'], isRequired: true },
  { name: 'AES_PUSH_HMAC_PREFIX', kinds: ['hmac'], isRequired: false },
];

/** Whether the endpoint listens for senders. */
export const isPush = ({ AES_DIRECTION, AES_SOURCE }: CallPlan): boolean =>
  AES_DIRECTION === 'outbound' && AES_SOURCE === 'push';

export function checkPush(context: Context, plan: CallPlan): void {
  const { given, report } = context;
  if (!isPush(plan)) {
    if (given('AES_PUSH_PORT'))
      report('AES_PUSH_PORT', 'AES_PUSH_PORT needs AES_DIRECTION=outbound and AES_SOURCE=push. Set them too.');
    return;
  }
  if (!given('AES_PUSH_PORT'))
    report('AES_PUSH_PORT', 'AES_PUSH_PORT is missing. Set it to the port to which senders post, such as 8100.');
  if (!given('AES_PUSH_AUTH'))
    report('AES_PUSH_AUTH', `AES_PUSH_AUTH is missing. Set it to one of ${AUTH_KINDS.join(', ')}.`);
  for (const [name, other] of NEEDS)
    if (given(name) && !given(other)) report(name, `${name} needs ${other}. Set it too.`);
  if (given('AES_SERVICE_WSDL') && !given('AES_PUSH_OPERATION') && plan.AES_PHASES === 1)
    report('AES_SERVICE_WSDL', 'AES_PUSH_OPERATION is missing. Set it to the operation that the sender calls.');
  checkAuth(context);
}

function checkAuth({ values, given, report }: Context): void {
  const kind = values.AES_PUSH_AUTH;
  if (!kind) return;
  for (const { name, kinds, isRequired } of OF_KINDS) {
    const isRead = kinds.includes(kind);
    if (isRead && isRequired && !given(name)) report('AES_PUSH_AUTH', `AES_PUSH_AUTH=${kind} needs ${name}. Set it.`);
    if (!isRead && given(name)) report(name, `AES_PUSH_AUTH=${kind} does not check ${name}. Remove or change one.`);
  }
  if (kind === 'certificate' && !given('AES_PUSH_CLIENT_CA'))
    report('AES_PUSH_AUTH', 'AES_PUSH_AUTH=certificate needs AES_PUSH_CLIENT_CA. Set it.');
  for (const name of ['AES_PUSH_SECRET', 'AES_PUSH_OLD_SECRET'] as const) {
    const value = values[name];
    if (kind === 'standard' && value !== undefined && !STANDARD_SECRET.test(value))
      report(name, `${name} must be base64, as the sender shows it after whsec_.`);
  }
}
