import type { EndpointStatus } from '../../common/contracts/endpoint-status.ts';
import { ApiClient, ApiError, type ApiRequest } from '../../common/http/api-client.ts';
import type { Instance, Output } from '../runtimes/runtime.ts';
import { blameToken } from './token-refused.ts';

/** Shorter than the time between two checks. */
const STATUS_TIMEOUT = 1500;
/** A replica that stops while others work is no news. */
const WORST_FIRST = ['blocked', 'waiting', 'starting', 'running', 'paused', 'stopping'];

export interface JointStatus extends EndpointStatus {
  /** The messages that each replica has published or delivered, by the time at which it started. */
  moved: Map<string, number>;
}

/** A running endpoint, as the supervisor reaches it over HTTP. Replicas are treated as one. */
export class EndpointClient {
  readonly instance: Instance;
  readonly #name: string;
  readonly #token: string;
  /** By URL: how far its log has been read. */
  #cursors = new Map<string, string>();

  constructor(name: string, instance: Instance, token: string) {
    this.instance = instance;
    this.#name = name;
    this.#token = token;
  }

  /** Rejects with the cause unless some replica is healthy. */
  async check(timeout: number): Promise<void> {
    await this.ask('/healthz', { timeout }).catch((error) => {
      throw error.status === 503 ? new ApiError(503, 'it has stopped making progress') : error;
    });
  }

  /** The replicas' counts together, with the worst of their states. `paused` is `undecided` where they differ. */
  async status(): Promise<JointStatus> {
    const all = await this.ask<EndpointStatus & { startedAt: string }>('/api/v1/status', { timeout: STATUS_TIMEOUT });
    const moved = new Map(all.map(({ startedAt, counts }) => [startedAt, counts.published + counts.delivered]));
    const [worst, ...others] = all.sort((a, b) => WORST_FIRST.indexOf(a.state) - WORST_FIRST.indexOf(b.state));
    for (const other of others) {
      for (const outcome of Object.keys(worst.counts) as (keyof typeof worst.counts)[])
        worst.counts[outcome] += other.counts[outcome];
      worst.position ??= other.position;
      if (other.paused !== worst.paused) worst.paused = 'undecided';
      if ((other.lastSuccessAt ?? '') > (worst.lastSuccessAt ?? '')) worst.lastSuccessAt = other.lastSuccessAt;
      if ((other.lastMovedAt ?? '') > (worst.lastMovedAt ?? '')) worst.lastMovedAt = other.lastMovedAt;
      if ((other.lastParked?.at ?? '') > (worst.lastParked?.at ?? '')) worst.lastParked = other.lastParked;
    }
    return { ...worst, moved };
  }

  /** Hands over the lines that were logged since the last call. */
  async pullLogs(output: Output): Promise<void> {
    const earlier = this.#cursors;
    const pulls = await Promise.all(
      (await this.#clients()).map(async (client) => {
        const after = earlier.get(client.url);
        const pulled = await client
          .json<{ lines: string[]; cursor: string }>('/api/v1/logs', { query: { after }, timeout: STATUS_TIMEOUT })
          .catch(() => ({ lines: [], cursor: after ?? '' }));
        return { url: client.url, ...pulled };
      }),
    );
    // Another pull has finished meanwhile, and has had these lines.
    if (this.#cursors !== earlier) return;
    this.#cursors = new Map(pulls.map(({ url, cursor }) => [url, cursor]));
    for (const { lines } of pulls) for (const line of lines) output(line);
  }

  /** Asks every replica. Resolves to the answers, and rejects only if there is none. */
  async ask<T>(path: string, request?: ApiRequest): Promise<[T, ...T[]]> {
    const results = await Promise.allSettled(
      (await this.#clients()).map((client) => client.json<T>(path, request).catch(blameToken(this.#name))),
    );
    const answers = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
    if (answers.length > 0) return answers as [T, ...T[]];
    const failure = results.find((result) => result.status === 'rejected');
    throw failure?.reason ?? new ApiError(502, `${this.#name} is not listening`);
  }

  async #clients(): Promise<ApiClient[]> {
    return (await this.instance.urls()).map((url) => new ApiClient(this.#name, url, this.#token));
  }
}
