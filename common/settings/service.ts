import { KiB } from '../units.ts';
import { file, mapping, optional, type RuleContext, secret, setting } from './declaration.ts';
import { expression } from './expression.ts';
import { ntlmSettings } from './ntlm.ts';
import { checkOauth, OAUTH_NEEDS, oauthSettings } from './oauth.ts';
import { commaList, duration, flag, line, listenHost, matching, oneOf, parsed, readUrl, size, text } from './types.ts';

const HTTP = ['http', 'https'];
const HTTP_URL = 'a URL that starts with http:// or https://';
const NO_LOGIN = 'and no login in it (use AES_BASIC_USER and AES_BASIC_PASSWORD)';
/** Headers that describe the connection or the body's length, which only the HTTP client can know. */
export const RESERVED_HEADER =
  /^(connection|content-length|transfer-encoding|keep-alive|upgrade|expect|idempotency-key)$/;

const httpUrl = parsed(`${HTTP_URL}, ${NO_LOGIN}`, (written) => readUrl(written, HTTP));

const wsdl = parsed<URL | string>(`a file's path, or ${HTTP_URL}, ${NO_LOGIN}`, (written) =>
  /^https?:|:\/\//i.test(written) ? readUrl(written, HTTP) : written,
);

const redirections = parsed('pairs such as erp.example:443=10.0.0.5:8443, with commas between them', (written) => {
  const address = (item = ''): URL | undefined => (/:\d+$/.test(item) ? readUrl(`tcp://${item}`, ['tcp']) : undefined);
  const pairs = commaList(written.toLowerCase(), (item) => {
    const [from, to, ...more] = item.split('=').map((side) => address(side.trim()));
    return from && to && more.length === 0 ? ([from.host, to] as const) : undefined;
  });
  return pairs && new Map(pairs);
});

export const proxyUrl = parsed('a proxy such as http://proxy:3128 or socks5://user:password@proxy:1080', (written) => {
  const full = written.includes('://') ? written : `http://${written}`;
  if (!/^(https?|socks(4a?|5h?)?):\/\/[^/]/i.test(full)) return undefined;
  try {
    // The login is decoded when it is used.
    decodeURIComponent(full);
    return new URL(full);
  } catch {
    return undefined;
  }
});

const SIGNED_PARTS = ['body', 'timestamp', 'addressing', 'to', 'token'] as const;
export type SignedPart = (typeof SIGNED_PARTS)[number];

const signedParts = parsed(`some of ${SIGNED_PARTS.join(', ')}, with commas between them`, (written) =>
  commaList(written.toLowerCase(), (item) => SIGNED_PARTS.find((part) => part === item)),
);

function headerPairs(written: string): [string, unknown][] {
  if (!written.startsWith('{')) {
    return written
      .split(/[\r\n]+/)
      .map((pair) => [pair.slice(0, Math.max(0, pair.indexOf(':'))), pair.slice(pair.indexOf(':') + 1)]);
  }
  try {
    return Object.entries(JSON.parse(written));
  } catch {
    return [['', '']];
  }
}

