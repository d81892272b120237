import { Obstacle, Outage } from '../../../failures.ts';
import type { HttpReply } from '../../reply.ts';
import type { HttpRequest } from '../../transport.ts';
import { type Exchange, type Login, type LoginParts, NEEDS_ACCESS_TOKEN, withAuthorization } from '../login.ts';
import { type AccessTokens, TokenServer } from './token-server.ts';

export async function oauthLogin(url: URL, parts: LoginParts): Promise<Login> {
  const server = new TokenServer(url, parts);
  const { settings, memory } = parts;
  if (!settings.AES_OAUTH_REFRESH_TOKEN) return bearing(new IssuedTokens(server));
  if (!memory) return { send: () => Promise.reject(new Obstacle(NEEDS_ACCESS_TOKEN, { unsent: true })) };
  const { RefreshedTokens } = await import('./refreshed-tokens.ts');
  return bearing(new RefreshedTokens(server, settings, memory));
}

function bearing(tokens: AccessTokens): Login {
  const attempt = async (request: HttpRequest, exchange: Exchange, signal: AbortSignal): Promise<HttpReply> => {
    const token = await tokens.current(signal).catch((error) => {
      // Whatever became of the request for a token, the call that needs it has not left.
      throw error instanceof Outage ? new Outage(error.message, { ...error.details, unsent: true }) : error;
    });
    const reply = await exchange(withAuthorization(request, `Bearer ${token}`));
    if (reply.status === 401) tokens.discard(token);
    return reply;
  };
  return {
    /** A token may be revoked before its time, so a 401 gets one more try with a new one. */
    async send(request, exchange, signal) {
      const reply = await attempt(request, exchange, signal);
      return reply.status === 401 ? attempt(request, exchange, signal) : reply;
    },
    close: async () => tokens.close?.(),
  };
}

/** Tokens that the client can ask for at any time, so that nothing needs to be stored. */
class IssuedTokens implements AccessTokens {
  readonly #server: TokenServer;
  #token = '';
  #renewAt = 0;
  #fetching: Promise<void> | undefined;

  constructor(server: TokenServer) {
    this.#server = server;
  }

  async current(signal: AbortSignal): Promise<string> {
    if (performance.now() >= this.#renewAt) {
      this.#fetching ??= this.#renew(signal).finally(() => {
        this.#fetching = undefined;
      });
      await this.#fetching;
    }
    return this.#token;
  }

  discard(token: string): void {
    if (token === this.#token) this.#renewAt = 0;
  }

  async #renew(signal: AbortSignal): Promise<void> {
    const { access, lifetime } = await this.#server.issue(signal);
    if (!access) throw this.#server.noAccessToken();
    this.#token = access;
    this.#renewAt = performance.now() + lifetime * 0.9;
  }
}
