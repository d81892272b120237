import type { Cause } from '../../../common/contracts/causes.ts';
import type { EndpointState, EndpointStatus } from '../../../common/contracts/endpoint-status.ts';

export type Paused = EndpointStatus['paused'];

export interface Trouble {
  state: 'waiting' | 'blocked';
  reason: string;
  cause: Cause;
  subject: string | undefined;
}

/** The endpoint's state, which follows from its phase and from the troubles of the work in hand. */
export class Activity {
  readonly #troubles = new Map<object, Trouble>();
  #phase: 'starting' | 'running' | 'stopping' = 'starting';
  #paused: Paused = false;
  #hasStarted = false;
  #state: EndpointState = 'starting';
  #since = new Date();

  get state(): EndpointState {
    return this.#state;
  }

  /** Whether it has ever been running or paused. */
  get hasStarted(): boolean {
    return this.#hasStarted;
  }

  enter(phase: 'running' | 'stopping'): void {
    if (this.#phase !== 'stopping') this.#phase = phase;
    this.#update();
  }

  setPaused(paused: Paused): void {
    this.#paused = paused;
    this.#update();
  }

  /** Each piece of work has at most one trouble. Without one, it is over. */
  report(work: object, trouble?: Trouble): void {
    if (trouble) this.#troubles.set(work, trouble);
    else this.#troubles.delete(work);
    this.#update();
  }

  describe(): Pick<EndpointStatus, 'state' | 'reason' | 'cause' | 'since' | 'holding'> {
    const trouble = this.#worst();
    const reasons: Record<EndpointState, string | undefined> = {
      starting: this.#paused ? 'it is waiting to hear whether it is paused' : 'it is connecting',
      running: 'all is well',
      waiting: trouble?.reason,
      blocked: trouble?.reason,
      paused: 'an operator paused it',
      stopping: 'it is finishing the work in hand',
    };
    return {
      state: this.#state,
      reason: reasons[this.#state] ?? '',
      cause: trouble?.cause,
      since: this.#since.toISOString(),
      holding: trouble?.subject,
    };
  }

  #worst(): Trouble | undefined {
    const troubles = [...this.#troubles.values()];
    return troubles.find(({ state }) => state === 'blocked') ?? troubles[0];
  }

  #currentState(): EndpointState {
    if (this.#phase === 'stopping') return 'stopping';
    if (this.#paused === 'undecided') return 'starting';
    if (this.#paused) return 'paused';
    return this.#worst()?.state ?? this.#phase;
  }

  #update(): void {
    const state = this.#currentState();
    if (state !== this.#state) this.#since = new Date();
    this.#state = state;
    this.#hasStarted ||= state === 'running' || state === 'paused';
  }
}
