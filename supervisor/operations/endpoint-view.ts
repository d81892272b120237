import type { EndpointStatus } from '../../common/endpoint-status.ts';
import { isLoopback } from '../../common/listen.ts';
import { endpointSchema, serviceHost } from '../../common/settings/endpoint.ts';
import { type Shown, shownSettings } from '../../common/settings/shown.ts';
import type { EndpointView, SiteStatus, SupervisedState } from '../../common/site-status.ts';
import { queueName } from '../../common/stomp/conventions.ts';
import type { Plan } from '../discovery/scan.ts';
import type { Keeper } from '../fleet/keeper.ts';
import type { Order } from '../fleet/overrides.ts';

export function viewOf(keeper: Keeper, order: Order, runtime: SiteStatus['runtime']): EndpointView {
  const { name, status, problems, restarts } = keeper;
  const settings = keeper.plan?.settings;
  const [state, reason] = status ? [status.state, status.reason + advice(status, runtime)] : absence(keeper, order);
  return {
    name,
    direction: status?.direction ?? settings?.AES_DIRECTION,
    queues: status?.queues ?? settings?.AES_QUEUE.map(queueName),
    service: status?.service ?? (settings && serviceHost(settings)),
    state,
    reason,
    since: status?.since,
    holding: status?.holding,
    paused: order.paused ?? false,
    counts: status?.counts,
    lastSuccessAt: status?.lastSuccessAt,
    rate: keeper.throughput.rate,
    problems,
    restarts,
  };
}

/** An endpoint does not know that it runs in a container. */
function advice({ service, reason }: EndpointStatus, runtime: SiteStatus['runtime']): string {
  const callsItself = runtime === 'docker' && isLoopback(service) && reason === `${service} refused the connection`;
  return callsItself ? ". That address is the endpoint's own container; the host is host.docker.internal" : '';
}

function absence({ shouldRun, problems, outage, remote }: Keeper, order: Order): [SupervisedState, string] {
  if (!shouldRun) return ['stopped', order.run === false ? 'an operator stopped it' : 'AES_ENABLED is false'];
  if (problems[0] && !remote) return ['misconfigured', problems[0]];
  return outage ? ['down', outage] : ['starting', 'it is being started'];
}

/** The settings that the site or the endpoint gives, with secrets masked and quantities in the units that they were written in. */
export function writtenSettings({ settings, environment }: Plan): Shown {
  const shown = Object.entries(shownSettings(endpointSchema.settings, settings ?? {}));
  const given = shown.filter(([name]) => name in environment && !['AES_LOG_FORMAT', 'AES_ADMIN_TOKEN'].includes(name));
  return Object.fromEntries(
    given.map(([name, value]) => [name, typeof value === 'number' ? (environment[name] ?? value) : value]),
  );
}
