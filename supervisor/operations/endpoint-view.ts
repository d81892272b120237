import { isLoopback } from '../../common/addresses.ts';
import { summaryOf } from '../../common/contracts/causes.ts';
import { queueName } from '../../common/contracts/conventions.ts';
import type { EndpointStatus } from '../../common/contracts/endpoint-status.ts';
import type { EndpointView, SiteStatus } from '../../common/contracts/site-status.ts';
import { endpointSchema, serviceHost } from '../../common/settings/endpoint.ts';
import { type Shown, shownSettings } from '../../common/settings/shown.ts';
import type { EndpointConfig } from '../discovery/endpoint-config.ts';
import type { Override } from '../fleet/overrides.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';
import { reasonOf, summaryOfTrouble } from '../fleet/trouble.ts';

type RuntimeName = SiteStatus['runtime'];
type Condition = Pick<EndpointView, 'state' | 'reason' | 'summary' | 'cause'>;

/** The supervisor sets these for every endpoint, so they are not the user's. */
const SUPERVISORS_SETTINGS = ['AES_LOG_FORMAT', 'AES_ADMIN_TOKEN'];

export function viewOf(endpoint: SupervisedEndpoint, override: Override, runtime: RuntimeName): EndpointView {
  const { name, versions, monitor, restarts } = endpoint;
  const { status } = monitor;
  const settings = versions.latest?.settings;
  return {
    name,
    direction: status?.direction ?? settings?.AES_DIRECTION,
    queues: status?.queues ?? settings?.AES_QUEUE.map(queueName),
    replyQueue: status ? status.replyQueue : settings?.AES_REPLY_QUEUE && queueName(settings.AES_REPLY_QUEUE),
    service: status?.service ?? (settings && serviceHost(settings)),
    ...(status ? reportedCondition(status, override, runtime) : silentCondition(endpoint, override)),
    since: status?.since,
    holding: status?.holding,
    paused: override.paused ?? false,
    counts: status?.counts,
    lastSuccessAt: status?.lastSuccessAt,
    lastMovedAt: status?.lastMovedAt,
    lastParked: status?.lastParked,
    expectEvery: status ? status.expectEvery : settings?.AES_EXPECT_EVERY,
    position: status?.position,
    rate: monitor.throughput.rate,
    problems: versions.problems,
    restarts: restarts.counts,
  };
}

/** What the endpoint says, with advice that it cannot give, since it does not know that it runs in a container. */
function reportedCondition(
  { state, reason, cause, service }: EndpointStatus,
  { pausedBy }: Override,
  runtime: RuntimeName,
): Condition {
  if (state === 'paused' && pausedBy) return plain(state, `${pausedBy} paused it`);
  const callsItself = runtime === 'docker' && isLoopback(service) && cause === 'connection-refused';
  const advice = callsItself ? ". That address is the endpoint's own container; the host is host.docker.internal" : '';
  if (state !== 'waiting' && state !== 'blocked') return plain(state, reason);
  return { state, reason: reason + advice, summary: summaryOf(cause) + advice, cause };
}

/** For an endpoint that reports no status. */
function silentCondition({ keeper, versions, monitor, isStarted }: SupervisedEndpoint, override: Override): Condition {
  if (!keeper.shouldRun) {
    const { run, stoppedBy = 'an operator' } = override;
    return plain('stopped', run === false ? `${stoppedBy} stopped it` : 'AES_ENABLED is false');
  }
  const [problem] = versions.problems;
  if (problem && !isStarted) return { state: 'misconfigured', reason: problem, summary: 'its settings have a mistake' };
  const { trouble } = monitor;
  if (trouble) return { state: 'down', reason: reasonOf(trouble), summary: summaryOfTrouble(trouble) };
  return plain('starting', 'it is being started');
}

/** For a reason that is all our own words. */
function plain(state: Condition['state'], reason: string): Condition {
  return { state, reason, summary: reason };
}

/** The settings that the user gave, with secrets masked and quantities in the units that they were written in. */
export function writtenSettings({ settings, environment }: EndpointConfig): Shown {
  const written: Shown = {};
  for (const [name, value] of Object.entries(shownSettings(endpointSchema.settings, settings ?? {}))) {
    const text = environment[name];
    if (text === undefined || SUPERVISORS_SETTINGS.includes(name)) continue;
    written[name] = typeof value === 'number' ? text : value;
  }
  return written;
}
