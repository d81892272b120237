import { type IncomingMessage, Agent as PlainAgent, request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { networkFailure } from '../errors.ts';
import { FatalError } from '../lifecycle.ts';
import { PART_HEADER } from '../net/listen.ts';
import { formatDuration } from '../units.ts';

const agent = new PlainAgent({ keepAlive: true, timeout: 30_000 });

/** A failure with the HTTP status that tells of it. */
export class ApiError extends FatalError {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The part could not be reached, or something else answered in its place. */
export class NoAnswer extends ApiError {
  constructor(message: string, status = 502) {
    super(status, message);
  }
}

export interface ApiRequest {
  method?: string;
  query?: Record<string, string | number | boolean | undefined>;
  body?: unknown;
  timeout?: number;
}

export interface ClientOptions {
  ca?: string[];
  /** An answer from another kind of part is an error. */
  part?: 'supervisor' | 'broker';
}

/** Calls another part's HTTP port. */
export class ApiClient {
  readonly url: string;
  readonly #token: string | undefined;
  readonly #peer: string;
  readonly #options: ClientOptions;

  /** `what` names the part in errors. */
  constructor(what: string, url: string, token: string | undefined, options: ClientOptions = {}) {
    this.url = url.replace(/\/$/, '');
    this.#token = token;
    this.#peer = `${what} at ${new URL(url).host}`;
    this.#options = options;
  }

  async json<T>(path: string, options: ApiRequest = {}): Promise<T> {
    const answer = await this.bytes(path, options);
    try {
      return JSON.parse(answer.toString());
    } catch {
      throw new NoAnswer(`${this.#peer} did not answer with JSON`);
    }
  }

  /** Rejects with an ApiError unless the answer is a 2xx. */
  async bytes(path: string, { method = 'GET', query = {}, body, timeout = 30_000 }: ApiRequest = {}): Promise<Buffer> {
    const url = new URL(this.url + path);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const headers = {
      ...(this.#token && { authorization: `Bearer ${this.#token}` }),
      ...(body !== undefined && { 'content-type': 'application/json' }),
    };
    const request =
      url.protocol === 'https:'
        ? secureRequest(url, { method, headers, ca: this.#options.ca })
        : plainRequest(url, { method, headers, agent });
    let timer: NodeJS.Timeout | undefined;
    const [reply, bytes] = await new Promise<[IncomingMessage, Buffer]>((resolve, reject) => {
      const fail = (error: unknown): void => reject(new NoAnswer(networkFailure(this.#peer, error)));
      timer = setTimeout(() => {
        reject(new NoAnswer(`${this.#peer} did not answer in ${formatDuration(timeout)}`));
        request.destroy();
      }, timeout);
      request
        .on('response', (head) => buffer(head).then((rest) => resolve([head, rest]), fail))
        .on('error', fail)
        .end(body === undefined ? undefined : JSON.stringify(body));
    }).finally(() => clearTimeout(timer));
    const [wanted, found] = [this.#options.part, reply.headers[PART_HEADER]];
    if (wanted && found && found !== wanted) throw new NoAnswer(`${this.#peer} is really the ${found}`);
    const status = reply.statusCode ?? 0;
    if (status >= 200 && status < 300) return bytes;
    const said = errorIn(bytes);
    throw said === undefined
      ? new NoAnswer(`${this.#peer} answered HTTP ${status}`, status)
      : new ApiError(status, said);
  }
}

function errorIn(answer: Buffer): string | undefined {
  try {
    const { error } = JSON.parse(answer.toString());
    return typeof error === 'string' ? error : undefined;
  } catch {
    return undefined;
  }
}
