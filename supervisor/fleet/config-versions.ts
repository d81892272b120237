import type { EndpointConfig } from '../discovery/endpoint-config.ts';
import type { Finding } from '../discovery/scan.ts';
import type { EndpointLog } from '../logs/endpoint-log.ts';

interface Refusal {
  problems: string[];
  /** The config that the endpoint was running at the time. */
  fallback: EndpointConfig | undefined;
}

/** Chooses which version of one endpoint's folder is to run, so that a bad edit never replaces a good version. */
export class ConfigVersions {
  /** The latest config in which a scan found no problem. The endpoint may still refuse it. */
  latest: EndpointConfig | undefined;
  readonly #name: string;
  readonly #log: EndpointLog;
  #scanProblems: string[] = [];
  /** Set while the endpoint is known not to start with the latest config. */
  #refusal: Refusal | undefined;

  constructor(name: string, log: EndpointLog) {
    this.#name = name;
    this.#log = log;
  }

  /** What is wrong with the folder as it is now. An earlier version may still be running. */
  get problems(): string[] {
    if (this.#scanProblems.length > 0) return this.#scanProblems;
    return this.#refusal?.problems ?? [];
  }

  /** The config for the next start. */
  get next(): EndpointConfig | undefined {
    return this.#refusal ? this.#refusal.fallback : this.latest;
  }

  /** The latest config, if it differs from the running one and is not known to be bad. */
  editOf(running: EndpointConfig): EndpointConfig | undefined {
    const differs = running.fingerprint !== this.latest?.fingerprint;
    return differs && this.problems.length === 0 ? this.latest : undefined;
  }

  /** Takes in a scan's finding, and returns whether it is news. */
  update({ config, problems = [] }: Finding, isRunning: boolean): boolean {
    const isNewConfig = config !== undefined && config.fingerprint !== this.latest?.fingerprint;
    if (!isNewConfig && problems.join() === this.#scanProblems.join()) return false;
    this.#scanProblems = problems;
    if (isNewConfig) this.#refusal = undefined;
    this.latest = config ?? this.latest;
    this.#log.level = this.latest?.settings?.AES_LOG_LEVEL;
    this.#report(problems, isRunning);
    return true;
  }

  /** Notes that the endpoint does not start with `refused`, which leaves only the config that is running. */
  refuse(refused: EndpointConfig, problems: string[], running: EndpointConfig | undefined): void {
    if (refused.fingerprint === this.latest?.fingerprint) {
      this.#refusal = { problems, fallback: running };
      this.#report(problems, running !== undefined);
    } else if (this.#refusal) {
      // The fallback reads the same files as the latest config, so an edit can break it too.
      this.#refusal.fallback = undefined;
    }
  }

  /** Lets the latest config be tried again. */
  forgetRefusal(): void {
    this.#refusal = undefined;
  }

  #report(problems: string[], isRunning: boolean): void {
    const effect = isRunning ? 'keeps its old settings, since the new ones are bad' : 'has bad settings';
    for (const problem of problems) this.#log.note('error', `${this.#name} ${effect}: ${problem}`);
  }
}
