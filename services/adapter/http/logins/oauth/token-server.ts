import { randomUUID } from 'node:crypto';
import type { EndpointSettings } from '../../../../../common/settings/endpoint.ts';
import { isObject, type Json, type JsonObject, parseJson } from '../../../data/json.ts';
import { Obstacle, Outage } from '../../../failures.ts';
import type { Mask } from '../../../masking.ts';
import { type HttpReply, statusFailure } from '../../reply.ts';
import type { Transport } from '../../transport.ts';
import { basicCredentials, type LoginParts } from '../login.ts';
import { type SigningKey, signingKey } from './signing-key.ts';

const JWT_GRANT = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
const JWT_LOGIN = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
/** Some providers take no JWT that is valid for longer. */
const JWT_LIFETIME = '3m';
/** For an answer without `expires_in`. If the token ends sooner, a 401 tells. */
const USUAL_SECONDS = 3600;
/** A token stays masked until this many newer ones have come, since a late reply may still echo it. */
const MASKED_TOKENS = 16;

/** What to check after `invalid_grant`, by the kind of grant. */
const WAY_OUT: Record<string, string> = {
  refresh_token:
    'the refresh token has expired, was revoked, or was already used, perhaps by another endpoint or just before a crash. ' +
    'Get a new one from the provider, for this endpoint alone, and put it in AES_OAUTH_REFRESH_TOKEN',
  [JWT_GRANT]:
    'the JWT was refused. Check AES_OAUTH_SUBJECT, AES_OAUTH_KEY, AES_OAUTH_JWT_AUDIENCE and the clock, and that the user has approved the client',
};

type Form = Record<string, string>;
type Grant = Form & { grant_type: string };

export interface Tokens {
  access: string | undefined;
  refresh: string | undefined;
  /** The access token's, in milliseconds. */
  lifetime: number;
}

/** Where access tokens come from. Calls share one, which is renewed shortly before it expires. */
export interface AccessTokens {
  current(signal: AbortSignal): Promise<string>;
  /** The service has turned this one down. */
  discard(token: string): void;
  close?(): Promise<void>;
}

/** Asks an authorization server for tokens, with the client's login, and masks all that it sends and gets. */
export class TokenServer {
  readonly url: URL;
  readonly #settings: EndpointSettings;
  readonly #transport: Transport;
  readonly #mask: Mask;
  readonly #key: SigningKey | undefined;
  /** The oldest first. */
  readonly #masked = new Set<string>();
  #secretInBody = false;

  constructor(url: URL, { settings, transport, mask }: LoginParts) {
    this.url = url;
    this.#settings = settings;
    this.#transport = transport;
    this.#mask = mask;
    this.#key = signingKey(settings);
  }

