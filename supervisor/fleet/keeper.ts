import { once } from 'node:events';
import { messageOf } from '../../common/errors.ts';
import { EXIT_BAD_SETTINGS, sleep } from '../../common/lifecycle.ts';
import { formatDuration } from '../../common/units.ts';
import { EndpointClient } from '../clients/endpoint-client.ts';
import type { EndpointConfig } from '../discovery/endpoint-config.ts';
import type { EndpointLog } from '../logs/endpoint-log.ts';
import type { Instance, Runtime } from '../runtimes/runtime.ts';
import type { ConfigVersions } from './config-versions.ts';
import type { Monitor } from './monitor.ts';
import type { Pause } from './pause.ts';
import type { Restarts } from './restarts.ts';
import { beside, trySettings } from './settings-trial.ts';
import { type Ending, type RunFailure, whatHappened } from './trouble.ts';
import { Watchdog } from './watchdog.ts';

/** For an endpoint whose own `AES_DRAIN_TIMEOUT` is unknown. */
const DEFAULT_DRAIN = 10_000;
/** Added to the endpoint's drain before it is killed. */
const STOP_MARGIN = 2000;
/** The wait before an endpoint that is down, and that something else must restart, is watched again. */
const EXTERNAL_RECHECK = 1000;

export interface KeeperParts {
  name: string;
  runtime: Runtime;
  log: EndpointLog;
  versions: ConfigVersions;
  restarts: Restarts;
  monitor: Monitor;
  pause: Pause;
  isEnabled(): boolean;
}

/** One run of the endpoint. */
interface Run {
  config: EndpointConfig;
  client: EndpointClient;
  watchdog: Watchdog;
}

/** Starts and stops one endpoint, so that the right version runs. One loop makes every change, so none overlap. */
export class Keeper {
  readonly #parts: KeeperParts;
  readonly #loop: Promise<void>;
  #run: Run | undefined;
  /** The runtime may reuse it for the next start. If no start follows, it is cleared away. */
  #crashed: Instance | undefined;
  #restartAsked = false;
  #closed = false;
  /** Aborts to make the loop look again at what should run. */
  #wakeUp = new AbortController();
  /** Callers of `reconsider`, who wait for the loop's next turn. */
  #waiting: (() => void)[] = [];

  /** `adopted` is what an earlier supervisor left running. */
  constructor(parts: KeeperParts, adopted?: { config: EndpointConfig; instance: Instance }) {
    this.#parts = parts;
    if (adopted) {
      this.#run = this.#runOf(adopted.config, adopted.instance, { hasStarted: true });
      parts.log.note('info', `adopted ${parts.name}, which was running`);
    }
    this.#loop = this.#keep();
  }

  get run(): Run | undefined {
    return this.#run;
  }

  get shouldRun(): boolean {
    return !this.#closed && this.#parts.isEnabled();
  }

  wake(): void {
    this.#wakeUp.abort();
  }

