import type { SiteStatus } from '../../../common/contracts/site-status.ts';
import { HOUR } from '../../../common/units.ts';
import type { Kind } from './matter.ts';

const SECOND = 1000;
const MINUTE = 60 * SECOND;

/** Every wait of the rule, in milliseconds. */
export interface Timing {
  /** `AES_NOTIFY_AFTER`. */
  patience: number;
  betweenLooks: number;
  /** How long a trouble must last to be told. */
  grace: Record<Kind, number>;
  /** How long a matter must be fine to be over, by how often it has come back. */
  calm(relapses: number): number;
  /** A trouble that comes back within this time of being over is a relapse. */
  relapseTime: number;
  /** How long after a matter was last told it may be told that there is more, by how often that was done. */
  beforeMore(times: number): number;
  /** A notice waits this long for further news, and in all no longer than `longestGathering`. */
  gathering: number;
  longestGathering: number;
}

/** A short `AES_NOTIFY_AFTER` shortens the other waits with it. */
export function timingOf(patience: number, runtime: SiteStatus['runtime']): Timing {
  const atMost = (wait: number): number => Math.min(wait, patience);
  // Where something else restarts the parts, an ordinary restart looks like a failure while it lasts.
  const restart = atMost(runtime === 'external' ? 2 * MINUTE : 20 * SECOND);
  const moment = atMost(5 * SECOND);
  return {
    patience,
    betweenLooks: Math.min(2 * SECOND, patience / 5),
    grace: {
      blocked: moment,
      waiting: patience,
      down: restart,
      misconfigured: atMost(20 * SECOND),
      quiet: moment,
      parked: 0,
      backlog: moment,
      'broker-away': restart,
      'disk-full': moment,
      'backup-failing': moment,
      'site-unreadable': atMost(20 * SECOND),
    },
    calm: (relapses) => Math.min(atMost(15 * SECOND) * 8 ** relapses, HOUR),
    relapseTime: HOUR,
    beforeMore: (times) => patience * Math.min(2 ** times, 24),
    gathering: moment,
    longestGathering: 6 * moment,
  };
}
