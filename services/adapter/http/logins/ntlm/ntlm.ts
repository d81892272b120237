import { Obstacle, Outage } from '../../../failures.ts';
import { type Connection, Connections } from '../../connections.ts';
import { type HttpReply, offeredSchemes } from '../../reply.ts';
import type { HttpRequest } from '../../transport.ts';
import { type Exchange, type Login, type LoginParts, withAuthorization } from '../login.ts';
import { channelBinding } from './channel-binding.ts';
import { LockoutGuard } from './lockout.ts';
import { type Account, authenticate, type Challenge, NEGOTIATE, readChallenge } from './messages.ts';

/** Negotiate takes NTLM's messages as they are, which is also how Windows sends them where it has no Kerberos. */
const SCHEMES = ['NTLM', 'Negotiate'];

/**
 * A Windows login, which belongs to one connection. Each step of it travels with the real request, since a server
 * that wants no login would carry out a stand-in. A request goes again only after a 401 that asks for the next step.
 */
export class Ntlm implements Login {
  readonly #name: string;
  readonly #account: Account;
  readonly #connections: Connections;
  readonly #guard = new LockoutGuard();
  readonly #loggedIn = new WeakSet<Connection>();
  /** What each origin has asked for. */
  readonly #schemes = new Map<string, string>();

  constructor(name: string, { settings, transport }: LoginParts) {
    this.#name = name;
    this.#account = { ...splitName(name), password: settings.AES_NTLM_PASSWORD ?? '' };
    this.#connections = new Connections(transport, settings);
  }

  async send(request: HttpRequest, exchange: Exchange, signal: AbortSignal): Promise<HttpReply> {
    this.#guard.check();
    for (;;) {
      const reply = await this.#connections.lend(request.url, signal, (connection) =>
        this.#sendOn(connection, request, exchange, signal),
      );
      if (reply) return reply;
    }
  }

  /** Resolves to undefined if the connection needs a login, and closes before that has begun. */
  async #sendOn(
    connection: Connection,
    request: HttpRequest,
    exchange: Exchange,
    signal: AbortSignal,
  ): Promise<HttpReply | undefined> {
    const { origin } = request.url;
    let scheme = this.#schemes.get(origin);
    if (!scheme || this.#loggedIn.has(connection)) {
      const reply = await exchange(request, connection);
      scheme = wantedScheme(reply);
      if (!scheme) return reply;
      this.#schemes.set(origin, scheme);
      this.#loggedIn.delete(connection);
      if (!staysOpen(connection, reply)) connection.close();
    }
    return this.#guard.attempt(signal, async () =>
      connection.isOpen ? this.#logIn(scheme, request, exchange, connection) : undefined,
    );
  }

  async #logIn(scheme: string, request: HttpRequest, exchange: Exchange, connection: Connection): Promise<HttpReply> {
    const { url } = request;
    const step = (message: Buffer): Promise<HttpReply> =>
      exchange(withAuthorization(request, `${scheme} ${message.toString('base64')}`), connection);

    const first = await step(NEGOTIATE);
    const challenge = challengeIn(first);
    if (!challenge) {
      if (first.status === 401) this.#schemes.delete(url.origin);
      if (wantedScheme(first)) throw noChallenge(url);
      return first;
    }
    if (!staysOpen(connection, first)) throw cutShort(url, connection);

    const channel = connection.certificate && channelBinding(connection.certificate);
    const reply = await step(authenticate(this.#account, challenge, { service: `HTTP/${url.hostname}`, channel }));
    // Once the password has worked, a 401 that asks for no Windows login comes from the service behind it.
    if (wantedScheme(reply) || (reply.status === 401 && !this.#guard.hasWorked)) {
      const advice = 'Check AES_NTLM_USER and AES_NTLM_PASSWORD, and that the account may use the service';
      throw this.#guard.refused(`${url.host} refused the Windows login of ${this.#name}. ${advice}`);
    }
    // A server's error says nothing about the password.
    if (reply.status < 500) this.#guard.accepted();
    this.#loggedIn.add(connection);
    return reply;
  }
}

/** `link@corp` names a domain, as `CORP\link` does. `link@corp.example` is a principal's name, which Windows takes whole. */
function splitName(name: string): Omit<Account, 'password'> {
  const backslash = name.indexOf('\\');
  if (backslash >= 0) return { domain: name.slice(0, backslash), user: name.slice(backslash + 1) };
  const [, user = name, domain = ''] = /^(.+)@([^@.]+)$/.exec(name) ?? [];
  return { domain: domain.toUpperCase(), user };
}

function staysOpen(connection: Connection, { headers }: HttpReply): boolean {
  return connection.isOpen && !/\bclose\b/i.test(headers.connection ?? '');
}

function wantedScheme(reply: HttpReply): string | undefined {
  if (reply.status !== 401) return undefined;
  const offered = offeredSchemes(reply).map((scheme) => scheme.toLowerCase());
  return SCHEMES.find((scheme) => offered.includes(scheme.toLowerCase()));
}

function challengeIn({ status, headers }: HttpReply): Challenge | undefined {
  const token = /(?:^|,)\s*(?:NTLM|Negotiate) +([\w+/=]+)/i.exec(headers['www-authenticate'] ?? '')?.[1];
  return status === 401 && token ? readChallenge(Buffer.from(token, 'base64')) : undefined;
}

function noChallenge(url: URL): Obstacle {
  const advice = 'It may take only Kerberos, which is not supported. Ask its administrator to allow NTLM';
  return new Obstacle(`${url.host} wants a Windows login, but does not go on with NTLM. ${advice}`, { unsent: true });
}

function cutShort(url: URL, { proxyHeaders }: Connection): Outage {
  const advice = proxyHeaders
    ? 'Let the proxy allow CONNECT to that port, or list the host in NO_PROXY'
    : 'The server, and any gateway before it, must keep connections alive';
  const problem = `the connection to ${url.host} was closed in the middle of the Windows login`;
  return new Outage(`${problem}. ${advice}`, { unsent: true });
}