  /** For an operator's request: forgets earlier failures, and resolves once the loop has acted. */
  reconsider({ restart }: { restart: boolean }): Promise<void> {
    const { restarts, versions } = this.#parts;
    this.#restartAsked ||= restart;
    restarts.forgetFailures();
    if (restart || !this.#run) versions.forgetRefusal();
    this.wake();
    return this.#closed ? this.#loop : new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Drains the endpoint, and leaves nothing of it. */
  close(): Promise<void> {
    this.#closed = true;
    this.wake();
    return this.#loop;
  }

  async #keep(): Promise<void> {
    do {
      this.#wakeUp = new AbortController();
      const woken = this.#wakeUp.signal;
      const waiting = this.#waiting.splice(0);
      const failure = await this.#converge().then(() => undefined, messageOf);
      for (const resolve of waiting) resolve();

      if (this.#closed && !woken.aborted) break;
      if (failure) await this.#backOff({ cause: 'runtime-failed', detail: failure }, woken);
      else if (this.#run) await this.#watch(this.#run, woken);
      else if (!woken.aborted) await once(woken, 'abort');
    } while (!this.#closed || this.#run || this.#crashed || this.#waiting.length > 0);
  }

  /** Makes what runs match what should run. Rejects if the runtime fails. */
  async #converge(): Promise<void> {
    const { name, log, versions, restarts } = this.#parts;
    await this.#tryEdit();
    const restartAsked = this.#restartAsked;
    this.#restartAsked = false;
    const run = this.#run;
    if (!run) return this.#start(versions.next);

    if (this.shouldRun) {
      const isEdited = versions.editOf(run.config) !== undefined;
      const mayRestart = restartAsked && versions.problems.length === 0;
      if (!isEdited && !mayRestart) return;
      restarts.planned(restartAsked ? 'operator' : 'changed');
      log.note('info', isEdited ? `restarting ${name} for its new settings` : `restarting ${name}`);
    } else if (!this.#closed) {
      log.note('info', `stopping ${name}`);
    }

    // Chosen before the drain, since an edit that comes during the drain has not had its trial.
    const { next } = versions;
    try {
      await this.#stop(run);
    } catch (error) {
      // The endpoint may still run. Unless a start follows and clears it away, the stop must be tried again.
      if (!this.shouldRun) this.#run = run;
      throw error;
    }
    await this.#start(next);
  }

  /** Refuses an edit that fails its trial. A wake-up ends the trial, and may begin another. */
  async #tryEdit(): Promise<void> {
    const { runtime, versions } = this.#parts;
    const edit = this.#run && versions.editOf(this.#run.config);
    if (!edit || !this.shouldRun || !runtime.controls) return;
    const woken = this.#wakeUp.signal;
    const problems = await trySettings(beside(this.#run?.config, edit), runtime, woken);
    if (woken.aborted) {
      this.#wakeUp = new AbortController();
      return this.#tryEdit();
    }
    if (problems.length > 0) versions.refuse(edit, problems, this.#run?.config);
  }

  async #start(config: EndpointConfig | undefined): Promise<void> {
    const { runtime, log, monitor, pause } = this.#parts;
    if (!this.shouldRun) {
      monitor.trouble = undefined;
    } else if (config) {
      const instance = await runtime.start(config, { paused: pause.wanted, trial: false, output: log.startRun() });
      this.#run = this.#runOf(config, instance, { hasStarted: !runtime.controls });
    }
    if (!this.#run) await this.#crashed?.stop(0);
    this.#crashed = undefined;
  }

  #stop({ config, client }: Run): Promise<void> {
    this.#run = undefined;
    const { settings } = config;
    const drain = settings ? settings.AES_PUSH_STOP_DELAY + settings.AES_DRAIN_TIMEOUT : DEFAULT_DRAIN;
    return this.#parts.monitor.whileStopping(() => client.instance.stop(drain + STOP_MARGIN));
  }

  /** Returns at a wake-up, or once the run has ended and it is time for the next. */
  async #watch(run: Run, woken: AbortSignal): Promise<void> {
    const { name, runtime, log, monitor, versions } = this.#parts;
    const ending = await run.watchdog.watch(woken, () => monitor.refresh());
    if (!ending) return;
    monitor.status = undefined;

    const hadBadSettings = ending.cause === 'exited' && ending.code === EXIT_BAD_SETTINGS && log.plainLines.length > 0;
    if (!runtime.controls) {
      if (!monitor.trouble) log.note('error', `${name} is down: ${whatHappened(ending)}`);
      monitor.trouble = ending;
      await sleep(EXTERNAL_RECHECK, woken);
    } else if (hadBadSettings) {
      await this.#stop(run).catch(() => {});
      versions.refuse(run.config, log.plainLines, undefined);
    } else {
      await this.#noteCrash(run, ending);
      await this.#backOff(ending, woken);
    }
  }

  async #noteCrash({ client, watchdog }: Run, ending: Ending): Promise<void> {
    const { restarts, monitor } = this.#parts;
    if (ending.cause === 'hung') await client.instance.kill().catch(() => {});
    restarts.crashed(ending, watchdog.uptime);
    this.#crashed = client.instance;
    this.#run = undefined;
    // A status may have arrived while the endpoint was being killed.
    monitor.status = undefined;
  }

  async #backOff(failure: RunFailure, woken: AbortSignal): Promise<void> {
    const { name, log, monitor, restarts } = this.#parts;
    const delay = restarts.delayAfterFailure();
    monitor.trouble = failure;
    log.note('error', `${name} ${whatHappened(failure)}; trying again in ${formatDuration(delay)}`);
    await sleep(delay, woken);
  }

  #runOf(config: EndpointConfig, instance: Instance, watching: { hasStarted: boolean }): Run {
    const client = new EndpointClient(this.#parts.name, instance, config.token);
    return { config, client, watchdog: new Watchdog(client, watching) };
  }
}
