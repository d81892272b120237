import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import { createServer as createSecureServer, type ServerOptions } from 'node:https';
import type { Socket } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { createSecureContext } from 'node:tls';
import { type FastifyReply, type FastifyRequest, fastify } from 'fastify';
import { messageOf } from '../../../../common/errors.ts';
import { within } from '../../../../common/lifecycle.ts';
import { listen } from '../../../../common/net/listen.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import type { Listening } from '../listener.ts';
import { Connections } from './connections.ts';

/** At a stop, how long a request that is still arriving may take. No sender is served meanwhile. */
const LAST_ARRIVALS = 2000;

export interface Answer {
  status: number;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** A request whose body is not read yet. */
export interface Visit {
  request: IncomingMessage;
  path: string;
  query: string;
  /** Says that the request is whole and the sender's. Its connection is then kept until it has its answer. */
  trust(): void;
}

export interface Desk {
  /** It never rejects. */
  answer(visit: Visit): Promise<Answer>;
  /** What came was no request, or came too slowly. */
  garbled(socket: Socket): void;
}

/** The certificates of the port, if it has any. Throws a SettingsError if they cannot be used. */
export function tlsOptions(settings: EndpointSettings): ServerOptions | undefined {
  const { AES_PUSH_CERT: cert, AES_PUSH_KEY: key = cert, AES_PUSH_CLIENT_CA: authority } = settings;
  if (!cert || !key) return undefined;
  const own = usable('AES_PUSH_CERT', 'Check it, AES_PUSH_KEY and AES_KEY_PASSWORD.', () => {
    const options = { cert: readFileSync(cert), key: readFileSync(key), passphrase: settings.AES_KEY_PASSWORD ?? '' };
    createSecureContext(options);
    return options;
  });
  if (!authority) return own;
  const ca = usable('AES_PUSH_CLIENT_CA', 'It must hold PEM certificates.', () => {
    const pem = readFileSync(authority, 'latin1');
    new X509Certificate(pem);
    return pem;
  });
  // The guard judges the certificate, so that a refusal has an answer and a reason in the log.
  return { ...own, ca, requestCert: true, rejectUnauthorized: false };
}

function usable<T>(setting: string, advice: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new SettingsError([`cannot use ${setting}: ${messageOf(error)}. ${advice}`]);
  }
}

/** Listens on `AES_PUSH_PORT`, within bounds on time and connections, and lets the desk answer every request. */
export async function openPort(
  settings: EndpointSettings,
  tls: ServerOptions | undefined,
  desk: Desk,
): Promise<Listening & { url: string }> {
  const connections = new Connections();
  let isDraining = false;

  const serve = async ({ raw: request, originalUrl }: FastifyRequest, reply: FastifyReply): Promise<void> => {
    const { socket } = request;
    const [path = '', query = ''] = originalUrl.split(/\?(.*)/s);
    const answer = await desk.answer({ request, path, query, trust: () => connections.keep(socket) });
    if (isDraining) reply.header('connection', 'close');
    reply
      .code(answer.status)
      .headers(answer.headers ?? {})
      .send(answer.body);
    connections.release(socket);
  };

  const app = fastify({
    serverFactory: (listener) => boundedServer(settings, tls, listener),
    // Any path will do, also one that a router could not decode.
    rewriteUrl: () => '/',
    clientErrorHandler(error, socket): void {
      if (error.code !== 'ECONNRESET' && socket.bytesRead > 0) desk.garbled(socket);
      if (socket.writable) socket.write(`HTTP/1.1 ${statusOf(error.code)}\r\nConnection: close\r\n\r\n`);
      socket.destroy();
    },
  });
  // Fastify reads no body: the desk first looks at the headers, and then needs the bytes as they came.
  for (const method of app.supportedMethods) app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  const handler = (request: FastifyRequest, reply: FastifyReply): void => void serve(request, reply);
  app.all('/', handler).setNotFoundHandler(handler);
  await app.ready();

  const { server } = app;
  connections.watch(server, tls !== undefined);
  const host = settings.AES_PUSH_HOST ?? settings.AES_HOST;
  const hostSetting = settings.AES_PUSH_HOST ? 'AES_PUSH_HOST' : 'AES_HOST';
  const address = await listen(server, host, settings.AES_PUSH_PORT ?? 0, 'AES_PUSH_PORT', hostSetting);
  return {
    url: `${tls ? 'https' : 'http'}://${address}/`,
    async linger(): Promise<void> {
      isDraining = true;
      await setTimeout(settings.AES_PUSH_STOP_DELAY);
    },
    async drain(): Promise<void> {
      isDraining = true;
      const closed = new Promise((resolve) => server.close(resolve));
      if (!(await within(closed, LAST_ARRIVALS))) connections.cutUntrusted();
      await closed;
    },
    close(): void {
      server.close();
      server.closeAllConnections();
      connections.cutUntrusted();
    },
  };
}

function boundedServer(settings: EndpointSettings, tls: ServerOptions | undefined, handler: RequestListener): Server {
  const { AES_PUSH_TIMEOUT: timeout } = settings;
  const headersTimeout = Math.ceil(timeout / 3);
  const bounds = {
    headersTimeout,
    requestTimeout: timeout,
    keepAliveTimeout: timeout,
    connectionsCheckingInterval: Math.ceil(timeout / 30),
  };
  if (!tls) return createServer(bounds, handler);
  return createSecureServer({ ...tls, ...bounds, handshakeTimeout: headersTimeout }, handler);
}

function statusOf(code: string): string {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return '408 Request Timeout';
  return code === 'HPE_HEADER_OVERFLOW' ? '431 Request Header Fields Too Large' : '400 Bad Request';
}
