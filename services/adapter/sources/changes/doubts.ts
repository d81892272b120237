import type { Log } from '../../../../common/logging/log.ts';

/** Signs that records are being left out, too weak to block on. Each is logged once, and shown with the position. */
export class Doubts {
  readonly #log: Log;
  readonly #raised = new Set<string>();

  constructor(log: Log) {
    this.#log = log;
  }

  get all(): string[] {
    return [...this.#raised];
  }

  raise(text: string): void {
    if (!this.#raised.has(text)) this.#log.warn(text);
    this.#raised.add(text);
  }

  /** Those that still hold are raised again by the next reading. */
  clear(): void {
    this.#raised.clear();
  }
}
