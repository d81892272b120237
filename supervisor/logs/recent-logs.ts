import type { LogLine, LogPage } from '../../common/contracts/site-status.ts';
import type { LogEntry } from '../../common/logging/log.ts';

const LINES_PER_ENDPOINT = 300;

/** Each endpoint's latest log lines. */
export class RecentLogs {
  readonly #lines = new Map<string, LogLine[]>();
  /** For each endpoint, the number of the latest line that is no longer kept. */
  readonly #dropped = new Map<string, number>();
  readonly #listeners = new Set<(line: LogLine) => void>();
  /** Numbers start from the clock, so that a reader's cursor stays good across a restart. */
  readonly #start = Date.now() * 1000;
  #number = this.#start;

  /** The cursor that comes after every line so far. */
  get latest(): number {
    return this.#number;
  }

  get names(): string[] {
    return [...this.#lines.keys()];
  }

  add({ time, level, msg, name = '' }: LogEntry): void {
    const lines = this.#lines.get(name) ?? [];
    this.#lines.set(name, lines);
    const line = { time, level, msg, name, number: ++this.#number };
    lines.push(line);
    if (lines.length > 2 * LINES_PER_ENDPOINT) {
      this.#dropped.set(name, lines.splice(0, LINES_PER_ENDPOINT).at(-1)?.number ?? 0);
    }
    for (const listener of this.#listeners) listener(line);
  }

  /** Calls back with each new line. Returns the means to stop. */
  listen(listener: (line: LogLine) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** With a cursor, the lines that follow it; without, the latest. */
  page(names: string[], after: number | undefined, limit: number): LogPage {
    const all = names.flatMap((name) => this.#lines.get(name) ?? []).sort((a, b) => a.number - b.number);
    if (after === undefined) return { entries: all.slice(-limit), next: this.#number };
    // A cursor is ahead of this run's numbers if the clock was set back.
    const isOfThisRun = after >= this.#start && after <= this.#number;
    const following = isOfThisRun ? all.filter(({ number }) => number > after) : all;
    const entries = following.slice(0, limit);
    const next = following.length > limit ? entries.at(-1)?.number : undefined;
    const page: LogPage = { entries, next: next ?? this.#number };
    if (after > 0 && !isOfThisRun) page.gap = 'the supervisor was restarted';
    else if (names.some((name) => (this.#dropped.get(name) ?? 0) > after)) page.gap = 'they are no longer kept';
    return page;
  }
}
