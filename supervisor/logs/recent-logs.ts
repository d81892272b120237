import type { LogPage } from '../../common/contracts/site-status.ts';
import type { LogEntry } from '../../common/logging/log.ts';

const LINES_PER_ENDPOINT = 300;

/** Each endpoint's latest log lines. */
export class RecentLogs {
  readonly #lines = new Map<string, LogPage['entries']>();
  /** The latest line's number. It starts from the clock, so that a reader's cursor stays good across a restart. */
  #number = Date.now() * 1000;

  add({ time, level, msg, name = '' }: LogEntry): void {
    const lines = this.#lines.get(name) ?? [];
    this.#lines.set(name, lines);
    this.#number++;
    lines.push({ time, level, msg, name, number: this.#number });
    if (lines.length > 2 * LINES_PER_ENDPOINT) lines.splice(0, LINES_PER_ENDPOINT);
  }

  /** With a cursor, the lines that follow it; without, the latest. */
  page(names: string[], after: number | undefined, limit: number): LogPage {
    const all = names.flatMap((name) => this.#lines.get(name) ?? []).filter(({ number }) => number > (after ?? 0));
    all.sort((a, b) => a.number - b.number);
    const entries = after === undefined ? all.slice(-limit) : all.slice(0, limit);
    return { entries, next: entries.at(-1)?.number ?? after ?? 0 };
  }
}
