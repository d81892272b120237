/** Each may do all that the one before it may. Only the admin token has the last. */
export const ROLES = ['viewer', 'operator', 'admin'] as const;
export type Role = (typeof ROLES)[number];

export const USER_ROLES = ['viewer', 'operator'] as const;
export type UserRole = (typeof USER_ROLES)[number];

export const reaches = (role: Role, needed: Role): boolean => ROLES.indexOf(role) >= ROLES.indexOf(needed);

/** Whether a role may see the text of messages, and whatever could quote it. */
export const seesText = (role: Role): boolean => reaches(role, 'operator');

/** Whom a token belongs to. The admin token's name is `admin`. */
export interface Identity {
  name: string;
  role: Role;
}

export interface User extends Identity {
  role: UserRole;
  addedAt: string;
}

/** The only time that the token is told. */
export interface NewUser extends User {
  token: string;
}

export const AUDIT_KINDS = ['change', 'look', 'refusal'] as const;
export type AuditKind = (typeof AUDIT_KINDS)[number];

export interface AuditEntry {
  number: number;
  time: string;
  /** Both are absent where the token was wrong. */
  who?: string;
  role?: Role;
  address?: string;
  kind: AuditKind;
  /** Such as `pause` or `read body`. */
  act: string;
  /** What the request named, such as `queue=orders.dead id=…`. */
  about: string;
  /** How a change ended. Absent while it runs, and if the supervisor ended first. */
  outcome?: string;
  /** How many equal refusals the entry stands for. */
  times: number;
}

export interface AuditQuery {
  who?: string;
  kind?: AuditKind;
  /** Any part of `act`, `about` or `outcome`. */
  text?: string;
  since?: string;
  until?: string;
  /** The `next` of the page before. */
  before?: number;
  limit: number;
}

export interface AuditPage {
  /** Newest first. */
  entries: AuditEntry[];
  next?: number;
}
