import { Histogram, type Registry } from 'prom-client';
import { queueName } from '../common/contracts/conventions.ts';
import type { BrokerStatus } from '../common/contracts/queue-api.ts';
import { type Sample, sampledCounter, sampledGauge } from '../common/http/metrics.ts';
import type { BackupSchedule } from './backup-schedule.ts';
import { isShown } from './destinations.ts';
import type { Queue } from './queue.ts';
import type { DiskGuard } from './storage/disk-guard.ts';
import type { Store } from './storage/store.ts';

export interface Watched {
  store: Store;
  guard: DiskGuard;
  queues: Map<string, Queue>;
  connections(): number;
  backups: BackupSchedule | undefined;
}

const shown = (queues: Watched['queues']): Queue[] => [...queues.values()].filter(isShown);
const shortName = (queue: Queue): string => queueName(queue.stored.name);

function oldestAge(store: Store, queue: Queue): number {
  const storedAt = store.oldest(queue.stored);
  return storedAt === undefined ? 0 : Math.max(0, Date.now() - storedAt) / 1000;
}

export function brokerStatus({ store, guard, queues, connections, backups }: Watched): BrokerStatus {
  return {
    connections: connections(),
    diskFull: guard.full,
    backups: backups?.status(),
    queues: shown(queues).map((queue) => ({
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

export function addBrokerMetrics(registry: Registry, { store, guard, queues, connections, backups }: Watched): void {
  const perQueue = (name: string, help: string, value: (queue: Queue) => number): void =>
    sampledGauge(registry, {
      name,
      help,
      labelNames: ['queue'],
      sample: () => shown(queues).map((queue) => [{ queue: shortName(queue) }, value(queue)]),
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
      shown(queues).flatMap((queue) =>
        Object.entries(queue.counts).map(([event, count]): Sample => [{ queue: shortName(queue), event }, count]),
      ),
  });
  const single = (name: string, help: string, value: () => number): void =>
    sampledGauge(registry, { name, help, sample: () => [[{}, value()]] });
  single('aes_broker_connections', 'Open STOMP connections.', connections);
  single('aes_broker_store_bytes', "The size of the store's files.", () => store.size());
  single('aes_broker_disk_size_bytes', 'The size of the disk that holds the store.', () => guard.disk().size);
  single(
    'aes_broker_disk_free_bytes',
    'Free space on that disk, and in the store.',
    () => guard.disk().free + store.spareBytes(),
  );
  single('aes_broker_disk_full', '1 while sends are refused for lack of space.', () => Number(guard.full));
  if (!backups) return;
  single('aes_broker_backup_failing', '1 while the scheduled backup fails.', () =>
    Number(backups.status().problem !== undefined),
  );
  single(
    'aes_broker_backup_last_timestamp_seconds',
    'When the newest scheduled backup was made; 0 if there is none.',
    () => new Date(backups.status().lastAt ?? 0).getTime() / 1000,
  );
}
