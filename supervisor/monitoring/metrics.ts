import { Gauge, type Registry } from 'prom-client';
import { SUPERVISED_STATES } from '../../common/contracts/site-status.ts';
import { createRegistry, type Sample, sampledCounter, sampledGauge } from '../../common/http/metrics.ts';
import { within } from '../../common/lifecycle.ts';
import type { Overview } from '../operations/overview.ts';

/** A frozen broker must not make the supervisor's own scrape time out. */
const BROKER_TIMEOUT = 2000;

/** The supervisor's metrics. They say what an endpoint cannot say of itself, and go when its folder goes. */
export function supervisorRegistry(site: Overview): Registry {
  const registry = createRegistry();
  sampledGauge(registry, {
    name: 'aes_supervisor_endpoint_state',
    help: '1 for the state in which the supervisor finds the endpoint.',
    labelNames: ['endpoint', 'state'],
    sample: () =>
      site
        .views()
        .flatMap((view) =>
          SUPERVISED_STATES.map((state): Sample => [{ endpoint: view.name, state }, Number(state === view.state)]),
        ),
  });
  sampledCounter(registry, {
    name: 'aes_supervisor_restarts_total',
    help: 'Restarts of the endpoint: it exited, hung or was changed, or an operator asked.',
    labelNames: ['endpoint', 'reason'],
    sample: () =>
      site
        .views()
        .flatMap(({ name, restarts }) =>
          Object.entries(restarts).map(([reason, count]): Sample => [{ endpoint: name, reason }, count]),
        ),
  });
  sampledGauge(registry, {
    name: 'aes_supervisor_endpoint_problems',
    help: "Problems in the endpoint's folder. An earlier version may still be running.",
    labelNames: ['endpoint'],
    sample: () => site.views().map(({ name, problems }) => [{ endpoint: name }, problems.length]),
  });
  if (site.queues.builtIn) {
    new Gauge({
      name: 'aes_supervisor_broker_up',
      help: '1 if the built-in broker answers the supervisor.',
      registers: [registry],
      async collect(): Promise<void> {
        const answered = site.queues.status().then(Boolean, () => false);
        this.set(Number((await within(answered, BROKER_TIMEOUT)) && (await answered)));
      },
    });
  }
  return registry;
}
