import { messageOf } from '../../common/errors.ts';
import type { Log, LogEntry } from '../../common/logging/log.ts';
import type { Finding, Scan } from '../discovery/scan.ts';
import { EndpointLog } from '../logs/endpoint-log.ts';
import type { Instance, Runtime } from '../runtimes/runtime.ts';
import type { Overrides } from './overrides.ts';
import { SupervisedEndpoint, type Surroundings } from './supervised-endpoint.ts';
import { SAMPLE_INTERVAL } from './throughput.ts';

const SCAN_INTERVAL = 2000;

export interface FleetOptions {
  scan: Scan;
  runtime: Runtime;
  overrides: Overrides;
  rootLog: Log;
  /** Takes every log entry by or about an endpoint. */
  keep(entry: LogEntry): void;
}

/** Makes the endpoints that run match those that a scan finds. */
export class Fleet {
  /** Why the site could not be read at the last scan. Its endpoints run on. */
  problem: string | undefined;
  readonly #options: FleetOptions;
  readonly #endpoints = new Map<string, SupervisedEndpoint>();
  readonly #logs = new Map<string, EndpointLog>();
  /** Endpoints whose folder is gone, until they have drained. */
  readonly #leaving = new Map<string, Promise<void>>();
  readonly #timers: NodeJS.Timeout[] = [];

  constructor(options: FleetOptions) {
    this.#options = options;
  }

  all(): SupervisedEndpoint[] {
    return [...this.#endpoints.values()];
  }

  find(name: string): SupervisedEndpoint | undefined {
    return this.#endpoints.get(name);
  }

  async start(): Promise<void> {
    const found = this.#options.scan();
    const adopted = await this.#options.runtime.adopt((name) => this.#logOf(name).output);
    for (const [name, instance] of adopted) this.#add(name, found.get(name) ?? { problems: [] }, instance);
    this.#match(found);
    this.#timers.push(setInterval(() => this.rescan(), SCAN_INTERVAL));
    this.#timers.push(setInterval(() => this.#sampleThroughput(), SAMPLE_INTERVAL));
  }

  rescan(): void {
    const { scan, rootLog } = this.#options;
    try {
      this.#match(scan());
      this.problem = undefined;
    } catch (error) {
      const problem = messageOf(error);
      if (problem !== this.problem) rootLog.child({ name: 'supervisor' }).error(problem);
      this.problem = problem;
    }
  }

  async close(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    const closing = this.all().map(({ keeper }) => keeper.close());
    await Promise.all([...this.#leaving.values(), ...closing]);
  }

  #match(found: Map<string, Finding>): void {
    for (const endpoint of this.all()) {
      if (!found.has(endpoint.name)) this.#remove(endpoint);
    }
    for (const [name, finding] of found) {
      const endpoint = this.find(name);
      if (endpoint) endpoint.update(finding);
      else if (!this.#leaving.has(name)) this.#add(name, finding);
    }
  }

  #add(name: string, finding: Finding, adopted?: Instance): void {
    const { runtime, overrides } = this.#options;
    const surroundings: Surroundings = { runtime, log: this.#logOf(name), override: () => overrides.of(name) };
    this.#endpoints.set(name, new SupervisedEndpoint(name, finding, surroundings, adopted));
  }

  #remove({ name, log, keeper }: SupervisedEndpoint): void {
    log.note('info', `stopping ${name}, whose folder is gone`);
    this.#endpoints.delete(name);
    this.#logs.delete(name);
    const gone = keeper.close().finally(() => this.#leaving.delete(name));
    this.#leaving.set(name, gone);
  }

  #sampleThroughput(): void {
    for (const { monitor } of this.all()) monitor.throughput.sample();
  }

  #logOf(name: string): EndpointLog {
    const { rootLog, runtime, keep } = this.#options;
    // Whatever else runs an endpoint also shows its log, so the supervisor does not repeat it.
    const relay = runtime.controls;
    const log = this.#logs.get(name) ?? new EndpointLog(name, rootLog, relay, keep);
    this.#logs.set(name, log);
    return log;
  }
}
