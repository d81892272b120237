import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type NewUser, USER_ROLES, type User, type UserRole } from '../../common/contracts/access.ts';
import { codeOf, fileFailure } from '../../common/errors.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { FatalError } from '../../common/lifecycle.ts';

const FORMAT_VERSION = 1;
const MAX_USERS = 1000;
const NAME = /^[a-z\d][a-z\d._@-]{0,63}$/;
/** The logs and the audit use these for others. */
const RESERVED = ['admin', 'supervisor'];

interface StoredUser extends User {
  tokenHash: string;
}

/** A token is 256 random bits, so a slow or salted hash would add nothing. */
const hashOf = (token: string): string => createHash('sha256').update(token).digest('hex');

const shown = ({ name, role, addedAt }: StoredUser): User => ({ name, role, addedAt });

/** The people who have a token of their own, kept in `users.json`. Failures are ApiErrors. */
export class Users {
  readonly #file: string;
  #users: StoredUser[];

  constructor(folder: string) {
    this.#file = join(folder, 'users.json');
    try {
      this.#users = this.#load();
    } catch (error) {
      if (error instanceof FatalError) throw error;
      throw new FatalError(
        `cannot use ${this.#file}: ${fileFailure(error)}. Restore it, or remove the file to revoke every personal token.`,
      );
    }
  }

  all(): User[] {
    return this.#users.map(shown).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  withToken(token: string): User | undefined {
    const tokenHash = hashOf(token);
    const user = this.#users.find((user) => user.tokenHash === tokenHash);
    return user && shown(user);
  }

  add(name: string, role: UserRole): NewUser {
    if (!NAME.test(name)) {
      throw new ApiError(
        400,
        'A name has up to 64 small letters, digits and . _ @ -, such as maria or m.berg@example.com.',
      );
    }
    if (RESERVED.includes(name)) throw new ApiError(400, `The name ${name} is reserved. Choose another.`);
    if (this.#has(name)) {
      throw new ApiError(409, `There is a user ${name} already. For another token or role, remove the user first.`);
    }
    if (this.#users.length >= MAX_USERS) throw new ApiError(409, `A site has at most ${MAX_USERS} users. Remove one.`);
    const token = `aes_${randomBytes(32).toString('base64url')}`;
    const user = { name, role, addedAt: new Date().toISOString(), tokenHash: hashOf(token) };
    const users = [...this.#users, user];
    this.#save(users, `${name} was not added.`);
    this.#users = users;
    return { ...shown(user), token };
  }

  /** The token stops working, and `onRevoked` is called, even if that cannot be saved. Asking again then saves it. */
  remove(name: string, onRevoked: () => void): void {
    if (!this.#has(name)) throw new ApiError(404, `There is no user ${name}. "aes user list" lists them.`);
    this.#users = this.#users.map((user) => (user.name === name ? { ...user, tokenHash: '' } : user));
    onRevoked();
    const others = this.#users.filter((user) => user.name !== name);
    this.#save(others, `The token of ${name} is refused only until the supervisor restarts, so remove the user again.`);
    this.#users = others;
  }

  #has(name: string): boolean {
    return this.#users.some((user) => user.name === name);
  }

  #load(): StoredUser[] {
    let text: string;
    try {
      text = readFileSync(this.#file, 'utf8');
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return [];
      throw error;
    }
    const { format, users }: { format: number; users: StoredUser[] } = JSON.parse(text);
    if (format > FORMAT_VERSION) {
      throw new FatalError(
        `${this.#file} has format ${format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
      );
    }
    const isUser = ({ name, role }: StoredUser): boolean => NAME.test(name) && USER_ROLES.includes(role);
    if (!Array.isArray(users) || !users.every(isUser)) throw new Error('it is not a list of users');
    return users;
  }

  #save(users: StoredUser[], consequence: string): void {
    const draft = `${this.#file}.new`;
    try {
      writeFileSync(draft, JSON.stringify({ format: FORMAT_VERSION, users }), { flush: true, mode: 0o600 });
      renameSync(draft, this.#file);
    } catch (error) {
      throw new ApiError(503, `Cannot write ${this.#file}: ${fileFailure(error)}. ${consequence}`);
    }
  }
}
