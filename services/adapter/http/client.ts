import type { CookieJar } from 'tough-cookie';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { Outage } from '../failures.ts';
import type { Mask } from '../masking.ts';
import type { Memory } from '../memory/memory.ts';
import { checkLogin, chooseLogin } from './logins/choose.ts';
import type { Exchange, Login, LoginParts } from './logins/login.ts';
import { type HttpReply, redirection } from './reply.ts';
import { type HttpRequest, Transport, type Way } from './transport.ts';

const MAX_REDIRECTS = 5;

type Headers = HttpRequest['headers'];

/** HTTP for one service: its logins, cookies and redirects. Credentials go only to the service's own origins. */
export class HttpClient {
  readonly transport: Transport;
  readonly #settings: EndpointSettings;
  readonly #loginParts: LoginParts;
  #login: Promise<Login> | undefined;
  #cookies: CookieJar | undefined;

  constructor(settings: EndpointSettings, mask: Mask, memory?: Memory) {
    this.#settings = settings;
    this.transport = new Transport(settings);
    this.#loginParts = { settings, mask, memory, transport: this.transport };
    checkLogin(this.#loginParts);
  }

  /**
   * Follows only 307 and 308, which keep the method, and to another origin only if the body can hold no login.
   * The `given` headers are credentials. They win over all others, and an `Authorization` among them replaces the login.
   */
  call(request: HttpRequest, signal: AbortSignal, given: Headers = {}): Promise<HttpReply> {
    const { AES_SERVICE_USER, AES_SERVICE_PASSWORD, AES_WSS_USER, AES_WSS_CERT, AES_SOAP_HEADERS } = this.#settings;
    const confidential =
      this.#settings.AES_LOGIN_OPERATION ??
      AES_SERVICE_USER ??
      AES_SERVICE_PASSWORD ??
      AES_WSS_USER ??
      AES_WSS_CERT ??
      AES_SOAP_HEADERS;
    const mayLeave = (to: URL): boolean =>
      !confidential && (to.protocol === 'https:' || request.url.protocol === 'http:');
    const follows = (status: number, to: URL): boolean =>
      (status === 307 || status === 308) && (to.origin === request.url.origin || mayLeave(to));
    return this.#fetch(request, [request.url], follows, signal, given);
  }

  download(url: URL, signal: AbortSignal): Promise<HttpReply> {
    const own = [this.#settings.AES_SERVICE_URL, this.#settings.AES_SERVICE_WSDL].filter(
      (given) => given instanceof URL,
    );
    return this.#fetch({ method: 'GET', url, headers: {} }, own, () => true, signal);
  }

  /** Rejects if the login has lost something by it. */
  async close(): Promise<void> {
    try {
      const login = await this.#login;
      await login?.close?.();
    } finally {
      await this.transport.close();
    }
  }

  async #fetch(
    request: HttpRequest,
    own: URL[],
    follows: (status: number, to: URL) => boolean,
    signal: AbortSignal,
    given: Headers = {},
  ): Promise<HttpReply> {
    let { url } = request;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const next = { ...request, url };
      const isOwn = own.some(({ origin }) => origin === url.origin);
      const reply = await (isOwn ? this.#withCredentials(next, given, signal) : this.transport.exchange(next, signal));
      const to = redirection(reply);
      if (!to || !/^https?:$/.test(to.protocol) || !follows(reply.status, to)) return reply;
      url = to;
    }
    throw new Outage(`${request.url.host} redirected more than ${MAX_REDIRECTS} times`);
  }

  async #withCredentials(request: HttpRequest, given: Headers, signal: AbortSignal): Promise<HttpReply> {
    const headers = { ...request.headers, ...this.#settings.AES_SERVICE_HEADERS, ...given };
    const exchange: Exchange = (next, way) => this.#withCookies(next, signal, way);
    if (given.authorization !== undefined) return exchange({ ...request, headers });
    signal.throwIfAborted();
    this.#login ??= chooseLogin(this.#loginParts);
    return (await this.#login).send({ ...request, headers }, exchange, signal);
  }

  async #withCookies(request: HttpRequest, signal: AbortSignal, way?: Way): Promise<HttpReply> {
    const { headers, url } = request;
    const stored = this.#cookies?.getCookieStringSync(url.href);
    const cookie = [headers.cookie, stored].filter(Boolean).join('; ');
    const reply = await this.transport.exchange(
      stored ? { ...request, headers: { ...headers, cookie } } : request,
      signal,
      way,
    );
    if (reply.cookies.length > 0) {
      const { CookieJar } = await import('tough-cookie');
      this.#cookies ??= new CookieJar();
      for (const line of reply.cookies) this.#cookies.setCookieSync(line, url.href, { ignoreError: true });
    }
    return reply;
  }
}
