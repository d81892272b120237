import { isDeepStrictEqual } from 'node:util';
import { type EndpointLogin, LOGINS_PATH, type LoginList, passcodeDigest } from '../../common/contracts/logins.ts';
import { messageOf } from '../../common/errors.ts';
import type { ApiClient } from '../../common/http/api-client.ts';
import type { Log } from '../../common/logging/log.ts';
import { blameToken } from '../clients/token-refused.ts';
import type { EndpointConfig } from '../discovery/endpoint-config.ts';

const SYNC_INTERVAL = 2000;
const TIMEOUT = 3000;

/** What should have a login, given those that the broker has. An endpoint may be listed once for each version. */
export type Wanted = (known: EndpointLogin[]) => EndpointLogin[];

/** None for an endpoint that uses the shared login, or another broker. */
export function loginOf({ name, token, rights }: EndpointConfig): EndpointLogin[] {
  return rights ? [{ endpoint: name, passcodes: [passcodeDigest(token)], ...rights }] : [];
}

/** Keeps the built-in broker's list of logins as it is wanted, also after the broker has lost it. */
export class EndpointLogins {
  readonly #broker: ApiClient;
  readonly #wanted: Wanted;
  readonly #log: Log;
  #timer: NodeJS.Timeout | undefined;
  #current: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  #problem: string | undefined;

  constructor(broker: ApiClient, wanted: Wanted, log: Log) {
    this.#broker = broker;
    this.#wanted = wanted;
    this.#log = log;
  }

  /** Call it once the endpoints are known, or their logins would be revoked. */
  start(): void {
    this.#timer = setInterval(() => this.sync(), SYNC_INTERVAL);
    this.sync();
  }

  /** Resolves when the broker has the list as it is wanted now, or has failed to take it. */
  sync(): Promise<void> {
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      this.#current = this.#give().catch((error) => this.#failed(messageOf(error)));
      return this.#current;
    });
    return this.#next;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await (this.#next ?? this.#current);
  }

  async #give(): Promise<void> {
    const refused = blameToken('the broker');
    const known = await this.#broker.json<LoginList>(LOGINS_PATH, { timeout: TIMEOUT }).catch(refused);
    const body: LoginList = { logins: joined(this.#wanted(known.logins)) };
    // After a failure, the broker may go by another list than it has stored.
    if (this.#problem || !isDeepStrictEqual(body, known))
      await this.#broker.json(LOGINS_PATH, { method: 'PUT', body, timeout: TIMEOUT });
    if (this.#problem) this.#log.info("the broker has the endpoints' logins");
    this.#problem = undefined;
  }

  #failed(problem: string): void {
    if (problem !== this.#problem) this.#log.warn(`cannot give the broker the endpoints' logins yet: ${problem}`);
    this.#problem = problem;
  }
}

/** One login for each endpoint, with what any of its versions has. */
function joined(versions: EndpointLogin[]): EndpointLogin[] {
  const sorted = (items: string[]): string[] => [...new Set(items)].sort();
  return sorted(versions.map(({ endpoint }) => endpoint)).map((endpoint) => {
    const own = versions.filter((version) => version.endpoint === endpoint);
    return {
      endpoint,
      passcodes: sorted(own.flatMap(({ passcodes }) => passcodes)),
      reads: sorted(own.flatMap(({ reads }) => reads)),
      sends: sorted(own.flatMap(({ sends }) => sends)),
    };
  });
}
