import { fileFailure } from '../../common/errors.ts';
import { within } from '../../common/lifecycle.ts';
import type { Log, LogEntry } from '../../common/logging/log.ts';
import type { BrokerClientSettings } from '../../common/settings/endpoint.ts';
import type { History } from './history.ts';
import { Intake } from './intake.ts';
import { importTrace, LogEvents } from './log-events.ts';

/** How long a search waits for an earlier release's trace to be imported. */
const IMPORT_WAIT = 5000;

/** Fills the history: from the broker, from endpoints' logs, and once from an earlier release's trace. */
export class Recorder {
  readonly #intake: Intake;
  readonly #logEvents: LogEvents;
  readonly #imported: Promise<void>;
  readonly #closing = new AbortController();

  constructor(history: History, broker: BrokerClientSettings, log: Log) {
    this.#intake = new Intake(broker, history, log);
    this.#logEvents = new LogEvents(history);
    this.#imported = importTrace(history, this.#closing.signal).catch((error) =>
      log.warn(`the earlier trace is not imported, and the next start tries again: ${fileFailure(error)}`),
    );
  }

  addLine(entry: LogEntry): void {
    this.#logEvents.add(entry);
  }

  /** Stores what the supervisor has at hand, so that a search finds it. */
  async flush(): Promise<void> {
    await within(this.#imported, IMPORT_WAIT);
    this.#logEvents.flush();
  }

  /** Resolves to whether the history now has all that the endpoints had done when it was called. */
  async caughtUp(): Promise<boolean> {
    const isWhole = await this.#intake.caughtUp();
    await this.flush();
    return isWhole;
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([this.#imported, this.#intake.close()]);
    this.#logEvents.flush();
  }
}
