import type { BrokerStatus } from '../../common/queue-api.ts';
import type { EndpointView } from '../../common/site-status.ts';
import type { Fleet } from '../fleet.ts';

/** What metrics, discovery and SNMP read of a site. */
export interface Observed {
  views(): EndpointView[];
  fleet: Pick<Fleet, 'keepers' | 'problem'>;
  /** `status` rejects when the broker is down, or is not the built-in one. */
  queues: { status(): Promise<BrokerStatus> };
}
