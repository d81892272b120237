import { unlessAborted } from '../../../../common/lifecycle.ts';
import { formatDuration } from '../../../../common/units.ts';
import { isObject, type Json } from '../../data/json.ts';
import { leavesOf } from '../../data/leaves.ts';
import { Failure, Obstacle, Outage } from '../../failures.ts';

const MINUTE = 60_000;
/** The waits after the first refused login, the second, and so on. Few accounts lock at three failures in 20 minutes. */
const WAITS = [MINUTE, 5 * MINUTE, 15 * MINUTE, 60 * MINUTE];
/** So many logins in a row may fail in a way that need not mean a wrong password, before that counts as a refusal. */
const BENEFIT_OF_DOUBT = 1;
const MIN_SECRET_PART = 6;

/** The service has turned the login down. If that is not `certain`, it may also have had a failure of its own. */
export class LoginRefusal extends Failure {
  readonly certain: boolean;

  constructor(message: string, said: string | undefined, certain: boolean) {
    super(message, { said });
    this.certain = certain;
  }
}

/** What one login gave. */
export interface Grant {
  /** `$session`. */
  value: Json | undefined;
  secrets: string[];
  /** Whether the service has taken a call with it. */
  hasWorked: boolean;
}

/** The endpoint's login at its service. One serves all calls, and a refused one is not tried again for a while. */
export class Session {
  readonly #logIn: (signal: AbortSignal) => Promise<Json | undefined>;
  #grant: Grant | undefined;
  #pending: Promise<Grant> | undefined;
  /** The service has rejected the grant, which is used only until another login may be tried. */
  #isSpent = false;
  #refusal: LoginRefusal | undefined;
  /** Failed logins since a call last worked: those that count as refused, and the others. */
  #refused = 0;
  #doubtful = 0;
  #notBefore = 0;

  /** `logIn` rejects with a LoginRefusal if trying again might lock the account. */
  constructor(logIn: (signal: AbortSignal) => Promise<Json | undefined>) {
    this.#logIn = logIn;
  }

  /** Logs in if need be. */
  async grant(signal: AbortSignal): Promise<Grant> {
    if (this.#pending) return unlessAborted(this.#pending, signal);
    const mustWait = performance.now() < this.#notBefore;
    if (this.#grant && (!this.#isSpent || mustWait)) return this.#grant;
    if (this.#refusal && mustWait) throw this.#blocked(this.#refusal);
    this.#grant = undefined;
    this.#pending = this.#renew(signal);
    try {
      return await this.#pending;
    } finally {
      this.#pending = undefined;
    }
  }

  /** The service has taken a call with this grant. */
  worked(grant: Grant): void {
    grant.hasWorked = true;
    if (grant !== this.#grant) return;
    this.#refused = 0;
    this.#doubtful = 0;
    this.#notBefore = 0;
  }

  /** The service has rejected a call with this grant. Returns whether the next call gets another. */
  lapsed(grant: Grant): boolean {
    if (grant === this.#grant && !this.#isSpent) {
      this.#isSpent = true;
      // Some services answer a wrong password like a right one, and reject the calls that follow.
      if (!grant.hasWorked) this.#count(false);
    }
    return performance.now() >= this.#notBefore;
  }

  async #renew(signal: AbortSignal): Promise<Grant> {
    try {
      const value = await this.#logIn(signal);
      this.#grant = { value, secrets: secretsIn(value), hasWorked: false };
      this.#isSpent = false;
      this.#refusal = undefined;
      return this.#grant;
    } catch (error) {
      if (!(error instanceof LoginRefusal)) throw error;
      if (!this.#count(error.certain)) throw new Outage(`the login failed: ${error.message}`, error.details);
      this.#refusal = error;
      throw this.#blocked(error);
    }
  }

  /** Counts a failed login. Returns whether the next one has to wait. */
  #count(certain: boolean): boolean {
    if (!certain && this.#doubtful++ < BENEFIT_OF_DOUBT) return false;
    const wait = WAITS[Math.min(this.#refused++, WAITS.length - 1)] as number;
    this.#notBefore = performance.now() + wait;
    return true;
  }

  #blocked({ message, details }: LoginRefusal): Obstacle {
    const wait = formatDuration(Math.ceil((this.#notBefore - performance.now()) / MINUTE) * MINUTE);
    const next = `So as not to lock the account, the next is tried within ${wait}, or after a restart`;
    return new Obstacle(`the login was refused. ${next}. ${message}`, details);
  }
}

/** A short part of a larger result, such as a user's id, would be found in all sorts of text. */
function secretsIn(value: Json | undefined): string[] {
  const hasParts = isObject(value) || Array.isArray(value) || typeof value === 'number';
  return leavesOf(value).filter((part) => !hasParts || part.length >= MIN_SECRET_PART);
}
