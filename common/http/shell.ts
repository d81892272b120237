import {
  createServer,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import type { Socket } from 'node:net';
import type { Registry } from 'prom-client';
import { messageOf } from '../errors.ts';
import { listen, PART_HEADER } from '../net/listen.ts';
import { matchesSecret } from '../net/secret-match.ts';
import { version } from '../package.ts';
import type { PartSettings } from '../settings/part.ts';
import { FailedLogins, TOO_MANY_FAILURES } from './failed-logins.ts';
import { scrape } from './metrics.ts';

export interface ShellOptions {
  part: string;
  settings: Pick<PartSettings, 'AES_HOST' | 'AES_HTTP_PORT' | 'AES_ADMIN_TOKEN'>;
  /** The setting to name when the port is taken, where that is not `AES_HTTP_PORT`. */
  portSetting?: string;
  registry: Registry;
  /** False when a restart would help. */
  healthy?(): boolean;
  /** False while the part cannot do its work. */
  ready?(): boolean;
  status(): object | Promise<object>;
}

export interface Answer {
  code: number;
  body: object;
  headers?: Record<string, string>;
}

const REQUEST_TIMEOUT = 30_000;
/** Longer than the supervisor keeps an idle connection, so that a check never meets one that is closing. */
const KEEP_ALIVE = 72_000;
/** Shorter than the supervisor waits for a status, so that it still learns when its token is wrong. */
const MAX_LOGIN_DELAY = 500;

export const FOREIGN_ORIGIN = 'Requests from another origin are refused.';
export const API_CLOSED = 'The API is closed, because AES_ADMIN_TOKEN is not set.';

/** What every part serves: probes and metrics, and the guard and the status of its API. Other requests go to `rest`. */
export class Shell {
  readonly server: Server;
  url = '';
  readonly #options: ShellOptions;
  readonly #failedLogins = new FailedLogins(MAX_LOGIN_DELAY);
  readonly #startedAt = new Date().toISOString();

  constructor(options: ShellOptions, rest: RequestListener) {
    const { healthy, ready, registry } = options;
    this.#options = options;
    this.server = createServer(
      { requestTimeout: REQUEST_TIMEOUT, keepAliveTimeout: KEEP_ALIVE },
      (request, response) => {
        response.setHeader(PART_HEADER, options.part);
        const path = request.method === 'GET' || request.method === 'HEAD' ? request.url?.split('?')[0] : undefined;
        if (path === '/healthz' || path === '/readyz') {
          const ok = (path === '/healthz' ? healthy : ready)?.() ?? true;
          respond(response, { code: ok ? 200 : 503, body: { ok } });
        } else if (path === '/metrics') {
          scrape(registry).then(
            (text) => response.setHeader('content-type', registry.contentType).end(text),
            (error) => respond(response, { code: 500, body: { error: messageOf(error) } }),
          );
        } else rest(request, response);
      },
    );
  }

  async listen(): Promise<this> {
    const { settings, portSetting = 'AES_HTTP_PORT' } = this.#options;
    this.url = `http://${await listen(this.server, settings.AES_HOST, settings.AES_HTTP_PORT, portSetting)}`;
    return this;
  }

  /** Serves a connection that was accepted elsewhere, such as on a TLS port. */
  readonly take = (socket: Socket): void => void this.server.emit('connection', socket);

  /** The answer to a request below `/api/` that may not pass. It comes late to an address that keeps failing. */
  async refusal({ headers, socket }: IncomingMessage): Promise<Answer | undefined> {
    if (isForeign(headers)) return { code: 403, body: { error: FOREIGN_ORIGIN } };
    const token = this.#options.settings.AES_ADMIN_TOKEN;
    const given = bearerToken(headers);
    if (token !== undefined && given !== undefined && matchesSecret(given, token)) return undefined;
    if (given !== undefined && !(await this.#failedLogins.hold(socket.remoteAddress))) {
      return { code: 429, body: { error: TOO_MANY_FAILURES }, headers: { connection: 'close' } };
    }
    const error = token ? 'Send the admin token in the header "Authorization: Bearer <token>".' : API_CLOSED;
    return { code: 401, body: { error }, headers: { 'www-authenticate': 'Bearer' } };
  }

  async status(): Promise<object> {
    return { part: this.#options.part, version, startedAt: this.#startedAt, ...(await this.#options.status()) };
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }
}

export const NO_ROUTE: Answer = { code: 404, body: { error: 'There is no such route.' } };

export function respond(response: ServerResponse, { code, body, headers }: Answer): void {
  response.writeHead(code, { 'content-type': 'application/json; charset=utf-8', ...headers }).end(JSON.stringify(body));
}

export function bearerToken({ authorization = '' }: IncomingHttpHeaders): string | undefined {
  return /^Bearer +(.+)$/i.exec(authorization)?.[1];
}

/** Browsers say which page made a request. Other clients send no origin. */
export function isForeign({ origin, host }: IncomingHttpHeaders): boolean {
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host);
}
