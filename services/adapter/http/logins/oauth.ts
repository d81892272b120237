import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { isObject, parseJson } from '../../data/json.ts';
import { Outage } from '../../failures.ts';
import type { Mask } from '../../masking.ts';
import { type HttpReply, statusFailure } from '../reply.ts';
import type { Transport } from '../transport.ts';

export interface Authorization {
  /** The value of the header. */
  header(signal: AbortSignal): string | Promise<string>;
  /** The service has answered 401 to this value. True if the next one will be another. */
  expire(header: string): boolean;
}

const basic = (user: string, password = ''): string => Buffer.from(`${user}:${password}`).toString('base64');

export function authorization(settings: EndpointSettings, transport: Transport, mask: Mask): Authorization | undefined {
  if (settings.AES_OAUTH_URL) return new ClientCredentials(settings.AES_OAUTH_URL, settings, transport, mask);
  const fixed = (scheme: string, value: string): Authorization => {
    mask.add(value);
    return { header: () => `${scheme} ${value}`, expire: () => false };
  };
  if (settings.AES_BEARER_TOKEN) return fixed('Bearer', settings.AES_BEARER_TOKEN);
  if (settings.AES_BASIC_USER) return fixed('Basic', basic(settings.AES_BASIC_USER, settings.AES_BASIC_PASSWORD));
  const user =
    settings.AES_PROTOCOL === 'http' && !settings.AES_SERVICE_HEADERS?.authorization && settings.AES_SERVICE_USER;
  return user ? fixed('Basic', basic(user, settings.AES_SERVICE_PASSWORD)) : undefined;
}

/** OAuth 2 client credentials. Calls share one token, which is renewed shortly before it expires. */
class ClientCredentials implements Authorization {
  readonly #url: URL;
  readonly #settings: EndpointSettings;
  readonly #transport: Transport;
  readonly #mask: Mask;
  #token = '';
  #renewAt = 0;
  #fetching: Promise<void> | undefined;
  #loginInBody = false;

  constructor(url: URL, settings: EndpointSettings, transport: Transport, mask: Mask) {
    this.#url = url;
    this.#settings = settings;
    this.#transport = transport;
    this.#mask = mask;
  }

  async header(signal: AbortSignal): Promise<string> {
    if (performance.now() >= this.#renewAt) {
      this.#fetching ??= this.#renew(signal).finally(() => {
        this.#fetching = undefined;
      });
      await this.#fetching.catch((error) => {
        // Whatever became of the request for a token, the call that needs it has not left.
        throw error instanceof Outage ? new Outage(error.message, { ...error.details, unsent: true }) : error;
      });
    }
    return `Bearer ${this.#token}`;
  }

  expire(header: string): boolean {
    if (header === `Bearer ${this.#token}`) this.#renewAt = 0;
    return true;
  }

  async #renew(signal: AbortSignal): Promise<void> {
    let reply = await this.#ask(signal);
    // Providers take the client's login in the header or in the body, and do not say which.
    if (reply.status === 400 || reply.status === 401) {
      this.#loginInBody = !this.#loginInBody;
      reply = await this.#ask(signal);
    }
    // No message is to blame, so even a 400 is an outage.
    const failure = statusFailure(reply);
    if (failure)
      throw new Outage(`cannot get an OAuth token: ${failure.message}`, { ...failure.details, reply: undefined });
    const answer = parseJson(reply.body.toString());
    const { access_token: token, expires_in: seconds } = isObject(answer) ? answer : {};
    if (typeof token !== 'string' || !/^[!-~]+$/.test(token)) {
      throw new Outage(`cannot get an OAuth token: the answer of ${this.#url.host} has no access_token`);
    }
    this.#mask.remove(this.#token);
    this.#mask.add(token);
    this.#token = token;
    this.#renewAt = performance.now() + (Number(seconds) || 3600) * 900;
  }

  #ask(signal: AbortSignal): Promise<HttpReply> {
    const {
      AES_OAUTH_CLIENT_ID: id = '',
      AES_OAUTH_CLIENT_SECRET: secret = '',
      AES_OAUTH_SCOPE: scope,
      AES_OAUTH_AUDIENCE: audience,
    } = this.#settings;
    const login = basic(encodeURIComponent(id), encodeURIComponent(secret));
    this.#mask.add(login);
    const form = new URLSearchParams({
      grant_type: 'client_credentials',
      ...(scope && { scope }),
      ...(audience && { audience }),
      ...(this.#loginInBody && { client_id: id, client_secret: secret }),
    });
    const headers = {
      'content-type': 'application/x-www-form-urlencoded',
      accept: 'application/json',
      ...(!this.#loginInBody && { authorization: `Basic ${login}` }),
    };
    return this.#transport.exchange(
      { method: 'POST', url: this.#url, headers, body: Buffer.from(String(form)) },
      signal,
    );
  }
}
