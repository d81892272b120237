import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { type Identity, reaches, seesText } from '../../common/contracts/access.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { FailedLogins, TOO_MANY_FAILURES } from '../../common/http/failed-logins.ts';
import { API_CLOSED } from '../../common/http/shell.ts';
import type { Log } from '../../common/logging/log.ts';
import { matchesSecret } from '../../common/net/secret-match.ts';
import { Audit, type Deed } from './audit.ts';
import type { Declaration } from './needs.ts';
import { Users } from './users.ts';

const MAX_LOGIN_DELAY = 4000;
const ADMIN: Identity = { name: 'admin', role: 'admin' };
const WRONG_TOKEN = 'Send the admin token or a personal one in the header "Authorization: Bearer <token>".';

/** Someone who has shown a good token. */
export interface Caller extends Identity {
  address: string | undefined;
  /** Aborts when the user is removed. Whatever lasts longer than a request ends on it. */
  revoked: AbortSignal;
}

/** Decides who someone is and what they may do, and keeps the audit of it. Refusals are ApiErrors. */
export class Access {
  readonly users: Pick<Users, 'all' | 'add'>;
  readonly audit: Audit;
  readonly #users: Users;
  readonly #adminToken: string | undefined;
  readonly #failedLogins = new FailedLogins(MAX_LOGIN_DELAY);
  /** By name. */
  readonly #revocations = new Map<string, AbortController>();

  constructor(folder: string, adminToken: string | undefined, log: Log) {
    this.#adminToken = adminToken;
    this.#users = new Users(folder);
    this.users = this.#users;
    this.audit = new Audit(folder, log);
  }

  /** Resolves at once for a good token. An address that keeps sending wrong ones waits for its refusals. */
  async admit(token: string | undefined, address: string | undefined): Promise<Caller> {
    if (!this.#adminToken) throw new ApiError(401, API_CLOSED);
    if (!token) throw new ApiError(401, WRONG_TOKEN);
    const known = matchesSecret(token, this.#adminToken) ? ADMIN : this.#users.withToken(token);
    if (known) return { name: known.name, role: known.role, address, revoked: this.#revocationOf(known.name) };
    this.audit.refusal({ address, act: 'log in', about: '' });
    const wasHeld = await this.#failedLogins.hold(address);
    throw wasHeld ? new ApiError(401, WRONG_TOKEN) : new ApiError(429, TOO_MANY_FAILURES);
  }

  /** Throws unless the caller may do it, and records only a refusal. `about` is what the request names. */
  check(caller: Caller, { need }: Declaration, about = ''): void {
    if (caller.revoked.aborted) throw new ApiError(401, WRONG_TOKEN);
    if (need.role === 'anyone' || reaches(caller.role, need.role)) return;
    this.audit.refusal(deedOf(caller, need.act, about));
    const needed = need.role === 'admin' ? 'the admin token' : `the role ${need.role}`;
    throw new ApiError(403, `"${need.act}" needs ${needed}, and ${caller.name} has the role ${caller.role}.`);
  }

  /** Checks, and records what is about to happen. For a change, it returns the way to add how that ended. */
  demand(caller: Caller, declaration: Declaration, about = ''): ((outcome: string) => void) | undefined {
    this.check(caller, declaration, about);
    const { kind, act } = declaration.need;
    if (kind === 'change') return this.audit.change(deedOf(caller, act, about));
    if (kind === 'look') this.audit.look(deedOf(caller, act, about));
    return undefined;
  }

  /** What the caller may see of an answer that is declared with `statesWithText`. Text is shown only once that is recorded. */
  shown<Answer>(caller: Caller, { need }: Declaration, answer: Answer, about = ''): Answer {
    if (!need.withoutText) return answer;
    const plain = need.withoutText(answer) as Answer;
    if (!seesText(caller.role) || caller.revoked.aborted) return plain;
    if (isSameJson(plain, answer)) return answer;
    try {
      this.audit.look(deedOf(caller, need.act, about));
      return answer;
    } catch {
      // The states matter most when the disk is full.
      return plain;
    }
  }

  removeUser(name: string): void {
    this.#users.remove(name, () => {
      this.#revocations.get(name)?.abort();
      this.#revocations.delete(name);
    });
  }

  #revocationOf(name: string): AbortSignal {
    let revocation = this.#revocations.get(name);
    if (!revocation) {
      revocation = new AbortController();
      // Each of a user's live connections listens.
      setMaxListeners(0, revocation.signal);
      this.#revocations.set(name, revocation);
    }
    return revocation.signal;
  }
}

function deedOf({ name, role, address }: Caller, act: string, about: string): Deed {
  return { who: name, role, address, act, about };
}

/** Neither the order of fields nor undefined ones count. */
function isSameJson(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(JSON.parse(JSON.stringify(a)), JSON.parse(JSON.stringify(b)));
}
