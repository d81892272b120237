import type { Site } from '../operations/operations.ts';

/** What metrics, discovery and SNMP read of a site. They change nothing. */
export interface Observed extends Pick<Site, 'views'> {
  fleet: Pick<Site['fleet'], 'keepers'>;
  queues: Pick<Site['queues'], 'builtIn' | 'status'>;
}
