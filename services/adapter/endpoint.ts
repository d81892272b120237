import { setMaxListeners } from 'node:events';
import { queueName } from '../../common/contracts/conventions.ts';
import { createRegistry } from '../../common/http/metrics.ts';
import { deferred, type Part, Teardown, within } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { RecentLines } from '../../common/logging/recent-lines.ts';
import { type EndpointSettings, serviceHost } from '../../common/settings/endpoint.ts';
import type { Variables } from '../../common/settings/variables.ts';
import { BrokerLink } from '../../common/stomp/broker-link.ts';
import { serveEndpoint } from './admin-port.ts';
import { keyReader } from './calls/business-key.ts';
import { StepRunner } from './calls/step-runner.ts';
import type { CheckInParts, CheckIns } from './check-in/check-ins.ts';
import { createConnector } from './connector.ts';
import { Activity } from './flow/activity.ts';
import { Controls } from './flow/controls.ts';
import { inboundFlow, outboundFlow } from './flow/flow.ts';
import { Recorder } from './flow/recorder.ts';
import { Retrier } from './flow/retrier.ts';
import { Tally } from './flow/tally.ts';
import { EventSender } from './history/sender.ts';
import { Mask } from './masking.ts';
import { memoryOnDemand } from './memory/on-demand.ts';
import { chooseSource } from './sources/choose.ts';
import { chooseTarget } from './targets/choose.ts';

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
    const log = rootLog.child({ name: settings.AES_NAME });
    const mask = new Mask(settings);
    const describe = (error: unknown): string => mask.describe(error);
    const memory = memoryOnDemand(settings);
    teardown.add(() => memory.close());
    const calls = settings.AES_HISTORY ? new (await import('./history/call-log.ts')).CallLog(mask) : undefined;
    const connector = await createConnector(settings, { folder, log, memory, mask, calls });
    teardown.add(() => connector.close());

    const stop = new AbortController();
    const cut = new AbortController();
    const signals = { stopping: stop.signal, cutoff: cut.signal };
    setMaxListeners(0, stop.signal, cut.signal);

    const registry = createRegistry();
    const activity = new Activity();
    const tally = new Tally(settings.AES_NAME, registry, activity);
    const controls = new Controls((paused) => activity.setPaused(paused));
    pauseAtStart(settings, controls, log);
    const checkIns = await checkInsOf({ settings, controls, log, describe });
    const runner = new StepRunner(settings, signals, {
      began: (signal, step, subjects) => calls?.began(signal, step, subjects),
      ended: (step, seconds) => tally.called(step, seconds),
    });
    const events = new EventSender(settings, log);
    const recorder = new Recorder(settings, events, calls);
    const retrier = new Retrier({ settings, activity, controls, tally, recorder, log, describe });
    const timeouts = { timeout: settings.AES_CALL_TIMEOUT, connectTimeout: settings.AES_CONNECT_TIMEOUT };
    const broker = new BrokerLink(settings, timeouts, () => events.connect());
    teardown.add(() => broker.close());
    // The last events go before the queue is let go, so that they come before those of an endpoint that takes over.
    teardown.add(() => events.close());

    const parts = {
      ...signals,
      settings,
      broker,
      retrier,
      controls,
      activity,
      tally,
      recorder,
      log,
      describe,
      keyOf: keyReader(settings, log, describe),
      drops: connector.hooks.drops,
    };
    const { caller, hooks } = connector;
    const source =
      settings.AES_DIRECTION === 'outbound'
        ? await chooseSource({ settings, caller, hooks, runner, log, memory, witness: recorder, stopping: stop.signal })
        : undefined;
    const flow = source
      ? await outboundFlow(source, parts)
      : await inboundFlow(await chooseTarget({ settings, caller, hooks, runner }), parts);

    const shell = await serveEndpoint({
      settings,
      runner,
      activity,
      controls,
      checkIns,
      tally,
      registry,
      log,
      lines,
      source: source && 'next' in source ? source : undefined,
      describe,
    });
    teardown.add(() => shell.close());
    await flow.start?.(registry);
    announce(settings, shell.url, log);
    checkIns?.start();
    teardown.add(() => checkIns?.stop());

    const failed = deferred<Error>();
    const ended = retrier
      .persist(stop.signal, async () => {
        await controls.released(stop.signal);
        events.connect();
        await runner.run('open', (signal) => connector.open(signal));
      })
      .then(() => flow.run())
      .catch((error) => stop.signal.aborted || failed.resolve(error));

    teardown.add(async () => {
      await flow.linger?.();
      activity.enter('stopping');
      stop.abort(new Error('the endpoint is stopping'));
      // A mark that is waiting for its next attempt gets it now.
      controls.wake();
      if (!(await within(ended, settings.AES_DRAIN_TIMEOUT))) {
        cut.abort(stop.signal.reason);
        await within(ended, LAST_WAIT);
      }
      await within(flow.finish(), LAST_WAIT);
      cut.abort(stop.signal.reason);
    });
    return { url: shell.url, failed: failed.promise, stop: () => teardown.run() };
  });
}

/** For an endpoint that cannot start: tells its supervisor why, where that cannot read its output. */
export async function reportProblems(variables: Variables, problems: string[]): Promise<void> {
  if (!variables.has('AES_SUPERVISOR_URL')) return;
  await (await import('./check-in/client.ts')).reportProblems(variables, problems);
}

async function checkInsOf(parts: CheckInParts): Promise<CheckIns | undefined> {
  const supervisor = parts.settings.AES_SUPERVISOR_URL;
  return supervisor && new (await import('./check-in/check-ins.ts')).CheckIns(supervisor, parts);
}

/** Without a supervisor to ask, `AES_START_PAUSED=true` is itself an operator's pause. */
function pauseAtStart(
  { AES_START_PAUSED: wait, AES_SUPERVISOR_URL }: EndpointSettings,
  controls: Controls,
  log: Log,
): void {
  const gaveUp = (): void =>
    log.warn('starting work, since nobody has said within AES_START_PAUSED whether it is paused');
  if (wait === Number.POSITIVE_INFINITY && !AES_SUPERVISOR_URL) controls.setPaused(true);
  else if (wait > 0) controls.awaitDecision(wait, gaveUp);
}

function announce(settings: EndpointSettings, url: string, log: Log): void {
  const service = serviceHost(settings);
  const queues = `queue ${settings.AES_QUEUE.map(queueName).join(', ')}`;
  const route = settings.AES_DIRECTION === 'outbound' ? `${service} to ${queues}` : `${queues} to ${service}`;
  log.info({ url }, `carrying ${route}; listening on ${url}`);
  if (!settings.AES_SERVICE_VERIFY)
    log.warn("AES_SERVICE_VERIFY is false, so the service's certificate is not checked");
}