  /** By client credentials, or by a JWT in a user's name. */
  issue(signal: AbortSignal): Promise<Tokens> {
    const { AES_OAUTH_SUBJECT: subject } = this.#settings;
    const key = this.#key;
    const grant = async (): Promise<Grant> =>
      key && subject
        ? { grant_type: JWT_GRANT, assertion: await this.#jwt(key, subject) }
        : { grant_type: 'client_credentials' };
    return this.#obtain(grant, signal);
  }

  /** The refresh token may be worthless afterwards, whatever the outcome. */
  refresh(token: string, signal: AbortSignal): Promise<Tokens> {
    this.hide(token);
    return this.#obtain(async () => ({ grant_type: 'refresh_token', refresh_token: token }), signal);
  }

  hide(token: string | undefined): void {
    // The setting's own token is masked for good.
    if (!token || token === this.#settings.AES_OAUTH_REFRESH_TOKEN) return;
    this.#masked.delete(token);
    this.#masked.add(token);
    this.#mask.add(token);
    for (const old of [...this.#masked].slice(0, -MASKED_TOKENS)) {
      this.#masked.delete(old);
      this.#mask.remove(old);
    }
  }

  noAccessToken(): Outage {
    return new Outage(`cannot get an OAuth token: the answer of ${this.url.host} has no access_token`);
  }

  /** The grant is made anew for each request, since a JWT is good only once. */
  async #obtain(makeGrant: () => Promise<Grant>, signal: AbortSignal): Promise<Tokens> {
    const grant = await makeGrant();
    const wayOut = (reply: HttpReply): string | undefined =>
      reply.status < 500 && answerOf(reply).error === 'invalid_grant' ? WAY_OUT[grant.grant_type] : undefined;

    let reply = await this.#ask(grant, signal);
    // Providers take the client's secret in the header or in the body, and do not say which.
    if (this.#settings.AES_OAUTH_CLIENT_SECRET && [400, 401].includes(reply.status) && !wayOut(reply)) {
      this.#secretInBody = !this.#secretInBody;
      reply = await this.#ask(await makeGrant(), signal);
    }
    const answer = answerOf(reply);
    const [access, refresh] = [tokenOf(answer.access_token), tokenOf(answer.refresh_token)];
    this.hide(access);
    this.hide(refresh);

    const advice = wayOut(reply);
    if (advice)
      throw new Obstacle(`cannot get an OAuth token: ${advice}. ${this.url.host} said`, {
        said: reply.body.toString(),
      });
    // No message is to blame, so even a 400 is an outage.
    const failure = statusFailure(reply);
    if (failure)
      throw new Outage(`cannot get an OAuth token: ${failure.message}`, { ...failure.details, reply: undefined });
    const seconds = Number(answer.expires_in);
    return { access, refresh, lifetime: (Number.isFinite(seconds) && seconds > 0 ? seconds : USUAL_SECONDS) * 1000 };
  }

  async #ask(grant: Grant, signal: AbortSignal): Promise<HttpReply> {
    const { AES_OAUTH_SCOPE: scope, AES_OAUTH_AUDIENCE: audience } = this.#settings;
    const login = await this.#clientLogin();
    const form = new URLSearchParams({
      ...grant,
      ...(scope && { scope }),
      ...(audience && { audience }),
      ...login.form,
    });
    const headers = {
      'content-type': 'application/x-www-form-urlencoded',
      accept: 'application/json',
      ...login.headers,
    };
    return this.#transport.exchange(
      { method: 'POST', url: this.url, headers, body: Buffer.from(String(form)) },
      signal,
    );
  }

  async #clientLogin(): Promise<{ form?: Form; headers?: Form }> {
    const { AES_OAUTH_CLIENT_ID: id = '', AES_OAUTH_CLIENT_SECRET: secret, AES_OAUTH_SUBJECT } = this.#settings;
    if (secret && this.#secretInBody) return { form: { client_id: id, client_secret: secret } };
    if (secret) {
      const login = basicCredentials(encodeURIComponent(id), encodeURIComponent(secret));
      this.#mask.add(login);
      return { headers: { authorization: `Basic ${login}` } };
    }
    // A JWT that is the grant already names the client.
    if (AES_OAUTH_SUBJECT) return {};
    if (!this.#key) return { form: { client_id: id } };
    const assertion = await this.#jwt(this.#key, id);
    return { form: { client_id: id, client_assertion_type: JWT_LOGIN, client_assertion: assertion } };
  }

  async #jwt({ key, algorithm }: SigningKey, subject: string): Promise<string> {
    const { SignJWT } = await import('jose/jwt/sign');
    const { AES_OAUTH_CLIENT_ID: id, AES_OAUTH_KEY_ID: kid, AES_OAUTH_SCOPE: scope } = this.#settings;
    const audience = this.#settings.AES_OAUTH_JWT_AUDIENCE ?? this.url.href;
    // NetSuite and Google read the scope from the JWT.
    const jwt = await new SignJWT({ iss: id, sub: subject, aud: audience, jti: randomUUID(), scope })
      .setProtectedHeader({ alg: algorithm, typ: 'JWT', kid })
      .setIssuedAt()
      .setExpirationTime(JWT_LIFETIME)
      .sign(key);
    this.hide(jwt);
    return jwt;
  }
}

function answerOf({ body }: HttpReply): JsonObject {
  const answer = parseJson(body.toString());
  return isObject(answer) ? answer : {};
}

function tokenOf(value: Json | undefined): string | undefined {
  return typeof value === 'string' && /^[!-~]+$/.test(value) ? value : undefined;
}
