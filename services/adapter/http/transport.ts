import { setMaxListeners } from 'node:events';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate, inflateRaw } from 'node:zlib';
import type { Dispatcher, Pool } from 'undici';
import { authority, hostOf } from '../../../common/addresses.ts';
import { load } from '../../../common/commonjs.ts';
import { codeOf, networkFailure } from '../../../common/errors.ts';
import { DialError, dial, portOf, type Route } from '../../../common/net/dial.ts';
import { version } from '../../../common/package.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { formatSize } from '../../../common/units.ts';
import { Outage } from '../failures.ts';
import { firstHop, routes, unreachable } from './dialling.ts';
import { skipContinue } from './interim-replies.ts';
import type { HttpReply } from './reply.ts';

// The whole library would make up much of an endpoint's start.
const ConnectionPool: typeof Pool = load('undici/lib/dispatcher/pool.js');

const MAX_POOLS = 16;
const NO_BODY = Buffer.alloc(0);

export interface HttpRequest {
  method: string;
  url: URL;
  /** Names are in lower case. */
  headers: Record<string, string>;
  body?: Buffer;
}

export type Exchanged = HttpReply & { cookies: string[] };

/** What carries requests to one origin. */
export interface Way {
  dispatcher: Dispatcher;
  /** Present where a proxy takes the requests themselves, not a tunnel. */
  proxyHeaders?: Record<string, string>;
}

/** Makes single exchanges over kept-alive connections. */
export class Transport {
  readonly routeTo: (url: URL) => Route;
  readonly #settings: EndpointSettings;
  readonly #ways = new Map<string, Way>();
  readonly #closing = new AbortController();

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
    this.routeTo = routes(settings);
    setMaxListeners(0, this.#closing.signal);
  }

  /** Aborts when all connections are to end. */
  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  /**
   * Resolves to a whole reply of any status. Rejects with an Outage, or with the signal's reason.
   * Unless a way is given, the request takes any free connection.
   */
  async exchange(request: HttpRequest, signal: AbortSignal, way?: Way): Promise<Exchanged> {
    signal.throwIfAborted();
    const { url, method, body } = request;
    const { dispatcher, proxyHeaders } = way ?? this.#way(url);
    const path = `${proxyHeaders ? url.origin : ''}${url.pathname}${url.search}`;
    const agent = this.#settings.AES_USER_AGENT ?? `AsyncEndpoint/${version}`;
    const headers = {
      'user-agent': agent,
      'accept-encoding': 'gzip, deflate, br',
      ...proxyHeaders,
      ...request.headers,
    };
    try {
      // Not idempotent, or undici would repeat a cut request by itself.
      const options = { path, method, headers, body, idempotent: false, reset: way ? false : undefined };
      const reply = await this.#collect(dispatcher, options, url, signal);
      return reply.headers['content-encoding'] ? await decompressed(reply, this.#settings) : reply;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof Outage) throw error;
      if (error instanceof DialError) throw unreachable(error, this.routeTo(url));
      throw new Outage(networkFailure(authority(hostOf(url), portOf(url)), error));
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([...this.#ways.values()].map(({ dispatcher }) => dispatcher.destroy()));
  }

  #way(url: URL): Way {
    const known = this.#ways.get(url.origin);
    if (known) return known;
    if (this.#ways.size >= MAX_POOLS) {
      const [origin, { dispatcher }] = this.#ways.entries().next().value as [string, Way];
      this.#ways.delete(origin);
      void dispatcher.close();
    }
    const { route, peer, proxyHeaders } = firstHop(url, this.routeTo);
    const { AES_CONCURRENCY: connections, AES_IDLE_TIMEOUT: idle } = this.#settings;
    const pool = new ConnectionPool(url.origin, {
      // No more than are needed: some servers serve one connection at a time.
      connections,
      keepAliveTimeout: idle,
      keepAliveMaxTimeout: idle,
      headersTimeout: 0,
      bodyTimeout: 0,
      connect: (_, done) =>
        void dial(route, this.#closing.signal, peer).then(
          (socket) => {
            done(null, socket);
            skipContinue(socket);
          },
          (error) => done(error, null),
        ),
    });
    const way = { dispatcher: pool, proxyHeaders };
    this.#ways.set(url.origin, way);
    return way;
  }

  #collect(via: Dispatcher, options: Dispatcher.DispatchOptions, url: URL, signal: AbortSignal): Promise<Exchanged> {
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      const reply: Exchanged = { url, status: 0, headers: {}, cookies: [], body: NO_BODY };
      let size = 0;
      let running: Dispatcher.DispatchController | undefined;
      const cancel = (): void => {
        running?.abort(signal.reason);
        reject(signal.reason);
      };
      signal.addEventListener('abort', cancel);
      via.dispatch(options, {
        onRequestStart: (controller) => {
          running = controller;
          if (signal.aborted) cancel();
        },
        onResponseStart: (_, status, headers) => {
          if (status < 200) return;
          reply.status = status;
          if (headers['set-cookie']) reply.cookies = [headers['set-cookie']].flat();
          for (const [name, value] of Object.entries(headers))
            reply.headers[name] = Array.isArray(value) ? value.join(', ') : value;
        },
        onResponseData: (controller, chunk) => {
          size += chunk.length;
          if (size > this.#settings.AES_MAX_REPLY_SIZE) controller.abort(tooLarge(url, this.#settings));
          else chunks.push(chunk);
        },
        onResponseEnd: () => {
          signal.removeEventListener('abort', cancel);
          reply.body = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
          resolve(reply);
        },
        onResponseError: (_, error) => {
          signal.removeEventListener('abort', cancel);
          reject(error);
        },
      });
    });
  }
}

function tooLarge(url: URL, { AES_MAX_REPLY_SIZE: limit }: EndpointSettings): Outage {
  return new Outage(`the reply of ${url.host} is larger than AES_MAX_REPLY_SIZE, ${formatSize(limit)}`);
}

async function decompressed(reply: Exchanged, settings: EndpointSettings): Promise<Exchanged> {
  const encoding = reply.headers['content-encoding']?.toLowerCase() ?? '';
  // Servers disagree on whether "deflate" has a zlib header.
  const deflate = ((reply.body[0] ?? 0) & 0x0f) === 8 ? inflate : inflateRaw;
  const unpack = /^(x-)?gzip$/.test(encoding)
    ? gunzip
    : encoding === 'deflate'
      ? deflate
      : encoding === 'br'
        ? brotliDecompress
        : undefined;
  if (!unpack || reply.body.length === 0) return reply;
  try {
    return {
      ...reply,
      body: await promisify(unpack as typeof gunzip)(reply.body, { maxOutputLength: settings.AES_MAX_REPLY_SIZE }),
    };
  } catch (error) {
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(reply.url, settings);
    throw new Outage(`${reply.url.host} answered HTTP ${reply.status}, but its ${encoding} data is cut or damaged`);
  }
}
