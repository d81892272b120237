import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { version } from './package.ts';

/** A registry with the metrics that every part has. */
export function createRegistry(): Registry {
  const registry = new Registry();
  // The default of 10 ms would wake an idle process a hundred times a second.
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  // These are gauges, and Prometheus keeps the suffix for counters.
  for (const kind of ['handles', 'requests', 'resources']) registry.removeSingleMetric(`nodejs_active_${kind}_total`);
  new Gauge({
    name: 'aes_build_info',
    help: 'The running version.',
    labelNames: ['version'],
    registers: [registry],
  }).set({ version }, 1);
  return registry;
}

export type Sample = [labels: Record<string, string>, value: number];

export interface Sampled {
  name: string;
  help: string;
  labelNames?: string[];
  /** Called at each scrape, for every series that exists now. */
  sample(): Sample[];
}

export function sampledGauge(registry: Registry, { sample, ...gauge }: Sampled): void {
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
export function sampledCounter(registry: Registry, { sample, ...counter }: Sampled): void {
  new Counter({
    ...counter,
    registers: [registry],
    collect(): void {
      this.reset();
      for (const [labels, value] of sample()) this.inc(labels, value);
    },
  });
}
