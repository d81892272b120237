import type { Log } from '../../../common/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Mask } from '../masking.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import type { Signals, Steps } from './steps.ts';
import type { Tally } from './tally.ts';

/** What the loop of either direction works with. */
export interface Flow extends Signals {
  settings: EndpointSettings;
  log: Log;
  mask: Mask;
  broker: BrokerLink;
  steps: Steps;
  controls: Controls;
  activity: Activity;
  tally: Tally;
}
