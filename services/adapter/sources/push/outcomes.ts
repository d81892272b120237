import type { Registry } from 'prom-client';
import { sampledCounter } from '../../../../common/http/metrics.ts';
import type { Log } from '../../../../common/logging/log.ts';

const BETWEEN_LINES = 60_000;

const OUTCOMES = [
  'stored',
  'repeat',
  'parked',
  'handshake',
  'wsdl',
  'unauthorized',
  'too_large',
  'invalid',
  'unavailable',
] as const;

export type Outcome = (typeof OUTCOMES)[number];

/** Counts requests by what became of them, and keeps what strangers can cause to a few lines of the log. */
export class Outcomes {
  readonly #log: Log;
  readonly #counts = new Map<Outcome, number>(OUTCOMES.map((outcome) => [outcome, 0]));
  /** By sentence: when it may be written again, and how often it was left out. */
  readonly #said = new Map<string, { quietUntil: number; skipped: number }>();

  constructor(log: Log) {
    this.#log = log;
  }

  register(endpoint: string, registry: Registry): void {
    sampledCounter(registry, {
      name: 'aes_endpoint_push_requests_total',
      help: 'Requests to the push port, by what became of them.',
      labelNames: ['endpoint', 'outcome'],
      sample: () => [...this.#counts].map(([outcome, count]) => [{ endpoint, outcome }, count]),
    });
  }

  count(outcome: Outcome): void {
    this.#counts.set(outcome, (this.#counts.get(outcome) ?? 0) + 1);
  }

  /** Writes a sentence at most once a minute. It must hold nothing from the request, or there would be no end of them. */
  say(level: 'info' | 'warn', sentence: string, from?: string): void {
    const now = performance.now();
    const said = this.#said.get(sentence);
    if (said && now < said.quietUntil) {
      said.skipped++;
      return;
    }
    this.#said.set(sentence, { quietUntil: now + BETWEEN_LINES, skipped: 0 });
    const origin = from ? ` (from ${from})` : '';
    const more = said?.skipped ? `; ${said.skipped} more like it since the last such line` : '';
    this.#log[level](sentence + origin + more);
  }
}
