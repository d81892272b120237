import type { Registry } from 'prom-client';
import { sampledGauge } from '../../common/http/metrics.ts';
import { sizeOnDisk } from '../history/file.ts';
import type { History } from '../history/history.ts';

export function addHistoryMetrics(registry: Registry, history: History): void {
  const gauge = (name: string, help: string, value: () => number): void =>
    sampledGauge(registry, { name, help, sample: () => [[{}, value()]] });
  gauge('aes_history_bytes', "The history's size on disk.", () => sizeOnDisk(history.folder));
  gauge('aes_history_limit_bytes', 'The size at which its oldest part is dropped.', () => history.limits.size);
  gauge('aes_history_gaps', 'The times in which events are missing from it.', () => history.gaps().length);
  gauge('aes_history_stopped', '1 while it cannot be written.', () => Number(history.problem !== undefined));
}
