import type { Signals } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Drops } from '../data/drops.ts';
import type { KeyReader } from '../data/message.ts';
import type { Source } from '../sources/source.ts';
import type { Target } from '../targets/target.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import { Courier } from './courier.ts';
import { runInbound } from './inbound.ts';
import { runOutbound } from './outbound.ts';
import { Publisher } from './publisher.ts';
import type { Retrier } from './retrier.ts';
import { Settler } from './settler.ts';
import type { Tally } from './tally.ts';

/** The work of an endpoint in either direction. */
export interface Flow {
  /** Ends when the endpoint stops, and may then reject with the signal's reason. */
  run(): Promise<void>;
  /** The last words at a stop, about work that is not finished. */
  finish(): Promise<void>;
}

export interface FlowParts extends Signals {
  settings: EndpointSettings;
  broker: BrokerLink;
  retrier: Retrier;
  controls: Controls;
  activity: Activity;
  tally: Tally;
  drops: Drops;
  keyOf?: KeyReader;
  log: Log;
  describe(error: unknown): string;
}

export function outboundFlow(source: Source, parts: FlowParts): Flow {
  const publisher = new Publisher(parts);
  return {
    run: () => runOutbound({ ...parts, source, publisher, pollInterval: parts.settings.AES_POLL_INTERVAL }),
    finish: () => publisher.finish(),
  };
}

export function inboundFlow(target: Target, parts: FlowParts): Flow {
  const settler = new Settler(parts);
  const courier = new Courier({ ...parts, target, settler });
  return {
    run: () => runInbound({ ...parts, target, courier }),
    finish: async () => settler.finish(),
  };
}
