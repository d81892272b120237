import { deferred } from '../common/lifecycle.ts';
import type { Log } from '../common/logging/log.ts';
import { StompError } from '../common/stomp/frame.ts';
import type { Core } from './commands.ts';
import { Session, type SessionContext, STOPPING } from './session.ts';
import type { Accept } from './transport/link.ts';

/** The broker's open connections, over all transports. */
export class Sessions {
  readonly #open = new Set<Session>();
  readonly #context: SessionContext;
  readonly #allClosed = deferred();
  #closing = false;

  constructor(core: Core, log: Log) {
    const closed = (session: Session): void => {
      this.#open.delete(session);
      if (this.#closing && this.#open.size === 0) this.#allClosed.resolve();
    };
    this.#context = { ...core, log, closed };
  }

  get count(): number {
    return this.#open.size;
  }

  readonly accept: Accept = (link) => {
    const limit = this.#context.settings.AES_MAX_CONNECTIONS;
    const session = new Session(link, this.#context);
    if (this.#closing) session.refuse(STOPPING);
    else if (this.#open.size >= limit)
      session.refuse(new StompError(`too many connections: AES_MAX_CONNECTIONS is ${limit}`));
    this.#open.add(session);
    return session;
  };

  /** Call it when the logins have changed. */
  review(): void {
    for (const session of this.#open) session.review();
  }

  /** Gives every client the receipts that it is owed, and resolves when all are gone. */
  async close(): Promise<void> {
    this.#closing = true;
    for (const session of this.#open) session.refuse(STOPPING);
    if (this.#open.size > 0) await this.#allClosed.promise;
  }
}
