import { CHECK_IN_INTERVAL } from '../../../common/contracts/check-in.ts';
import { sleep, within } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Controls } from '../flow/controls.ts';
import { type Caller, checkIn } from './client.ts';
import { StoredPause } from './stored-pause.ts';

/** While the endpoint does not know whether it may work. */
const UNDECIDED_INTERVAL = 500;
/** How long a pause or resume waits for the broker. It is stored later if that is away. */
const STORE_PATIENCE = 1000;

export interface CheckInParts {
  settings: EndpointSettings;
  controls: Controls;
  log: Log;
  describe(error: unknown): string;
}

/**
 * Keeps a supervisor informed of where the endpoint is, and learns at the start whether it is paused: from the
 * supervisor, or if that is away, from what the last process was told. Later pauses come through the endpoint's API.
 */
export class CheckIns {
  readonly #parts: CheckInParts;
  readonly #caller: Caller;
  readonly #stored: StoredPause;
  readonly #stopped = new AbortController();
  #loop: Promise<void> | undefined;
  #hasArrived = false;
  #isAway = false;
  #isRecalling = false;

  constructor(supervisor: URL, parts: CheckInParts) {
    const { settings, log, describe } = parts;
    const { AES_NAME: name, AES_ADMIN_TOKEN: token, AES_ADVERTISED_HOST: host } = settings;
    this.#parts = parts;
    this.#caller = { supervisor, name, token, host };
    this.#stored = new StoredPause(settings, this.#stopped.signal, (error) =>
      log.warn(`the broker has not stored whether ${name} is paused: ${describe(error)}. It keeps trying`),
    );
  }

  start(): void {
    this.#loop = this.#keepCheckingIn();
  }

  async remember(paused: boolean): Promise<void> {
    await within(this.#stored.store(paused), STORE_PATIENCE);
  }

  async stop(): Promise<void> {
    this.#stopped.abort(new Error('the endpoint is stopping'));
    await this.#loop;
    if (!this.#isAway) await checkIn(this.#caller, { phase: 'leaving' }).catch(() => {});
  }

  async #keepCheckingIn(): Promise<void> {
    const { signal } = this.#stopped;
    while (!signal.aborted) {
      await checkIn(this.#caller, { phase: this.#hasArrived ? 'staying' : 'arriving' }).then(
        ({ paused }) => this.#answered(paused),
        (error) => this.#unanswered(error),
      );
      await sleep(this.#isUndecided ? UNDECIDED_INTERVAL : CHECK_IN_INTERVAL, signal);
    }
  }

  get #isUndecided(): boolean {
    return this.#parts.controls.paused === 'undecided';
  }

  #answered(paused: boolean): void {
    const { controls, log } = this.#parts;
    if (this.#isAway) log.info('the supervisor answers');
    this.#hasArrived = true;
    this.#isAway = false;
    // A later answer decides nothing, since it may have been overtaken by an operator's request.
    if (this.#isUndecided) {
      if (paused) log.info('staying paused, as an operator asked');
      controls.setPaused(paused);
    }
    if (controls.paused === paused) void this.#stored.store(paused);
  }

  #unanswered(error: unknown): void {
    const { log, describe } = this.#parts;
    if (!this.#isAway) log.warn(`cannot check in: ${describe(error)}. Until it can, nobody can pause or resume it`);
    this.#isAway = true;
    if (this.#isUndecided && !this.#isRecalling) void this.#recall();
  }

  async #recall(): Promise<void> {
    const { controls, log } = this.#parts;
    this.#isRecalling = true;
    const paused = await this.#stored.read().catch(() => undefined);
    this.#isRecalling = false;
    if (paused === undefined || !this.#isUndecided) return;
    log.info(paused ? 'staying paused, as an operator last asked' : 'starting work, since it was not paused before');
    controls.setPaused(paused);
  }
}
