import type { EndpointView, SupervisedState } from '../../../common/contracts/site-status.ts';
import type { Sighting } from './matter.ts';

/** So many crashes in this time are told, even if the endpoint is back at once each time. */
const CRASHES = { count: 3, within: 600_000 };
/** A crash sooner than this after a start shows as `down`, since such restarts are spaced out. */
const STEADY = 10_000;

/** When an endpoint with `AES_EXPECT_EVERY` last moved a message. It outlasts the supervisor. */
export interface Silence {
  /** Or else when the endpoint was first seen with the setting. */
  since: number;
  /** When it was last seen paused or stopped. */
  excusedAt: number;
}

export const isHeldByOperator = (state: SupervisedState): boolean => state === 'paused' || state === 'stopped';

/** Says how one endpoint looks, as three matters: its state, its settings and its silence. */
export class EndpointWatch {
  silence: Silence | undefined;
  #crashCount: number | undefined;
  #crashTimes: number[] = [];
  #runningSince: number | undefined;

  constructor(silence?: Silence) {
    this.silence = silence;
  }

  /** `blamesBroker` is whether a wait for the broker is told as the broker's trouble. */
  state(view: EndpointView, blamesBroker: boolean, now: number): Sighting {
    const { name: endpoint, state, summary, cause } = view;
    const keepsCrashing = this.#keepsCrashing(view, now);
    if (cause === 'broker-away' && blamesBroker) return 'unknown';
    if (state === 'blocked' || state === 'waiting' || state === 'down') return { kind: state, endpoint, summary };
    if (state !== 'running') return 'unknown';
    return keepsCrashing ? { kind: 'down', endpoint, summary: 'it keeps exiting or hanging' } : 'fine';
  }

  settings({ name: endpoint, state, problems }: EndpointView): Sighting {
    if (state === 'stopped') return 'unknown';
    if (problems.length === 0) return 'fine';
    const summary = state === 'misconfigured' ? 'it does not run' : 'it runs with its old ones';
    return { kind: 'misconfigured', endpoint, summary };
  }

  /** Undefined if nothing is expected of the endpoint. */
  quiet({ name: endpoint, state, counts, expectEvery, lastMovedAt }: EndpointView, now: number): Sighting | undefined {
    // Of an endpoint that does not answer, the setting may not be known.
    if (expectEvery === undefined && counts) this.silence = undefined;
    if (expectEvery !== undefined) this.silence ??= { since: now, excusedAt: 0 };
    const { silence } = this;
    if (!silence) return undefined;
    if (lastMovedAt) silence.since = Math.max(silence.since, Math.min(Date.parse(lastMovedAt), now));
    if (isHeldByOperator(state)) silence.excusedAt = now;
    if (expectEvery === undefined || state === 'starting') return 'unknown';

    const lasted = now - silence.since;
    if (lasted < expectEvery) return 'fine';
    return now - silence.excusedAt < expectEvery ? 'unknown' : { kind: 'quiet', endpoint, lasted };
  }

  #keepsCrashing({ state, restarts }: EndpointView, now: number): boolean {
    const count = restarts.exited + restarts.hung;
    const hasCrashed = count > (this.#crashCount ?? count);
    this.#crashCount = count;
    if (hasCrashed && now - (this.#runningSince ?? now) >= STEADY) this.#crashTimes.push(now);
    if (hasCrashed) this.#runningSince = undefined;
    if (state === 'running') this.#runningSince ??= now;
    this.#crashTimes = this.#crashTimes.filter((time) => now - time < CRASHES.within);
    return this.#crashTimes.length >= CRASHES.count;
  }
}
