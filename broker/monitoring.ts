import { Histogram, type Registry } from 'prom-client';
import { sampledCounter, sampledGauge } from '../common/metrics.ts';
import type { Queue } from './queue.ts';
import type { Store } from './storage/store.ts';

export interface QueueStatus {
  name: string;
  /** Stored messages, those that await an acknowledgement included. */
  depth: number;
  bytes: number;
  consumers: number;
  oldestAgeSeconds: number;
}

export interface Watched {
  store: Store;
  queues: Map<string, Queue>;
  connections(): number;
}

const shortName = (queue: Queue): string => queue.stored.name.slice('/queue/'.length);

function oldestAge(store: Store, queue: Queue): number {
  const storedAt = store.oldest(queue.stored);
  return storedAt === undefined ? 0 : Math.max(0, Date.now() - storedAt) / 1000;
}

export function brokerStatus({ store, queues, connections }: Watched): { connections: number; queues: QueueStatus[] } {
  return {
    connections: connections(),
    queues: [...queues.values()].map((queue) => ({
      name: shortName(queue),
      depth: queue.stored.depth,
      bytes: queue.stored.bytes,
      consumers: queue.consumers.length,
      oldestAgeSeconds: oldestAge(store, queue),
    })),
  };
}

export function commitTimes(registry: Registry): Histogram {
  return new Histogram({
    name: 'aes_broker_commit_duration_seconds',
    help: 'How long a synced commit takes.',
    buckets: [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2],
    registers: [registry],
  });
}

export function addBrokerMetrics(registry: Registry, { store, queues, connections }: Watched): void {
  const perQueue = (name: string, help: string, value: (queue: Queue) => number): void =>
    sampledGauge(registry, {
      name,
      help,
      labelNames: ['queue'],
      sample: () => [...queues.values()].map((queue) => [{ queue: shortName(queue) }, value(queue)]),
    });
  perQueue('aes_queue_messages', 'Stored messages, unacknowledged ones included.', (queue) => queue.stored.depth);
  perQueue('aes_queue_bytes', 'The size of the stored messages.', (queue) => queue.stored.bytes);
  perQueue('aes_queue_consumers', 'Subscriptions, those on standby included.', (queue) => queue.consumers.length);
  perQueue('aes_queue_oldest_message_age_seconds', 'The age of the oldest message.', (queue) =>
    oldestAge(store, queue),
  );
  sampledCounter(registry, {
    name: 'aes_queue_events_total',
    help: 'Messages stored, dropped as duplicates, delivered, redelivered and acknowledged.',
    labelNames: ['queue', 'event'],
    sample: () =>
      [...queues.values()].flatMap((queue) =>
        Object.entries(queue.counts).map(([event, count]): [Record<string, string>, number] => [
          { queue: shortName(queue), event },
          count,
        ]),
      ),
  });
  sampledGauge(registry, {
    name: 'aes_broker_connections',
    help: 'Open STOMP connections.',
    sample: () => [[{}, connections()]],
  });
}
