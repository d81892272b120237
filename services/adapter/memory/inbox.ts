import type { Connection, Received } from '../../../common/stomp/connection.ts';
import { ConnectionLost } from '../../../common/stomp/errors.ts';
import { formatDuration } from '../../../common/units.ts';

/** A subscription's messages, for a reader that takes them one by one. */
export class Inbox {
  readonly #waiting: Received[] = [];
  readonly #connection: Connection;
  readonly #timeout: number;
  #wake: (() => void) | undefined;

  constructor(connection: Connection, timeout: number) {
    this.#connection = connection;
    this.#timeout = timeout;
    connection.lost.addEventListener('abort', () => this.#wake?.());
  }

  readonly receive = (message: Received): void => {
    this.#waiting.push(message);
    this.#wake?.();
  };

  /** Rejects with a ConnectionLost if none comes in time. */
  async next(): Promise<Received> {
    this.#connection.lost.throwIfAborted();
    if (this.#waiting.length === 0) await this.#arrival();
    this.#connection.lost.throwIfAborted();
    const message = this.#waiting.shift();
    if (!message) throw new ConnectionLost(`the broker delivered nothing for ${formatDuration(this.#timeout)}`);
    return message;
  }

  async #arrival(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      timer = setTimeout(resolve, this.#timeout);
    });
    clearTimeout(timer);
  }
}
