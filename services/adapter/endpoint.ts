import { setMaxListeners } from 'node:events';
import { deferred, type Part, Teardown, within } from '../../common/lifecycle.ts';
import type { Log } from '../../common/log.ts';
import { createRegistry } from '../../common/metrics.ts';
import type { RecentLines } from '../../common/recent-lines.ts';
import { type EndpointSettings, serviceHost } from '../../common/settings/endpoint.ts';
import { BrokerLink } from '../../common/stomp/broker-link.ts';
import { queueName } from '../../common/stomp/conventions.ts';
import { createConnector } from './connector.ts';
import { Activity } from './flow/activity.ts';
import { Controls } from './flow/controls.ts';
import type { Flow } from './flow/flow.ts';
import { Inbound } from './flow/inbound.ts';
import { Outbound } from './flow/outbound.ts';
import { persist } from './flow/retrier.ts';
import { Steps } from './flow/steps.ts';
import { Tally } from './flow/tally.ts';
import { Mask } from './masking.ts';
import { serveEndpoint } from './routes.ts';

/** How long the steps get to give up, after the drain has run out. A hook may never do so. */
const LAST_WAIT = 500;

export interface EndpointOptions {
  /** Where its hooks are. */
  folder?: string;
  lines?: RecentLines;
}

/** Resolves once the HTTP port answers. Service and broker are connected afterwards, however long that takes. */
export function startEndpoint(
  settings: EndpointSettings,
  rootLog: Log,
  { folder = '.', lines }: EndpointOptions = {},
): Promise<Part> {
  return Teardown.guard(async (teardown) => {
    const { AES_NAME: name, AES_DIRECTION: direction } = settings;
    const log = rootLog.child({ name });
    const mask = new Mask(settings);
    const connector = await createConnector(settings, { folder, log, mask });
    teardown.add(() => connector.close());

    const [stop, cut] = [new AbortController(), new AbortController()];
    const signals = { stopping: stop.signal, cutoff: cut.signal };
    setMaxListeners(0, stop.signal, cut.signal);
    const registry = createRegistry();
    const activity = new Activity();
    const tally = new Tally(name, registry, activity);
    const flow: Flow = {
      ...{ settings, log, mask, activity, tally, ...signals },
      broker: new BrokerLink(settings, {
        timeout: settings.AES_CALL_TIMEOUT,
        connectTimeout: settings.AES_CONNECT_TIMEOUT,
      }),
      steps: new Steps(settings, signals, (step, seconds) => tally.called(step, seconds)),
      controls: new Controls(settings.AES_START_PAUSED, (paused) => activity.setPaused(paused)),
    };
    teardown.add(() => flow.broker.close());

    const shell = await serveEndpoint(flow, registry, lines);
    teardown.add(() => shell.close());
    const queues = settings.AES_QUEUE.map(queueName).join(', ');
    const route =
      direction === 'outbound'
        ? `${serviceHost(settings)} to queue ${queues}`
        : `queue ${queues} to ${serviceHost(settings)}`;
    log.info({ url: shell.url }, `carrying ${route}; listening on ${shell.url}`);
    if (!settings.AES_SERVICE_VERIFY)
      log.warn("AES_SERVICE_VERIFY is false, so the service's certificate is not checked");

    const relay = direction === 'outbound' ? new Outbound(flow, connector) : new Inbound(flow, connector);
    const failed = deferred<Error>();
    const ended = persist(flow, stop.signal, async () => {
      await flow.controls.released(stop.signal);
      await flow.steps.run('open', (signal) => connector.open(signal));
    })
      .then(() => relay.run())
      .catch((error) => stop.signal.aborted || failed.resolve(error));

    teardown.add(async () => {
      activity.enter('stopping');
      stop.abort(new Error('the endpoint is stopping'));
      // A mark that is waiting for its next attempt gets it now.
      flow.controls.wake();
      const drained = await within(ended, settings.AES_DRAIN_TIMEOUT);
      cut.abort(stop.signal.reason);
      if (!drained) await within(ended, LAST_WAIT);
      relay.warnOfUnfinished();
    });
    return { url: shell.url, failed: failed.promise, stop: () => teardown.run() };
  });
}
