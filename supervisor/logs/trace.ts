import { appendFileSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { originalId } from '../../common/contracts/parking.ts';
import type { TracePage } from '../../common/contracts/site-status.ts';
import { fileFailure } from '../../common/errors.ts';
import type { Log, LogEntry } from '../../common/logging/log.ts';

const SEGMENTS = 8;
const WRITE_DELAY = 200;
const MAX_MATCHES = 20_000;
const NEWLINE = 0x0a;

type TraceEvent = TracePage['events'][number];

/** The log lines about single messages, in files of which the oldest is dropped. */
export class Trace {
  readonly #folder: string;
  readonly #segmentSize: number;
  readonly #log: Log;
  /** Oldest first. */
  readonly #segments: number[];
  #written = 0;
  #unwritten = '';
  #timer: NodeJS.Timeout | undefined;
  #failing = false;

  /** `size` bounds the disk space; with 0 no trace is kept. */
  constructor(folder: string, size: number, log: Log) {
    this.#folder = join(folder, 'trace');
    this.#segmentSize = size / SEGMENTS;
    this.#log = log;
    mkdirSync(this.#folder, { recursive: true });
    this.#segments = readdirSync(this.#folder)
      .filter((name) => /^\d+\.jsonl$/.test(name))
      .map((name) => Number.parseInt(name, 10))
      .sort((a, b) => a - b);
    const last = this.#segments.at(-1);
    if (last === undefined) this.#segments.push(1);
    else {
      this.#written = statSync(this.#path(last)).size;
      // A crash may have cut the last line short.
      this.#unwritten = '\n';
    }
  }

  add({ time, name, event, id, msg }: LogEntry): void {
    if (typeof event !== 'string' || typeof id !== 'string' || this.#segmentSize === 0) return;
    this.#unwritten += `${JSON.stringify({ time, endpoint: name, event, id, msg })}\n`;
    this.#timer ??= setTimeout(() => this.flush(), WRITE_DELAY);
  }

  /** The events of a `fifo_id`, or of a message with its edits, oldest first. */
  async find(wanted: string, offset: number, limit: number): Promise<TracePage> {
    this.flush();
    const original = originalId(wanted);
    const fifoId = encodeURIComponent(wanted.toWellFormed());
    const matches = ({ id }: { id: string }): boolean =>
      id === original || id.startsWith(`${original}:edit-`) || id.split(':')[1] === fifoId;
    // Only lines that hold one of these are parsed. The first lacks its closing quote, to find edits too.
    const needles = [`"id":${JSON.stringify(original).slice(0, -1)}`, `:${fifoId}:`];
    const events: TraceEvent[] = [];
    for (const segment of [...this.#segments]) {
      const bytes = await readFile(this.#path(segment)).catch(() => Buffer.alloc(0));
      for (const line of linesWith(bytes, needles)) {
        const event = parsed(line);
        if (event && matches(event) && events.length < MAX_MATCHES) events.push(event);
      }
    }
    events.sort(inOrderOfTime);
    return {
      events: events.slice(offset, offset + limit),
      total: events.length,
      next: offset + limit < events.length ? offset + limit : undefined,
    };
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const bytes = Buffer.from(this.#unwritten);
    this.#unwritten = '';
    if (bytes.length === 0) return;
    try {
      if (this.#written > 0 && this.#written + bytes.length > this.#segmentSize) this.#rotate();
      appendFileSync(this.#path(this.#segments.at(-1) as number), bytes);
      this.#written += bytes.length;
      this.#failing = false;
    } catch (error) {
      // Messages matter more than their trace.
      if (!this.#failing)
        this.#log.warn(`the trace has a gap, since ${this.#folder} cannot be written: ${fileFailure(error)}`);
      this.#failing = true;
    }
  }

  #rotate(): void {
    this.#segments.push((this.#segments.at(-1) ?? 0) + 1);
    this.#written = 0;
    const dropped = this.#segments.splice(0, this.#segments.length - SEGMENTS);
    for (const old of dropped) rmSync(this.#path(old), { force: true });
  }

  #path(segment: number): string {
    return join(this.#folder, `${segment}.jsonl`);
  }
}

/** Endpoints' lines arrive by different ways, and may cross. Within one millisecond, publishing comes first. */
function inOrderOfTime(a: TraceEvent, b: TraceEvent): number {
  const rank = ({ event }: TraceEvent): number => (event === 'published' ? 0 : 1);
  return a.time.localeCompare(b.time) || rank(a) - rank(b);
}

/** The whole lines that hold any of the needles, in their order. */
function linesWith(bytes: Buffer, needles: string[]): string[] {
  const starts = new Set<number>();
  for (const needle of needles) {
    for (let at = bytes.indexOf(needle); at >= 0; at = bytes.indexOf(needle, at + 1)) {
      starts.add(bytes.lastIndexOf(NEWLINE, at) + 1);
    }
  }
  const ordered = [...starts].sort((a, b) => a - b);
  return ordered.flatMap((start) => {
    const end = bytes.indexOf(NEWLINE, start);
    return end < 0 ? [] : bytes.toString('utf8', start, end);
  });
}

function parsed(line: string): TraceEvent | undefined {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
