import { messageOf } from '../../common/errors.ts';
import type { Log, LogEntry } from '../../common/log.ts';
import type { Finding, Scan } from '../discovery/scan.ts';
import { EndpointLog } from '../logs/endpoint-log.ts';
import type { Instance, Runtime } from '../runtimes/runtime.ts';
import { Keeper } from './keeper.ts';
import type { Orders } from './overrides.ts';
import { SAMPLE_INTERVAL } from './throughput.ts';

const SCAN_INTERVAL = 2000;

export interface FleetOptions {
  scan: Scan;
  runtime: Runtime;
  orders: Orders;
  rootLog: Log;
  keep(entry: LogEntry): void;
}

/** Makes the endpoints that run match those that a scan finds. */
export class Fleet {
  readonly keepers = new Map<string, Keeper>();
  /** Why the site could not be read at the last scan. Its endpoints run on. */
  problem: string | undefined;
  readonly #options: FleetOptions;
  readonly #logs = new Map<string, EndpointLog>();
  /** Keepers whose folder is gone, until they have drained. */
  readonly #leaving = new Map<string, Promise<void>>();
  readonly #timers: NodeJS.Timeout[] = [];

  constructor(options: FleetOptions) {
    this.#options = options;
  }

  async start(): Promise<void> {
    const found = this.#options.scan();
    const adopted = await this.#options.runtime.adopt((name) => this.#logOf(name).output);
    for (const [name, instance] of adopted) this.#add(name, found.get(name) ?? { problems: [] }, instance);
    this.#match(found);
    const sample = (): void => {
      for (const { throughput } of this.keepers.values()) throughput.sample();
    };
    this.#timers.push(
      setInterval(() => this.rescan(), SCAN_INTERVAL),
      setInterval(sample, SAMPLE_INTERVAL),
    );
  }

  rescan(): void {
    try {
      this.#match(this.#options.scan());
      this.problem = undefined;
    } catch (error) {
      if (this.problem !== messageOf(error))
        this.#options.rootLog.child({ name: 'supervisor' }).error(messageOf(error));
      this.problem = messageOf(error);
    }
  }

  async close(): Promise<void> {
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all([...this.#leaving.values(), ...[...this.keepers.values()].map((keeper) => keeper.close())]);
  }

  #match(found: Map<string, Finding>): void {
    for (const [name, keeper] of this.keepers) {
      if (found.has(name)) continue;
      this.#logOf(name).note('info', `stopping ${name}, whose folder is gone`);
      this.keepers.delete(name);
      this.#logs.delete(name);
      this.#leaving.set(
        name,
        keeper.close().finally(() => this.#leaving.delete(name)),
      );
    }
    for (const [name, finding] of found) {
      if (this.keepers.has(name)) this.keepers.get(name)?.update(finding);
      else if (!this.#leaving.has(name)) this.#add(name, finding);
    }
  }

  #add(name: string, finding: Finding, adopted?: Instance): void {
    const { runtime, orders } = this.#options;
    this.keepers.set(
      name,
      new Keeper(name, finding, adopted, { runtime, log: this.#logOf(name), order: () => orders.of(name) }),
    );
  }

  #logOf(name: string): EndpointLog {
    const { rootLog, runtime, keep } = this.#options;
    // Where something else runs an endpoint, it also shows its log.
    const log = this.#logs.get(name) ?? new EndpointLog(name, rootLog, runtime.controls, keep);
    this.#logs.set(name, log);
    return log;
  }
}
