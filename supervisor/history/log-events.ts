import { readdirSync, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import type { HistoryEvent } from '../../common/contracts/history.ts';
import { sleep } from '../../common/lifecycle.ts';
import type { LogEntry } from '../../common/logging/log.ts';
import { KiB } from '../../common/units.ts';
import { type NewEvent, untold, writeEvents } from './events.ts';
import { fact, setFact } from './file.ts';
import type { History } from './history.ts';

/** By then an endpoint has usually told the event itself, and its line need not be stored. */
const WRITE_DELAY = 1000;
const MAX_NEWER = 10_000;
const IMPORT_STEP = 256 * KiB;
const IMPORT_RETRY = 5000;

/** The kinds of event, by the names that they have in logs and in the trace. */
export const LOGGED_KINDS = new Map<unknown, HistoryEvent['kind']>([
  ['published', 'queued'],
  ['duplicate', 'repeat'],
  ['filtered', 'filtered'],
  ['attempted', 'attempted'],
  ['delivered', 'delivered'],
  ['parked', 'parked'],
  ['replayed', 'replayed'],
  ['discarded', 'discarded'],
]);

/** Undefined for a line that is not about one message. */
function eventIn({ time, name = '', event, id, key, msg }: LogEntry & { key?: unknown }): NewEvent | undefined {
  const kind = LOGGED_KINDS.get(event);
  const at = Date.parse(time);
  if (!kind || typeof id !== 'string' || Number.isNaN(at)) return undefined;
  return { kind, time: at, endpoint: name, id, key: typeof key === 'string' ? key : undefined, line: msg };
}

/** Takes events from endpoints' log lines, for endpoints that send none: older ones, and those on a broker of their own. */
export class LogEvents {
  readonly #history: History;
  /** A line is among the newer, and then among the older, so that even the last waits for the whole delay. */
  #newer: NewEvent[] = [];
  #older: NewEvent[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(history: History) {
    this.#history = history;
  }

  add(entry: LogEntry): void {
    const event = eventIn(entry);
    if (!event) return;
    this.#newer.push(event);
    this.#timer ??= setTimeout(() => this.#age(), WRITE_DELAY);
    if (this.#newer.length >= MAX_NEWER) this.#age();
  }

  flush(): void {
    while (this.#timer) this.#age();
  }

  #age(): void {
    const due = this.#older;
    this.#older = this.#newer;
    this.#newer = [];
    clearTimeout(this.#timer);
    this.#timer = this.#older.length > 0 ? setTimeout(() => this.#age(), WRITE_DELAY) : undefined;
    this.#write(due);
  }

  #write(lines: NewEvent[]): void {
    if (lines.length > 0) this.#history.add(this.#history.quietly((database) => untold(database, lines)) ?? lines);
  }
}

/**
 * Moves the trace of the folder's format 1, which is files of log lines, into the history. Each step is committed
 * with the place that it has reached, so a crash loses and doubles nothing.
 */
export async function importTrace(history: History, signal: AbortSignal): Promise<void> {
  const folder = join(history.folder, 'trace');
  if (!readdirSync(history.folder).includes('trace')) return;
  const names = readdirSync(folder).filter((name) => /^\d+\.jsonl$/.test(name));
  for (const name of names.sort((a, b) => Number.parseInt(a, 10) - Number.parseInt(b, 10))) {
    if (history.limits.size > 0) await importFile(history, folder, name, signal);
    if (signal.aborted) return;
    rmSync(join(folder, name));
  }
  rmSync(folder, { recursive: true });
}

async function importFile(history: History, folder: string, name: string, signal: AbortSignal): Promise<void> {
  const file = await open(join(folder, name));
  try {
    let place = history.use((database) => fact(database, `imported ${name}`)) ?? 0;
    while (!signal.aborted) {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(IMPORT_STEP), 0, IMPORT_STEP, place);
      if (bytesRead === 0) return;
      const length = buffer.lastIndexOf('\n') + 1 || bytesRead;
      const events = buffer.toString('utf8', 0, length).split('\n').flatMap(tracedEvent);
      const written = history.write((database) => {
        setFact(database, `imported ${name}`, place + length);
        return writeEvents(database, events, false);
      });
      if (written) place += length;
      else await sleep(IMPORT_RETRY, signal);
    }
  } finally {
    await file.close();
  }
}

function tracedEvent(line: string): NewEvent[] {
  try {
    const entry = JSON.parse(line);
    const event = eventIn({ ...entry, name: entry.endpoint });
    return event ? [event] : [];
  } catch {
    // A crash has cut the line short.
    return [];
  }
}
