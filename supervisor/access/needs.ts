import type { Role } from '../../common/contracts/access.ts';

// Every route of the supervisor has one of these as its `config`.

export interface Need {
  role: Role | 'anyone';
  /** What the audit and a refusal call the request, such as `pause` or `read body`. */
  act: string;
  /** How the audit records it, if at all. */
  kind?: 'change' | 'look';
  /** The id of the message that a request names only by a number, for the audit. */
  idOf?(params: Record<string, string>): string | undefined | Promise<string | undefined>;
  /** Makes what a viewer gets out of the whole answer. */
  withoutText?(answer: unknown): unknown;
}

export interface Declaration {
  need: Need;
}

/** Needs no token, so the answer holds no data. */
export const OPEN: Declaration = { need: { role: 'anyone', act: 'open' } };

/** For every user. The answer never holds the text of a message. */
export const STATES: Declaration = { need: { role: 'viewer', act: 'read states' } };

/** For every user, where the answer is an object that may hold text. Whoever gets that text is recorded. */
export function statesWithText<Answer>(act: string, withoutText: (answer: Answer) => Answer): Declaration {
  return { need: { role: 'viewer', act, withoutText } };
}

/** A look at text that is, or may quote, a message. */
export function contents(act: string, idOf?: Need['idOf']): Declaration {
  return { need: { role: 'operator', act, kind: 'look', idOf } };
}

export function change(act: string): Declaration {
  return { need: { role: 'operator', act, kind: 'change' } };
}

/** For the admin token alone. */
export function administration(act: string, kind: Need['kind'] = 'change'): Declaration {
  return { need: { role: 'admin', act, kind } };
}
