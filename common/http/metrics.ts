import type * as Prometheus from 'prom-client';
import { load } from '../commonjs.ts';
import { version } from '../package.ts';

// The whole library would make up much of an endpoint's start.
const Counter: typeof Prometheus.Counter = load('prom-client/lib/counter.js');
const Gauge: typeof Prometheus.Gauge = load('prom-client/lib/gauge.js');
export const Histogram: typeof Prometheus.Histogram = load('prom-client/lib/histogram.js');
const Registry: typeof Prometheus.Registry = load('prom-client/lib/registry.js');

/** A registry with the metrics that every part has. */
export function createRegistry(): Prometheus.Registry {
  const registry = new Registry();
  new Gauge({
    name: 'aes_build_info',
    help: 'The running version.',
    labelNames: ['version'],
    registers: [registry],
  }).set({ version }, 1);
  return registry;
}

const prepared = new WeakMap<Prometheus.Registry, Promise<void>>();

/** The metrics as text. Those of the process begin with the first scrape, so they cost nothing where nobody asks. */
export async function scrape(registry: Prometheus.Registry): Promise<string> {
  if (!prepared.has(registry)) prepared.set(registry, addProcessMetrics(registry));
  await prepared.get(registry);
  return registry.metrics();
}

async function addProcessMetrics(registry: Prometheus.Registry): Promise<void> {
  const { collectDefaultMetrics } = await import('prom-client');
  // The default of 10 ms would wake an idle process a hundred times a second.
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  // These are gauges, and Prometheus keeps the suffix for counters.
  for (const kind of ['handles', 'requests', 'resources']) registry.removeSingleMetric(`nodejs_active_${kind}_total`);
}

export type Sample = [labels: Record<string, string>, value: number];

export interface Sampled {
  name: string;
  help: string;
  labelNames?: string[];
  /** Called at each scrape, for every series that exists now. */
  sample(): Sample[];
}

export function sampledGauge(registry: Prometheus.Registry, { sample, ...gauge }: Sampled): void {
  new Gauge({
    ...gauge,
    registers: [registry],
    collect(): void {
      this.reset();
      for (const [labels, value] of sample()) this.set(labels, value);
    },
  });
}

/** For totals that are kept as plain numbers, where a labelled increment per message would cost too much. */
export function sampledCounter(registry: Prometheus.Registry, { sample, ...counter }: Sampled): void {
  new Counter({
    ...counter,
    registers: [registry],
    collect(): void {
      this.reset();
      for (const [labels, value] of sample()) this.inc(labels, value);
    },
  });
}
