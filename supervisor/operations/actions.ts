import { ApiError } from '../../common/api-client.ts';
import { messageOf } from '../../common/errors.ts';
import { within } from '../../common/lifecycle.ts';
import type { Log } from '../../common/log.ts';
import type { Handled, Selection } from '../../common/queue-api.ts';
import type { Shown } from '../../common/settings/shown.ts';
import type { EndpointAction, EndpointDetail, EndpointView, SiteStatus } from '../../common/site-status.ts';
import type { Fleet } from '../fleet/fleet.ts';
import type { Keeper } from '../fleet/keeper.ts';
import type { Orders } from '../fleet/overrides.ts';
import type { RecentLogs } from '../logs/recent-logs.ts';
import type { Trace } from '../logs/trace.ts';
import type { Queues } from '../queues/queues.ts';
import { viewOf, writtenSettings } from './endpoint-view.ts';
import { parkHead } from './park.ts';

/** How long a look at the site waits for endpoints to say how they are. Those that are slow show their last state. */
const FRESHNESS = 300;

export interface SiteParts {
  fleet: Fleet;
  orders: Orders;
  queues: Queues;
  logs: RecentLogs;
  trace: Trace;
  runtime: SiteStatus['runtime'];
  log: Log;
}

/** What an operator can see and do. Every change is logged. Failures are ApiErrors. */
export class Site {
  readonly fleet: Fleet;
  readonly queues: Queues;
  readonly logs: RecentLogs;
  readonly trace: Trace;
  readonly #parts: SiteParts;
  #refreshing: Promise<unknown> | undefined;

  constructor(parts: SiteParts) {
    this.#parts = parts;
    this.fleet = parts.fleet;
    this.queues = parts.queues;
    this.logs = parts.logs;
    this.trace = parts.trace;
  }

  views(): EndpointView[] {
    const keepers = [...this.fleet.keepers.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    return keepers.map((keeper) => this.#view(keeper));
  }

  async refresh(): Promise<void> {
    this.#refreshing ??= within(
      Promise.all([...this.fleet.keepers.values()].map((keeper) => keeper.refresh())),
      FRESHNESS,
    );
    await this.#refreshing;
    this.#refreshing = undefined;
  }

  async status(): Promise<SiteStatus> {
    const { builtIn } = this.queues;
    const [broker] = await Promise.allSettled([builtIn ? this.queues.status() : undefined, this.refresh()]);
    const known = broker.status === 'fulfilled' ? broker.value : undefined;
    return {
      runtime: this.#parts.runtime,
      problem: this.fleet.problem,
      broker: {
        builtIn,
        diskFull: known?.diskFull,
        problem: broker.status === 'rejected' ? messageOf(broker.reason) : undefined,
      },
      endpoints: this.views(),
      queues: known?.queues ?? [],
    };
  }

  keeper(name: string): Keeper {
    const keeper = this.fleet.keepers.get(name);
    if (!keeper) throw new ApiError(404, `There is no endpoint ${name}. "aes status" lists them.`);
    return keeper;
  }

  async detail(name: string): Promise<EndpointDetail> {
    const keeper = this.keeper(name);
    await within(keeper.refresh(), FRESHNESS);
    const settings = keeper.plan?.settings
      ? writtenSettings(keeper.plan)
      : (await keeper.remote?.ask<Shown>('/api/v1/settings', { timeout: 1000 }).catch(() => undefined))?.[0];
    return {
      ...this.#view(keeper),
      chart: keeper.throughput.samples,
      settings: settings ?? {},
    };
  }

  /** Resolves to what was done, in words. */
  async act(name: string, action: EndpointAction, id?: string): Promise<string> {
    const { orders, runtime } = this.#parts;
    const keeper = this.keeper(name);
    if (runtime === 'external' && ['start', 'stop', 'restart'].includes(action)) {
      throw new ApiError(501, 'Kubernetes starts and stops these endpoints. Pause or resume it here, or use kubectl.');
    }
    keeper.log.note('info', `an operator asked ${name} to ${action}`);
    if (action === 'park') return `parked ${await parkHead(keeper, id)}`;
    if (action === 'wake') {
      if (!keeper.remote) throw new ApiError(409, `${name} is not running.`);
      await keeper.remote.ask('/api/v1/wake', { method: 'POST' });
      return `woke ${name}`;
    }
    if (action === 'pause' || action === 'resume') {
      orders.give(name, { paused: action === 'pause' });
      await keeper.refresh();
      return `${action}d ${name}`;
    }
    this.fleet.rescan();
    // An endpoint that its settings enable needs no order to run.
    orders.give(name, { run: action === 'stop' ? false : keeper.plan?.settings?.AES_ENABLED === false || undefined });
    await keeper.reconsider(action === 'restart');
    if (action === 'stop' && keeper.remote && keeper.outage)
      throw new ApiError(502, `${name} may still run, since ${keeper.outage}. The supervisor keeps trying.`);
    if (action !== 'stop' && keeper.problems[0] && (action === 'restart' || !keeper.remote)) {
      throw new ApiError(409, `${name} has bad settings: ${keeper.problems[0]}`);
    }
    if (action !== 'stop' && !keeper.remote && keeper.outage)
      throw new ApiError(502, `${name} is down, since ${keeper.outage}. The supervisor keeps trying.`);
    return `${{ start: 'started', stop: 'stopped', restart: 'restarted' }[action]} ${name}`;
  }

  async handle(action: 'replay' | 'discard', queue: string, selection: Selection): Promise<Handled> {
    // From before the change, or the delivery of a replay could seem to come first.
    const time = new Date().toISOString();
    const handled = await this.queues[action](queue, selection);
    const event = `${action}ed`;
    for (const { id, newId } of handled.done) {
      const msg = `an operator ${event} ${id} from ${queue}${newId ? `, edited, as ${newId}` : ''}`;
      this.#parts.log.info({ event, id }, msg);
      this.trace.add({ time, level: 'info', name: 'supervisor', event, id, msg });
    }
    return handled;
  }

  #view(keeper: Keeper): EndpointView {
    return viewOf(keeper, this.#parts.orders.of(keeper.name), this.#parts.runtime);
  }
}
