import type { Histogram as Durations, Registry } from 'prom-client';
import type { Cause } from '../../../common/contracts/causes.ts';
import { ENDPOINT_STATES, type EndpointStatus, OUTCOMES } from '../../../common/contracts/endpoint-status.ts';
import { Histogram, sampledCounter, sampledGauge } from '../../../common/http/metrics.ts';
import { Refusal } from '../failures.ts';
import type { Activity } from './activity.ts';

/** What an endpoint has done, for its status and its metrics. */
export class Tally {
  readonly counts: EndpointStatus['counts'] = { published: 0, duplicate: 0, delivered: 0, parked: 0, filtered: 0 };
  readonly #failures = { outage: 0, refusal: 0 };
  readonly #endpoint: string;
  readonly #calls: Durations;
  readonly #delays: Durations;
  /** The last time that was parsed, which the messages of a batch mostly share. */
  #published: { text?: string; at: number } = { at: Number.NaN };
  /** When a message last went through, or a poll found the FIFO empty. */
  lastSuccessAt: number | undefined;
  lastMovedAt: number | undefined;
  lastParked: EndpointStatus['lastParked'];

  constructor(endpoint: string, registry: Registry, activity: Activity) {
    this.#endpoint = endpoint;
    this.#calls = new Histogram({
      name: 'aes_endpoint_call_duration_seconds',
      help: 'How long calls to the service take, failed ones included.',
      labelNames: ['endpoint', 'call'],
      buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 60],
      registers: [registry],
    });
    this.#delays = new Histogram({
      name: 'aes_endpoint_delivery_delay_seconds',
      help: "The time from a message's publication to its delivery.",
      labelNames: ['endpoint'],
      buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600, 3600],
      registers: [registry],
    });
    sampledCounter(registry, {
      name: 'aes_endpoint_messages_total',
      help: 'Messages by what became of them.',
      labelNames: ['endpoint', 'outcome'],
      sample: () => OUTCOMES.map((outcome) => [{ endpoint, outcome }, this.counts[outcome]]),
    });
    sampledCounter(registry, {
      name: 'aes_endpoint_filtered_messages_total',
      help: 'Messages that AES_FILTER or the filter hook dropped.',
      labelNames: ['endpoint'],
      sample: () => [[{ endpoint }, this.counts.filtered]],
    });
    sampledCounter(registry, {
      name: 'aes_endpoint_retries_total',
      help: 'Attempts that failed and will be repeated.',
      labelNames: ['endpoint', 'cause'],
      sample: () => Object.entries(this.#failures).map(([cause, count]) => [{ endpoint, cause }, count]),
    });
    sampledGauge(registry, {
      name: 'aes_endpoint_state',
      help: '1 for the state that the endpoint is in.',
      labelNames: ['endpoint', 'state'],
      sample: () => ENDPOINT_STATES.map((state) => [{ endpoint, state }, Number(state === activity.state)]),
    });
    sampledGauge(registry, {
      name: 'aes_endpoint_last_success_timestamp_seconds',
      help: 'When a message last went through, or a poll found the FIFO empty.',
      labelNames: ['endpoint'],
      sample: () => (this.lastSuccessAt ? [[{ endpoint }, this.lastSuccessAt / 1000]] : []),
    });
  }

  /** `cause` is that of a park. */
  count(outcome: keyof EndpointStatus['counts'], cause?: Cause): void {
    this.counts[outcome]++;
    if (outcome !== 'parked') this.lastSuccessAt = Date.now();
    if (outcome === 'published' || outcome === 'delivered') this.lastMovedAt = this.lastSuccessAt;
    if (cause) this.lastParked = { at: new Date().toISOString(), cause };
  }

  failed(error: unknown): void {
    this.#failures[error instanceof Refusal ? 'refusal' : 'outage']++;
  }

  called(call: string, seconds: number): void {
    this.#calls.observe({ endpoint: this.#endpoint, call }, seconds);
  }

  /** `publishedAt` is by another machine's clock, and is absent from other producers' messages. */
  delayed(publishedAt: string | undefined): void {
    if (publishedAt !== this.#published.text)
      this.#published = { text: publishedAt, at: Date.parse(publishedAt ?? '') };
    const delay = Date.now() - this.#published.at;
    if (!Number.isNaN(delay)) this.#delays.observe({ endpoint: this.#endpoint }, Math.max(0, delay) / 1000);
  }
}
