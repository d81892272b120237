import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { isObject, parseJson } from '../../data/json.ts';
import { Outage } from '../../failures.ts';
import type { Mask } from '../../masking.ts';
import { type HttpReply, statusFailure } from '../reply.ts';
import type { HttpRequest, Transport } from '../transport.ts';
import { basicCredentials, type Exchange, type Login, type LoginParts, withAuthorization } from './login.ts';

/** OAuth 2 client credentials. Calls share one token, which is renewed shortly before it expires. */
export class ClientCredentials implements Login {
  readonly #url: URL;
  readonly #settings: EndpointSettings;
  readonly #transport: Transport;
  readonly #mask: Mask;
  #token = '';
  #renewAt = 0;
  #fetching: Promise<void> | undefined;
  #loginInBody = false;

  constructor(url: URL, { settings, transport, mask }: LoginParts) {
    this.#url = url;
    this.#settings = settings;
    this.#transport = transport;
    this.#mask = mask;
  }

  /** A token may be revoked before its time, so a 401 gets one more try with a new one. */
  async send(request: HttpRequest, exchange: Exchange, signal: AbortSignal): Promise<HttpReply> {
    const attempt = async (): Promise<HttpReply> => {
      const token = await this.#current(signal);
      const reply = await exchange(withAuthorization(request, `Bearer ${token}`));
      if (reply.status === 401 && token === this.#token) this.#renewAt = 0;
      return reply;
    };
    const reply = await attempt();
    return reply.status === 401 ? attempt() : reply;
  }

  async #current(signal: AbortSignal): Promise<string> {
    if (performance.now() >= this.#renewAt) {
      this.#fetching ??= this.#renew(signal).finally(() => {
        this.#fetching = undefined;
      });
      await this.#fetching.catch((error) => {
        // Whatever became of the request for a token, the call that needs it has not left.
        throw error instanceof Outage ? new Outage(error.message, { ...error.details, unsent: true }) : error;
      });
    }
    return this.#token;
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
    const login = basicCredentials(encodeURIComponent(id), encodeURIComponent(secret));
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
