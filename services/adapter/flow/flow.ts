import { once } from 'node:events';
import type { Registry } from 'prom-client';
import type { Signals } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { BrokerLink } from '../../../common/stomp/broker-link.ts';
import type { Drops } from '../data/drops.ts';
import type { KeyReader } from '../data/message.ts';
import type { Listener, Listening } from '../sources/listener.ts';
import type { Source } from '../sources/source.ts';
import type { Target } from '../targets/target.ts';
import type { Activity } from './activity.ts';
import type { Controls } from './controls.ts';
import type { Receiver } from './receiver.ts';
import type { Recorder } from './recorder.ts';
import type { Retrier } from './retrier.ts';
import type { Tally } from './tally.ts';

/** The work of an endpoint in either direction. */
export interface Flow {
  /** Takes what it must have from the start, such as a port. */
  start?(registry: Registry): Promise<void>;
  /** Ends when the endpoint stops, and may then reject with the signal's reason. */
  run(): Promise<void>;
  /** Comes before a stop, while the flow is still at work. */
  linger?(): Promise<void>;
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
  recorder: Recorder;
  drops: Drops;
  keyOf?: KeyReader;
  log: Log;
  describe(error: unknown): string;
}

/** Each flow loads its own files, so that an endpoint does not wait for those of the other direction. */
export async function outboundFlow(source: Source | Listener, parts: FlowParts): Promise<Flow> {
  if ('listen' in source) return listeningFlow(source, parts);
  const [{ Publisher }, { runOutbound }] = await Promise.all([import('./publisher.ts'), import('./outbound.ts')]);
  const publisher = new Publisher(parts);
  return {
    run: () => runOutbound({ ...parts, source, publisher, pollInterval: parts.settings.AES_POLL_INTERVAL }),
    finish: () => publisher.finish(),
  };
}

/** The port is open from the start, so that a sender gets a 503 while the flow is paused or not ready. */
function listeningFlow(listener: Listener, parts: FlowParts): Flow {
  const { settings, retrier, stopping } = parts;
  let started: { receiver: Receiver; port: Listening } | undefined;
  return {
    async start(registry): Promise<void> {
      const receiver = new (await import('./receiver.ts')).Receiver(parts);
      started = { receiver, port: await listener.listen(receiver, registry) };
    },
    async run(): Promise<void> {
      await retrier.persist(stopping, () => listener.open(AbortSignal.timeout(settings.AES_CALL_TIMEOUT)));
      void started?.receiver.stayConnected();
      if (!stopping.aborted) await once(stopping, 'abort');
      await started?.port.drain();
    },
    linger: async () => started?.port.linger(),
    finish: async () => started?.port.close(),
  };
}

export async function inboundFlow(target: Target, parts: FlowParts): Promise<Flow> {
  const [{ Settler }, { Courier }, { runInbound }] = await Promise.all([
    import('./settler.ts'),
    import('./courier.ts'),
    import('./inbound.ts'),
  ]);
  const settler = new Settler(parts);
  const courier = new Courier({ ...parts, target, settler });
  return {
    run: () => runInbound({ ...parts, target, courier }),
    finish: async () => settler.finish(),
  };
}