const headers = parsed('"Name: value", or a JSON object of such headers, in ASCII', (written) => {
  const result: Record<string, string> = {};
  for (const [given, value] of headerPairs(written)) {
    const name = given.trim().toLowerCase();
    const valid = /^[a-z\d][\w!#$%&'*+.^`|~-]*$/.test(name) && typeof value === 'string' && /^[ -~]*$/.test(value);
    if (!valid || RESERVED_HEADER.test(name)) return undefined;
    result[name] = value.trim();
  }
  return result;
});

/** Which service an endpoint calls. */
export const serviceSettings = {
  AES_PROTOCOL: setting(
    oneOf(['soap', 'http', 'hooks'], { rest: 'http' }),
    'soap',
    '`soap`, `http` for JSON over HTTP, or `hooks` where `hooks.mjs` supplies every step.',
  ),
  AES_SERVICE_URL: optional(
    httpUrl,
    "Where calls go. It wins over the WSDL's address, and is required when a downloaded WSDL points to another origin.",
  ),
  AES_SERVICE_WSDL: file(
    optional(wsdl, "A URL, or a file in the endpoint's folder. Without one, calls are SOAP 1.1 rpc/encoded."),
  ),
  AES_WSDL_SERVICE: optional(line, "The WSDL's service, where several have the operation."),
  AES_WSDL_PORT: optional(
    line,
    "The WSDL's port. By default, the first port for SOAP over HTTP that has the operation.",
  ),
  AES_VALIDATE: setting(flag, 'false', "Checks each request's values and required fields against the WSDL's schema."),
  AES_SERVICE_NAMESPACE: optional(
    matching(/^[^\s"\p{C}]+$/u, 'a URI such as urn:Orders'),
    'The namespace of calls without a WSDL. By default, `urn:` and the interface.',
  ),
  AES_SERVICE_USER: optional(
    text,
    'The first argument of a classic call, and `$user`. With `http`, also a Basic login.',
  ),
  AES_SERVICE_PASSWORD: secret(optional(text, 'The second argument of a classic call, and `$password`.')),
  AES_SOAP_HEADERS: mapping(optional(expression, 'An expression for the SOAP headers of every call, by element name.')),
  AES_WS_ADDRESSING: setting(
    oneOf(['auto', 'true', 'false'], { yes: 'true', on: 'true', 1: 'true', no: 'false', off: 'false', 0: 'false' }),
    'auto',
    'Whether to send WS-Addressing 1.0 headers. `auto` follows the WSDL.',
  ),
};

/** How it proves who it is. One HTTP login combines with a certificate and with WS-Security. */
export const authenticationSettings = {
  AES_BASIC_USER: optional(matching(/^[^:]+$/, 'a name without a colon'), 'The user for HTTP Basic authentication.'),
  AES_BASIC_PASSWORD: secret(optional(text, "That user's password.")),
  ...ntlmSettings,
  AES_BEARER_TOKEN: secret(optional(matching(/^[!-~]+$/, 'one word of ASCII'), 'A fixed bearer token.')),
  AES_OAUTH_URL: optional(httpUrl, 'The token URL for OAuth 2.'),
  AES_OAUTH_CLIENT_ID: optional(line, "The OAuth client's id."),
  AES_OAUTH_CLIENT_SECRET: secret(optional(line, "The OAuth client's secret.")),
  AES_OAUTH_SCOPE: optional(line, 'The scopes to ask for, with spaces between them.'),
  AES_OAUTH_AUDIENCE: optional(line, 'The `audience` to ask for, which some providers need.'),
  ...oauthSettings,
  AES_WSS_USER: optional(line, 'The user of a WS-Security UsernameToken.'),
  AES_WSS_PASSWORD: secret(optional(line, "That user's password.")),
  AES_WSS_PASSWORD_TYPE: setting(oneOf(['text', 'digest']), 'text', 'Sends that password as `text` or as a `digest`.'),
  AES_WSS_NONCE: optional(
    flag,
    "Adds a nonce and the time to a `text` password. By default, if the WSDL's policy asks for them.",
  ),
  AES_WSS_TIMESTAMP: setting(
    flag,
    'false',
    'Adds a WS-Security timestamp. A signature always has one, and so has a login whose policy asks for it.',
  ),
  AES_WSS_CERT: file(optional(text, 'A PEM certificate, with whose key requests are signed.')),
  AES_WSS_SIGN: optional(
    signedParts,
    'What is signed, of `body`, `timestamp`, `addressing`, `to` and `token`, with commas between them. By default, the first three.',
  ),
  AES_WSS_KEY: file(optional(text, "That certificate's RSA key, as PEM.")),
  AES_SERVICE_CERT: file(optional(text, 'A PEM client certificate for TLS.')),
  AES_SERVICE_KEY: file(optional(text, "That certificate's key, unless it is in the same file.")),
  AES_SERVICE_PKCS12: file(optional(text, 'A client certificate and its key as a `.p12` or `.pfx` file.')),
  AES_KEY_PASSWORD: secret(optional(text, 'The password of the keys and the PKCS#12 file.')),
};

/** How the service is reached. */
export const networkSettings = {
  AES_SERVICE_CA: file(optional(text, 'PEM certificates to trust besides the public ones.')),
  AES_SERVICE_VERIFY: setting(flag, 'true', '`false` accepts any certificate, and with it any impostor.'),
  AES_SERVICE_HEADERS: secret(optional(headers, 'More HTTP headers: `X-Key: value`, or a JSON object of several.')),
  AES_USER_AGENT: optional(matching(/^[ -~]+$/, 'ASCII text'), 'By default, `AsyncEndpoint/` and the version.'),
  AES_CALL_TIMEOUT: setting(
    duration(),
    '1m',
    "The limit on one whole call or hook, and on the wait for a broker's receipt.",
  ),
  AES_CONNECT_TIMEOUT: setting(duration(), '10s', 'The limit on connecting, proxy and TLS included.'),
  AES_IDLE_TIMEOUT: setting(duration(), '4s', 'How long an unused connection to the service stays open.'),
  AES_MAX_REPLY_SIZE: setting(size(KiB, 256 * KiB * KiB), '64MiB', 'The largest reply, after decompression.'),
  AES_LOCAL_ADDRESS: optional(listenHost, 'The local address from which to connect to the service.'),
  AES_CONNECT_TO: optional(
    redirections,
    'Connects to another address than a URL names, and keeps the name in the request: `erp:443=10.0.0.5:8443`.',
  ),
  HTTP_PROXY: secret(
    optional(proxyUrl, 'The proxy for `http://` URLs: `http`, `https`, `socks4`, `socks4a` or `socks5`.'),
  ),
  HTTPS_PROXY: secret(optional(proxyUrl, 'The proxy for `https://` URLs.')),
  ALL_PROXY: secret(optional(proxyUrl, 'The proxy where those two are not set.')),
  NO_PROXY: optional(line, 'Hosts, domains and address ranges to reach directly, with commas between them, or `*`.'),
};

type Declared = typeof serviceSettings & typeof authenticationSettings & typeof networkSettings;
type Name = keyof Declared;

const NEEDS: [Name, Name][] = [
  ['AES_BASIC_PASSWORD', 'AES_BASIC_USER'],
  ['AES_NTLM_USER', 'AES_NTLM_PASSWORD'],
  ['AES_NTLM_PASSWORD', 'AES_NTLM_USER'],
  ['AES_OAUTH_URL', 'AES_OAUTH_CLIENT_ID'],
  ...OAUTH_NEEDS,
  ['AES_OAUTH_CLIENT_ID', 'AES_OAUTH_URL'],
  ['AES_WSS_USER', 'AES_WSS_PASSWORD'],
  ['AES_WSS_PASSWORD', 'AES_WSS_USER'],
  ['AES_WSS_SIGN', 'AES_WSS_CERT'],
  ['AES_WSS_CERT', 'AES_WSS_KEY'],
  ['AES_WSS_KEY', 'AES_WSS_CERT'],
  ['AES_SERVICE_KEY', 'AES_SERVICE_CERT'],
];

const EXCLUDES: [Name, Name][] = [
  ['AES_BEARER_TOKEN', 'AES_BASIC_USER'],
  ['AES_OAUTH_URL', 'AES_BASIC_USER'],
  ['AES_NTLM_USER', 'AES_BASIC_USER'],
  ['AES_NTLM_USER', 'AES_BEARER_TOKEN'],
  ['AES_NTLM_USER', 'AES_OAUTH_URL'],
  ['AES_SERVICE_PKCS12', 'AES_SERVICE_CERT'],
];

/** For an endpoint that makes calls. */
export function checkServiceAddress({ values, given, report }: RuleContext<Declared>): void {
  if (values.AES_PROTOCOL === 'soap' && !given('AES_SERVICE_URL') && !given('AES_SERVICE_WSDL')) {
    report('AES_SERVICE_URL', 'the service is missing. Set AES_SERVICE_WSDL, AES_SERVICE_URL or both.');
  }
  if (values.AES_PROTOCOL === 'http' && !given('AES_SERVICE_URL')) {
    report('AES_SERVICE_URL', "AES_SERVICE_URL is missing. Set it to the service's base URL.");
  }
}

export function checkService({ values, given, report }: RuleContext<Declared>): void {
  if (values.AES_VALIDATE && (values.AES_PROTOCOL === 'http' || !given('AES_SERVICE_WSDL'))) {
    report(
      'AES_VALIDATE',
      'AES_VALIDATE needs the WSDL of a SOAP service. Set AES_SERVICE_WSDL, or AES_VALIDATE=false.',
    );
  }
  if (values.AES_WSS_SIGN?.includes('token') && !given('AES_WSS_USER')) {
    report('AES_WSS_SIGN', 'AES_WSS_SIGN names the token, but there is none. Set AES_WSS_USER.');
  }
  checkOauth({ given, report });
  for (const [name, other] of NEEDS)
    if (given(name) && !given(other)) report(name, `${name} needs ${other}. Set it too.`);
  for (const [name, other] of EXCLUDES) {
    if (given(name) && given(other)) report(name, `${name} and ${other} exclude each other. Remove one.`);
  }
}
