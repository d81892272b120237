import type { Finding, Plan } from '../discovery/scan.ts';

/** What is known of the versions of one endpoint's folder, and which of them is to run. */
export class Plans {
  /** The latest plan in which a scan found no problem. The endpoint may still refuse it. */
  latest: Plan | undefined;
  #found: string[] = [];
  /** Why the endpoint would not start with the latest plan, and the plan that it was running then. */
  #refused: { problems: string[]; earlier: Plan | undefined } | undefined;

  /** What is wrong with the folder as it is now. */
  get problems(): string[] {
    return this.#found.length > 0 ? this.#found : (this.#refused?.problems ?? []);
  }

  /** The plan for the next start. */
  get next(): Plan | undefined {
    return this.#refused ? this.#refused.earlier : this.latest;
  }

  /** Takes in a scan's finding, and returns whether it is news. */
  update({ plan, problems = [] }: Finding): boolean {
    const isNewPlan = plan !== undefined && plan.fingerprint !== this.latest?.fingerprint;
    if (!isNewPlan && problems.join() === this.#found.join()) return false;
    this.#found = problems;
    if (isNewPlan) this.#refused = undefined;
    this.latest = plan ?? this.latest;
    return true;
  }

  /** The endpoint does not start with this plan, so only `earlier` is left. Returns whether the plan is the latest. */
  refuse({ fingerprint }: Plan, problems: string[], earlier?: Plan): boolean {
    const isLatest = fingerprint === this.latest?.fingerprint;
    if (isLatest) this.#refused = { problems, earlier };
    // An earlier plan reads the same files, so an edit can break it too.
    else if (this.#refused) this.#refused.earlier = undefined;
    return isLatest;
  }

  /** Lets the latest plan be tried again. */
  forgetRefusal(): void {
    this.#refused = undefined;
  }
}
