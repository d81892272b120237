import { formatDuration } from '../../../../../common/units.ts';
import { Obstacle } from '../../../failures.ts';
import { Turns } from '../../turns.ts';

const MINUTE = 60_000;
const FIRST_WAIT = 5 * MINUTE;
/** A domain usually forgets wrong passwords after half an hour without one. */
const LATER_WAIT = 35 * MINUTE;
/** For this long after a login has worked, others need not wait for each other. */
const TRUSTED_FOR = 10_000;
/** A refusal comes at once. A login that takes longer than this is waiting for its call's answer. */
const REFUSAL_TIME = 2000;

/** Keeps a wrong password from locking the account: one login tries it for all, and after a refusal none does for long. */
export class LockoutGuard {
  readonly #turns = new Turns(1);
  #trustedUntil = 0;
  #refusal: { reason: string; until: number; wait: number } | undefined;

  /** Runs a login, which reports its outcome with `accepted` or `refused`. Rejects while a refusal stands. */
  async attempt<T>(signal: AbortSignal, login: () => Promise<T>): Promise<T> {
    const endTurn = await this.#turns.take(signal);
    const slow = setTimeout(endTurn, REFUSAL_TIME);
    try {
      this.check();
      if (performance.now() < this.#trustedUntil) endTurn();
      return await login();
    } finally {
      clearTimeout(slow);
      endTurn();
    }
  }

  /** Whether the last login was accepted. */
  get hasWorked(): boolean {
    return this.#trustedUntil > 0;
  }

  /** Throws while a refusal stands. */
  check(): void {
    if (this.#refusal && performance.now() < this.#refusal.until) throw obstacle(this.#refusal);
  }

  accepted(): void {
    this.#refusal = undefined;
    this.#trustedUntil = performance.now() + TRUSTED_FOR;
  }

  /** Returns the failure to throw. */
  refused(reason: string): Obstacle {
    const wait = this.#refusal ? LATER_WAIT : FIRST_WAIT;
    this.#refusal = { reason, wait, until: performance.now() + wait };
    this.#trustedUntil = 0;
    return obstacle(this.#refusal);
  }
}

function obstacle({ reason, wait }: { reason: string; wait: number }): Obstacle {
  const pause = `So that the account is not locked, the next try comes ${formatDuration(wait)} later, or with a restart`;
  return new Obstacle(`${reason}. ${pause}`, { unsent: true, wantsLogin: ['NTLM'] });
}
