import type { EndpointClient } from '../clients/endpoint-client.ts';
import { foreignConfig } from '../discovery/endpoint-config.ts';
import type { Finding } from '../discovery/scan.ts';
import type { EndpointLog } from '../logs/endpoint-log.ts';
import type { Instance, Runtime } from '../runtimes/runtime.ts';
import { ConfigVersions } from './config-versions.ts';
import { Keeper } from './keeper.ts';
import { Monitor } from './monitor.ts';
import type { Override } from './overrides.ts';
import { Pause } from './pause.ts';
import { Restarts, STEADY_UPTIME } from './restarts.ts';

export interface Surroundings {
  runtime: Runtime;
  log: EndpointLog;
  override(): Override;
}

/** One endpoint of the fleet: the pieces that look after it, wired together. */
export class SupervisedEndpoint {
  readonly name: string;
  readonly log: EndpointLog;
  readonly versions: ConfigVersions;
  readonly restarts = new Restarts();
  readonly pause: Pause;
  readonly monitor: Monitor;
  readonly keeper: Keeper;
  readonly #runtime: Runtime;

  /** `instance` is what an earlier supervisor left running. */
  constructor(name: string, finding: Finding, { runtime, log, override }: Surroundings, instance?: Instance) {
    this.name = name;
    this.log = log;
    this.#runtime = runtime;
    this.versions = new ConfigVersions(name, log);
    this.versions.update(finding, false);
    this.pause = new Pause(() => override().paused ?? false);
    const pulledLogs = runtime.controls ? undefined : log.output;
    this.monitor = new Monitor({ client: () => this.client, pause: this.pause, pulledLogs });

    const { versions, restarts, pause, monitor } = this;
    const isEnabled = (): boolean =>
      override().run ?? versions.latest?.settings?.AES_ENABLED ?? !versions.latest?.isDisabled;
    const known = finding.config ?? foreignConfig(name, finding.token ?? '');
    const adopted = instance && { instance, config: { ...known, fingerprint: instance.fingerprint } };
    this.keeper = new Keeper({ name, runtime, log, versions, restarts, monitor, pause, isEnabled }, adopted);
  }

  /** The way to the endpoint while it runs. */
  get client(): EndpointClient | undefined {
    return this.keeper.run?.client;
  }

  /** Whether a version is known to run. Where something else starts it, there is a client even while nothing runs. */
  get isStarted(): boolean {
    return this.#runtime.controls && this.client !== undefined;
  }

  /** Whether it has died or hung, and has not moved a message since. */
  get keepsFailing(): boolean {
    const { status, trouble } = this.monitor;
    const hasMoved = Object.values(status?.counts ?? {}).some((count) => count > 0);
    if (!this.keeper.shouldRun || hasMoved) return false;
    if (trouble) return true;
    // A call that hangs would have ended the run again within this time.
    const probation = (this.versions.latest?.settings?.AES_CALL_TIMEOUT ?? 0) + 2 * STEADY_UPTIME;
    return this.restarts.hasFailed && (this.keeper.run?.watchdog.uptime ?? 0) <= probation;
  }

  update(finding: Finding): void {
    const isNews = this.versions.update(finding, this.isStarted);
    if (isNews) this.keeper.wake();
  }
}
