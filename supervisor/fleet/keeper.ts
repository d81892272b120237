import { once } from 'node:events';
import { backoff } from '../../common/backoff.ts';
import type { EndpointStatus } from '../../common/endpoint-status.ts';
import { messageOf } from '../../common/errors.ts';
import { EXIT_BAD_SETTINGS, sleep } from '../../common/lifecycle.ts';
import { formatDuration } from '../../common/units.ts';
import { Remote } from '../clients/endpoint-client.ts';
import { TokenRefused } from '../clients/token-refused.ts';
import type { Finding, Plan } from '../discovery/scan.ts';
import type { EndpointLog } from '../logs/endpoint-log.ts';
import type { Instance, Runtime } from '../runtimes/runtime.ts';
import { Plans } from './config-versions.ts';
import type { Order } from './overrides.ts';
import { tryPlan } from './settings-trial.ts';
import { Throughput } from './throughput.ts';
import { describeEnding, Watchdog } from './watchdog.ts';

const FIRST_DELAY = 250;
const MAX_DELAY = 30_000;
/** After this long in good health, earlier failures are forgotten. */
const STEADY = 10_000;
/** Added to the endpoint's own drain before it is killed. */
const STOP_MARGIN = 2000;

export interface KeeperContext {
  runtime: Runtime;
  log: EndpointLog;
  order(): Order;
}

interface Running {
  plan: Plan;
  remote: Remote;
  watchdog: Watchdog;
}

/** Keeps one endpoint as its plan and its operator want it. One loop makes every change, so none overlap. */
export class Keeper {
  readonly name: string;
  readonly restarts = { exited: 0, hung: 0, changed: 0, operator: 0 };
  readonly throughput = new Throughput();
  /** What the endpoint last said of itself, while it runs. */
  status: EndpointStatus | undefined;
  /** Why it is down though it should run. */
  outage: string | undefined;
  readonly #plans = new Plans();
  readonly #context: KeeperContext;
  readonly #loop: Promise<void>;
  #running: Running | undefined;
  /** A runtime may keep it for the next start. If there is none, it must be cleared away. */
  #dead: Instance | undefined;
  #failures = 0;
  #restartAsked = false;
  #closed = false;
  #held = 0;
  #changed = new AbortController();
  #settled: (() => void)[] = [];

  constructor(name: string, finding: Finding, adopted: Instance | undefined, context: KeeperContext) {
    this.name = name;
    this.#context = context;
    this.update(finding);
    if (adopted) {
      const known = finding.plan ?? {
        name,
        folder: '',
        token: finding.token ?? '',
        environment: {},
        consumedFiles: [],
      };
      this.#running = this.#watched({ ...known, fingerprint: adopted.fingerprint }, adopted, true);
      context.log.note('info', `adopted ${name}, which was running`);
    }
    this.#loop = this.#keep();
  }

  get remote(): Remote | undefined {
    return this.#running?.remote;
  }

  get plan(): Plan | undefined {
    return this.#plans.latest;
  }

  /** What is wrong with its folder. An earlier version may still be running. */
  get problems(): string[] {
    return this.#plans.problems;
  }

  get shouldRun(): boolean {
    return !this.#closed && (this.#context.order().run ?? this.plan?.settings?.AES_ENABLED ?? true);
  }

  get log(): EndpointLog {
    return this.#context.log;
  }

