import type { Registry } from 'prom-client';
import type { Position } from '../../../common/contracts/endpoint-status.ts';
import { sampledGauge } from '../../../common/http/metrics.ts';

/** Each series is absent while its value is unknown. */
export function addPositionMetrics(registry: Registry, endpoint: string, position: () => Position | undefined): void {
  const add = (name: string, help: string, read: () => number | undefined): void => {
    sampledGauge(registry, {
      name,
      help,
      labelNames: ['endpoint'],
      sample() {
        const value = read();
        return value === undefined ? [] : [[{ endpoint }, value]];
      },
    });
  };
  add('aes_endpoint_behind_seconds', 'How long a change may have been waiting unread.', () => position()?.behind);
  add(
    'aes_endpoint_first_load_records',
    'Records that a first load has read so far.',
    () => position()?.firstLoad?.read,
  );
}
