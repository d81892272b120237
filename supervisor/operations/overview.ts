import type { EndpointDetail, EndpointView, SiteStatus } from '../../common/contracts/site-status.ts';
import { messageOf } from '../../common/errors.ts';
import { within } from '../../common/lifecycle.ts';
import type { Shown } from '../../common/settings/shown.ts';
import type { Fleet } from '../fleet/fleet.ts';
import type { Overrides } from '../fleet/overrides.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';
import type { Queues } from '../queues/queues.ts';
import { viewOf, writtenSettings } from './endpoint-view.ts';

/** How long a look at the site waits for endpoints to say how they are. Those that are slow show their last state. */
const FRESHNESS = 300;
const SETTINGS_TIMEOUT = 1000;

export interface OverviewParts {
  fleet: Fleet;
  overrides: Overrides;
  queues: Queues;
  runtime: SiteStatus['runtime'];
  profile?: string;
  notices?(): SiteStatus['notices'];
  history?(): SiteStatus['history'];
}

/** What operators, metrics and SNMP see of a site. */
export class Overview {
  readonly queues: Pick<Queues, 'builtIn' | 'status'>;
  readonly #parts: OverviewParts;
  #refreshing: Promise<unknown> | undefined;

  constructor(parts: OverviewParts) {
    this.#parts = parts;
    this.queues = parts.queues;
  }

  /** The endpoints as they were last seen, by name. */
  views(): EndpointView[] {
    const endpoints = this.#parts.fleet.all().sort((a, b) => (a.name < b.name ? -1 : 1));
    return endpoints.map((endpoint) => this.#view(endpoint));
  }

  /** Asks every endpoint how it is. Callers that overlap share one round. */
  async refresh(): Promise<void> {
    const { fleet } = this.#parts;
    this.#refreshing ??= within(Promise.all(fleet.all().map(({ monitor }) => monitor.refresh())), FRESHNESS);
    await this.#refreshing;
    this.#refreshing = undefined;
  }

  async status(): Promise<SiteStatus> {
    const { runtime, profile, fleet } = this.#parts;
    const [{ broker, queues }] = await Promise.all([this.#brokerStatus(), this.refresh()]);
    return {
      runtime,
      profile,
      problem: fleet.problem,
      broker,
      endpoints: this.views(),
      notices: this.#parts.notices?.(),
      history: this.#parts.history?.(),
      queues,
    };
  }

  async detail(endpoint: SupervisedEndpoint): Promise<EndpointDetail> {
    await within(endpoint.monitor.refresh(), FRESHNESS);
    const settings = await settingsOf(endpoint);
    return { ...this.#view(endpoint), chart: endpoint.monitor.throughput.samples, settings };
  }

  async #brokerStatus(): Promise<Pick<SiteStatus, 'broker' | 'queues'>> {
    const { builtIn } = this.queues;
    if (!builtIn) return { broker: { builtIn }, queues: [] };
    try {
      const { diskFull, backups, queues = [] } = await this.queues.status();
      return { broker: { builtIn, diskFull, backups }, queues };
    } catch (error) {
      return { broker: { builtIn, problem: messageOf(error) }, queues: [] };
    }
  }

  #view(endpoint: SupervisedEndpoint): EndpointView {
    const { overrides, runtime } = this.#parts;
    return viewOf(endpoint, overrides.of(endpoint.name), runtime);
  }
}

/** Where something else runs the endpoint, only the endpoint knows them. */
async function settingsOf({ versions, client }: SupervisedEndpoint): Promise<Shown> {
  if (versions.latest?.settings) return writtenSettings(versions.latest);
  const answers = await client?.ask<Shown>('/api/v1/settings', { timeout: SETTINGS_TIMEOUT }).catch(() => undefined);
  return answers?.[0] ?? {};
}
