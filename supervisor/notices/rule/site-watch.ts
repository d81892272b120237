import { deadOf, liveOf } from '../../../common/contracts/conventions.ts';
import type { SiteStatus } from '../../../common/contracts/site-status.ts';
import { EndpointWatch, type Silence } from './endpoint-watch.ts';
import type { Sighting, Sightings } from './matter.ts';
import { type Parks, QueueWatch } from './queue-watch.ts';

/** What the watch must not forget at a restart, by the endpoint's or the queue's name. */
export interface Watched {
  silences: [string, Silence][];
  parks: [string, Parks][];
}

/** Says how each matter of a site looks, from its status. */
export class SiteWatch {
  readonly #patience: number;
  #endpoints: Map<string, EndpointWatch>;
  readonly #queues: Map<string, QueueWatch>;

  constructor(patience: number, { silences, parks }: Watched = { silences: [], parks: [] }) {
    this.#patience = patience;
    this.#endpoints = new Map(silences.map(([name, silence]) => [name, new EndpointWatch(silence)]));
    this.#queues = new Map(parks.map(([name, known]) => [name, new QueueWatch(name, known)]));
  }

  get watched(): Watched {
    return {
      silences: [...this.#endpoints].flatMap(([name, { silence }]) => (silence ? [[name, silence]] : [])),
      parks: [...this.#queues].map(([name, { parks }]) => [name, parks]),
    };
  }

  /** Another broker does not say how many are parked, but a replay finds out that none are. */
  emptied(deadQueue: string): void {
    const watch = this.#queues.get(liveOf(deadQueue));
    if (watch) watch.parks.isAny = false;
  }

  look(site: SiteStatus, now: number): Sightings {
    const broker = brokerOf(site);
    const { diskFull, backups, problem } = site.broker;
    const disk = diskFull ? { kind: 'disk-full' as const } : 'fine';
    const backup = backups?.problem ? { kind: 'backup-failing' as const } : 'fine';
    const sightings: Sightings = new Map([
      ['site', site.problem ? { kind: 'site-unreadable' } : 'fine'],
      ['broker', broker],
      ['disk', problem ? 'unknown' : disk],
      ['backup', problem ? 'unknown' : backup],
    ]);
    this.#lookAtEndpoints(site, typeof broker === 'object' || diskFull === true, sightings, now);
    this.#lookAtQueues(site, sightings, now);
    return sightings;
  }

  #lookAtEndpoints({ endpoints }: SiteStatus, blamesBroker: boolean, sightings: Sightings, now: number): void {
    const earlier = this.#endpoints;
    this.#endpoints = new Map();
    for (const view of endpoints) {
      const watch = earlier.get(view.name) ?? new EndpointWatch();
      this.#endpoints.set(view.name, watch);
      sightings.set(`state:${view.name}`, watch.state(view, blamesBroker, now));
      sightings.set(`settings:${view.name}`, watch.settings(view));
      const quiet = watch.quiet(view, now);
      if (quiet) sightings.set(`quiet:${view.name}`, quiet);
    }
  }

  #lookAtQueues({ broker, endpoints, queues }: SiteStatus, sightings: Sightings, now: number): void {
    const statuses = new Map(queues.map((status) => [status.name, status]));
    const inUse = new Set([...queues.map(({ name }) => liveOf(name)), ...endpoints.flatMap((end) => end.queues ?? [])]);
    for (const name of new Set([...inUse, ...this.#queues.keys()])) {
      const watch = this.#queues.get(name) ?? new QueueWatch(name);
      this.#queues.set(name, watch);
      if (broker.problem) {
        sightings.set(`parked:${name}`, 'unknown').set(`backlog:${name}`, 'unknown');
        continue;
      }
      const ends = endpoints.filter((end) => end.queues?.[0] === name);
      const depth = broker.builtIn ? (statuses.get(deadOf(name))?.depth ?? 0) : undefined;
      sightings.set(`parked:${name}`, watch.parked(ends, depth));
      sightings.set(`backlog:${name}`, watch.backlog(ends, statuses.get(name), this.#patience, now));
      // An endpoint that does not answer may not say which queue it has.
      const isAbandoned = !inUse.has(name) && !watch.parks.isAny && endpoints.every((end) => end.queues);
      if (isAbandoned) this.#queues.delete(name);
    }
  }
}

/** The supervisor asks the built-in broker itself. Of another one it knows what the endpoints say. */
function brokerOf({ broker, endpoints }: SiteStatus): Sighting {
  if (broker.builtIn) return broker.problem ? { kind: 'broker-away' } : 'fine';
  if (endpoints.some(({ cause }) => cause === 'broker-away')) return { kind: 'broker-away' };
  return endpoints.some(({ state }) => state === 'running') ? 'fine' : 'unknown';
}
