import { serviceHost } from '../common/settings/endpoint.ts';
import type { EndpointView, SupervisedState } from '../common/site-status.ts';
import { queueName } from '../common/stomp/conventions.ts';
import type { Keeper } from './keeper.ts';
import type { Order } from './orders.ts';

export function viewOf(keeper: Keeper, order: Order): EndpointView {
  const { name, status, problems, restarts } = keeper;
  const settings = keeper.plan?.settings;
  const [state, reason] = status ? [status.state, status.reason] : absence(keeper, order);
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

function absence({ shouldRun, problems, outage, remote }: Keeper, order: Order): [SupervisedState, string] {
  if (!shouldRun) return ['stopped', order.run === false ? 'an operator stopped it' : 'AES_ENABLED is false'];
  if (problems[0] && !remote) return ['misconfigured', problems[0]];
  return outage ? ['down', outage] : ['starting', 'it is being started'];
}