  /** It has died or hung, and has not moved a message since. */
  get keepsFailing(): boolean {
    const moved = Object.values(this.status?.counts ?? {}).some((count) => count > 0);
    // By then a step that hangs would have ended it again.
    const survived = (this.#running?.watchdog.uptime ?? 0) > (this.plan?.settings?.AES_CALL_TIMEOUT ?? 0) + 2 * STEADY;
    return this.shouldRun && !moved && ((this.#failures > 0 && !survived) || this.outage !== undefined);
  }

  /** The latest plan, if it is not known to be bad and another one runs. */
  get #edit(): Plan | undefined {
    const differs = this.#running && this.#running.plan.fingerprint !== this.plan?.fingerprint;
    return differs && this.problems.length === 0 ? this.plan : undefined;
  }

  get #paused(): boolean {
    return this.#held > 0 || (this.#context.order().paused ?? false);
  }

  /** Keeps it paused, also through restarts, until the work is done. */
  async whilePaused<T>(work: () => Promise<T>): Promise<T> {
    this.#held++;
    try {
      return await work();
    } finally {
      this.#held--;
      await this.refresh();
    }
  }

  update(finding: Finding): void {
    if (!this.#plans.update(finding)) return;
    this.#context.log.level = this.plan?.settings?.AES_LOG_LEVEL;
    this.#reportProblems(finding.problems ?? []);
    this.#changed.abort();
  }

  /** Resolves once the loop has acted on the latest order. */
  reconsider(restart = false): Promise<void> {
    this.#restartAsked ||= restart;
    this.#failures = 0;
    if (restart || !this.#running) this.#plans.forgetRefusal();
    this.#changed.abort();
    return this.#closed ? this.#loop : new Promise((resolve) => this.#settled.push(resolve));
  }

  /** Asks the endpoint how it is, and puts it right if it is not paused as ordered. Resolves to its refusal, if any. */
  async refresh(): Promise<TokenRefused | undefined> {
    const running = this.#running;
    if (!running) return;
    try {
      let status = await running.remote.status();
      const paused = this.#paused;
      if (status.paused !== paused) {
        await running.remote.ask(`/api/v1/${paused ? 'pause' : 'resume'}`, { method: 'POST' });
        status = await running.remote.status();
      }
      if (!this.#context.runtime.controls) await running.remote.pullLogs(this.#context.log.output);
      if (running !== this.#running) return;
      this.status = status;
      this.outage = undefined;
      this.throughput.note(status.moved);
    } catch (error) {
      // Whether it is alive is for the watchdog to judge, but its checks need no token.
      if (!(error instanceof TokenRefused) || running !== this.#running) return;
      this.status = undefined;
      this.outage = error.message;
      return error;
    }
  }

  /** Drains the endpoint, and leaves nothing of it. */
  close(): Promise<void> {
    this.#closed = true;
    this.#changed.abort();
    return this.#loop;
  }

  async #keep(): Promise<void> {
    do {
      this.#changed = new AbortController();
      const { signal } = this.#changed;
      const settled = this.#settled.splice(0);
      const failure = await this.#converge().then(() => undefined, messageOf);
      for (const resolve of settled) resolve();

      if (this.#closed && !signal.aborted) break;
      if (failure) await this.#waitAfter(`could not be started or stopped: ${failure}`, signal);
      else if (this.#running) await this.#watch(this.#running, signal);
      else if (!signal.aborted) await once(signal, 'abort');
    } while (!this.#closed || this.#running || this.#dead || this.#settled.length > 0);
  }

  async #converge(): Promise<void> {
    await this.#judgeEdit();
    const restart = this.#restartAsked;
    this.#restartAsked = false;
    const running = this.#running;
    if (running) {
      const { shouldRun } = this;
      const edited = this.#edit !== undefined;
      if (shouldRun && !edited && !(restart && this.problems.length === 0)) return;
      if (shouldRun) this.restarts[restart ? 'operator' : 'changed']++;
      const what = shouldRun
        ? `restarting ${this.name}${edited ? ' for its new settings' : ''}`
        : `stopping ${this.name}`;
      if (!this.#closed) this.log.note('info', what);
      // An edit that comes during the drain gets a trial of its own.
      const { next } = this.#plans;
      await this.#stop(running).catch((error) => {
        // It may still run, and no start will come to clear it away.
        if (!this.shouldRun) this.#running = running;
        throw error;
      });
      return this.#start(next);
    }
    return this.#start(this.#plans.next);
  }

  async #start(plan: Plan | undefined): Promise<void> {
    const { runtime, log } = this.#context;
    if (!this.shouldRun) this.outage = undefined;
    else if (plan) {
      const instance = await runtime.start(plan, { paused: this.#paused, trial: false, output: log.startRun() });
      this.#running = this.#watched(plan, instance, false);
    }
    if (!this.#running) await this.#dead?.stop(0);
    this.#dead = undefined;
  }

  /** Refuses an edit that fails its trial. A change of the folder or an order ends the trial, and may begin another. */
  async #judgeEdit(): Promise<void> {
    const { runtime } = this.#context;
    const edit = this.#edit;
    if (!edit || !this.shouldRun || !runtime.controls) return;
    const { signal } = this.#changed;
    const problems = await tryPlan(edit, runtime, signal);
    if (signal.aborted) {
      this.#changed = new AbortController();
      return this.#judgeEdit();
    }
    if (problems.length > 0) this.#refuse(edit, problems);
  }

  async #watch(running: Running, signal: AbortSignal): Promise<void> {
    const ending = await running.watchdog.watch(signal, () => this.refresh());
    if (!ending) return;
    const { runtime, log } = this.#context;
    this.status = undefined;
    if (!runtime.controls) {
      if (!this.outage) log.note('error', `${this.name} is down: ${describeEnding(ending)}`);
      this.outage = `it ${describeEnding(ending)}`;
      return sleep(1000, signal);
    }
    if (ending.cause === 'exited' && ending.code === EXIT_BAD_SETTINGS && log.plainLines.length > 0) {
      await this.#stop(running).catch(() => {});
      return this.#refuse(running.plan, log.plainLines);
    }
    if (ending.cause === 'hung') await running.remote.instance.kill().catch(() => {});
    if (running.watchdog.uptime > STEADY) this.#failures = 0;
    this.restarts[ending.cause]++;
    this.#dead = running.remote.instance;
    this.#running = undefined;
    // An answer may have come while it was being killed.
    this.status = undefined;
    await this.#waitAfter(describeEnding(ending), signal);
  }

  async #waitAfter(reason: string, signal: AbortSignal): Promise<void> {
    const delay = backoff(++this.#failures, FIRST_DELAY, MAX_DELAY);
    this.outage = `it ${reason}`;
    this.#context.log.note('error', `${this.name} ${reason}; trying again in ${formatDuration(delay)}`);
    await sleep(delay, signal);
  }

  async #stop({ plan, remote }: Running): Promise<void> {
    this.#running = undefined;
    this.status = this.status && { ...this.status, state: 'stopping', reason: 'it is finishing the work in hand' };
    try {
      await remote.instance.stop((plan.settings?.AES_DRAIN_TIMEOUT ?? 10_000) + STOP_MARGIN);
    } finally {
      this.status = undefined;
    }
  }

  #watched(plan: Plan, instance: Instance, adopted: boolean): Running {
    const remote = new Remote(this.name, instance, plan.token);
    return { plan, remote, watchdog: new Watchdog(remote, adopted || !this.#context.runtime.controls) };
  }

  #refuse(plan: Plan, problems: string[]): void {
    if (this.#plans.refuse(plan, problems, this.#running?.plan)) this.#reportProblems(problems);
  }

  #reportProblems(problems: string[]): void {
    const effect = this.#running ? 'keeps its old settings, since the new ones are bad' : 'has bad settings';
    for (const problem of problems) this.#context.log.note('error', `${this.name} ${effect}: ${problem}`);
  }
}
