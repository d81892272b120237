import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { EndpointLogin, LoginList } from '../../common/contracts/logins.ts';
import { fileFailure } from '../../common/errors.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { FatalError } from '../../common/lifecycle.ts';

const FORMAT_VERSION = 1;
const FILE = 'logins.json';

interface Stored extends LoginList {
  format: number;
}

const byEndpoint = (logins: EndpointLogin[]): Map<string, EndpointLogin> =>
  new Map(logins.map((login) => [login.endpoint, login]));

/**
 * The endpoints' own logins, as the supervisor last gave them. They are on disk, for a start while the supervisor is
 * away, and beside the store, so that restoring a backup brings no revoked login back.
 */
export class Logins {
  readonly #file: string;
  #logins: Map<string, EndpointLogin>;
  #saved: EndpointLogin[];

  constructor(folder: string) {
    this.#file = join(folder, FILE);
    this.#saved = existsSync(this.#file) ? this.#load() : [];
    this.#logins = byEndpoint(this.#saved);
  }

  get isEmpty(): boolean {
    return this.#logins.size === 0;
  }

  /** What a restart would find. A supervisor that compares its list with this tries again after a failed write. */
  get saved(): LoginList {
    return { logins: this.#saved };
  }

  of(endpoint: string): EndpointLogin | undefined {
    return this.#logins.get(endpoint);
  }

  /** The list holds even if this throws: on a full disk, endpoints must log in to drain the queues. */
  replace({ logins }: LoginList): void {
    this.#logins = byEndpoint(logins);
    const stored: Stored = { format: FORMAT_VERSION, logins };
    const draft = `${this.#file}.new`;
    try {
      writeFileSync(draft, JSON.stringify(stored), { mode: 0o600, flush: true });
      renameSync(draft, this.#file);
    } catch (error) {
      throw new ApiError(507, `cannot write ${this.#file}: ${fileFailure(error)}. They hold until the broker stops`);
    }
    this.#saved = logins;
  }

  #load(): EndpointLogin[] {
    const unusable = (why: string): FatalError =>
      new FatalError(`cannot use ${this.#file}: ${why}. Remove the file, and the supervisor gives the logins again.`);
    let stored: Partial<Stored> | null;
    try {
      stored = JSON.parse(readFileSync(this.#file, 'utf8'));
    } catch (error) {
      throw unusable(error instanceof SyntaxError ? 'it is not JSON' : fileFailure(error));
    }
    if (Number(stored?.format) > FORMAT_VERSION) {
      throw new FatalError(
        `${this.#file} has format ${stored?.format}, and this release reads up to ${FORMAT_VERSION}. Run the newer release.`,
      );
    }
    if (!Array.isArray(stored?.logins)) throw unusable('it holds no list of logins');
    return stored.logins;
  }
}
