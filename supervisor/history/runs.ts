import { type Envelope, REST_AFTER } from '../../common/contracts/event-frames.ts';
import type { Gap } from '../../common/contracts/history.ts';

/** A busy run that sends nothing for this long, while the broker is there, is taken for dead. */
const SILENCE = 4 * REST_AFTER;
/** How many of an endpoint's runs are remembered, and how many of all endpoints'. */
const KEPT = { alone: 3, shared: 32, inAll: 1000 };

const DROPPED = 'events were dropped before the supervisor could read them';
const CUT_SHORT = 'the endpoint was killed or cut off while it had events to tell';

/** What was last heard from one run of an endpoint. */
export interface Run extends Pick<Envelope, 'run' | 'number' | 'to' | 'busy'> {
  endpoint: string;
}

/** Follows the numbers of each run's frames, and so knows a double, and what is missing. */
export class Runs {
  /** The last heard comes last. */
  #runs: Run[];
  readonly #heardAt = new WeakMap<Run, number>();

  constructor(runs: Run[]) {
    this.#runs = runs;
  }

  get all(): Run[] {
    return this.#runs;
  }

  /** Returns the gaps that a frame shows, or undefined if it has come before. */
  take(endpoint: string, envelope: Envelope): Gap[] | undefined {
    const { run: id, number, from, to, busy, shared, startedAt } = envelope;
    const own = this.#runs.filter((run) => run.endpoint === endpoint);
    const before = own.find((run) => run.run === id);
    if (before && number <= before.number) return undefined;

    const gaps: Gap[] = [];
    if (number > (before?.number ?? 0) + 1) gaps.push(gapOf(endpoint, before?.to ?? startedAt, from, DROPPED));
    if (!before && !shared) gaps.push(...own.filter((run) => run.busy).map((run) => ended(run, from)));

    const run = { endpoint, run: id, number, to, busy };
    const others = this.#runs.filter((other) => other !== before);
    const forgotten = before ? [] : own.slice(0, 1 - (shared ? KEPT.shared : KEPT.alone));
    const kept = [...others.filter((other) => !forgotten.includes(other)), run];
    forgotten.push(...kept.splice(0, Math.max(0, kept.length - KEPT.inAll)));
    this.#runs = kept;
    // Nobody will notice its silence any more.
    gaps.push(...forgotten.filter((other) => other.busy).map((other) => ended(other, from)));
    this.#heardAt.set(run, performance.now());
    return gaps;
  }

  /** The gaps of runs that have fallen silent. `listeningSince` is by `performance.now()`. */
  silent(listeningSince: number): Gap[] {
    const isSilent = (run: Run): boolean =>
      performance.now() - Math.max(listeningSince, this.#heardAt.get(run) ?? 0) > SILENCE;
    return this.#runs.filter((run) => run.busy && isSilent(run)).map((run) => ended(run, Date.now()));
  }
}

function ended(run: Run, until: number): Gap {
  run.busy = false;
  return gapOf(run.endpoint, run.to, until, CUT_SHORT);
}

function gapOf(endpoint: string, from: number, to: number, reason: string): Gap {
  return { endpoint, from, to: Math.max(from, to), reason };
}
