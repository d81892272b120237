import type { EndpointAction, SiteStatus } from '../../common/contracts/site-status.ts';
import { ApiError } from '../../common/http/api-client.ts';
import type { Fleet } from '../fleet/fleet.ts';
import type { Overrides } from '../fleet/overrides.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';
import { reasonOf } from '../fleet/trouble.ts';
import { parkMessage } from './park.ts';

export interface ActionParts {
  fleet: Fleet;
  overrides: Overrides;
  runtime: SiteStatus['runtime'];
}

/** What an operator can do to an endpoint. Every change is logged with `by`, who asked for it. Failures are ApiErrors. */
export class Actions {
  readonly #parts: ActionParts;

  constructor(parts: ActionParts) {
    this.#parts = parts;
  }

  /** Resolves to what was done, in words. `id` is for a park. */
  async onEndpoint(endpoint: SupervisedEndpoint, action: EndpointAction, by: string, id?: string): Promise<string> {
    if (this.#parts.runtime === 'external' && ['start', 'stop', 'restart'].includes(action)) {
      throw new ApiError(501, 'Kubernetes starts and stops these endpoints. Pause or resume it here, or use kubectl.');
    }
    endpoint.log.note('info', `${by} asked ${endpoint.name} to ${action}`);
    switch (action) {
      case 'park':
        return `parked ${await parkMessage(endpoint, id, by)}`;
      case 'wake':
        return wake(endpoint);
      case 'pause':
      case 'resume':
        return this.#setPaused(endpoint, action === 'pause', by);
      case 'start':
      case 'restart':
        return this.#start(endpoint, action === 'restart');
      case 'stop':
        return this.#stop(endpoint, by);
    }
  }

  async #setPaused({ name, monitor, versions }: SupervisedEndpoint, paused: boolean, by: string): Promise<string> {
    this.#parts.overrides.change(name, { paused, pausedBy: paused ? by : undefined });
    await monitor.refresh();
    if (!paused) return `resumed ${name}`;
    const takesPushes = (versions.latest?.settings?.AES_SOURCE ?? monitor.status?.service) === 'push';
    if (!takesPushes) return `paused ${name}`;
    return `paused ${name}. Warning: its senders get 503 until it is resumed, and some never send again`;
  }

  async #start(endpoint: SupervisedEndpoint, restart: boolean): Promise<string> {
    const { fleet, overrides } = this.#parts;
    const { name, versions, monitor, keeper } = endpoint;
    fleet.rescan();
    // An endpoint that its settings enable needs no override, and so follows a later AES_ENABLED=false.
    const isDisabled = versions.latest?.settings?.AES_ENABLED === false;
    overrides.change(name, { run: isDisabled ? true : undefined, stoppedBy: undefined });
    await keeper.reconsider({ restart });

    const [problem] = versions.problems;
    if (problem && (restart || !endpoint.client)) throw new ApiError(409, `${name} has bad settings: ${problem}`);
    if (!endpoint.client && monitor.trouble) {
      throw new ApiError(502, `${name} is down, since ${reasonOf(monitor.trouble)}. The supervisor keeps trying.`);
    }
    return restart ? `restarted ${name}` : `started ${name}`;
  }

  async #stop(endpoint: SupervisedEndpoint, by: string): Promise<string> {
    const { fleet, overrides } = this.#parts;
    const { name, monitor, keeper } = endpoint;
    fleet.rescan();
    overrides.change(name, { run: false, stoppedBy: by });
    await keeper.reconsider({ restart: false });
    if (endpoint.client && monitor.trouble) {
      const reason = reasonOf(monitor.trouble);
      throw new ApiError(502, `${name} may still run, since ${reason}. The supervisor keeps trying.`);
    }
    return `stopped ${name}`;
  }
}

async function wake({ name, client }: SupervisedEndpoint): Promise<string> {
  if (!client) throw new ApiError(409, `${name} is not running.`);
  await client.ask('/api/v1/wake', { method: 'POST' });
  return `woke ${name}`;
}
