import { type Log, type LogEntry, passOn } from '../../common/logging/log.ts';
import type { Output } from '../runtimes/runtime.ts';

const LEVELS = ['debug', 'info', 'warn', 'error', 'fatal'] as const;
type Level = (typeof LEVELS)[number];

const MAX_LINE = 4000;
const MAX_PLAIN_LINES = 20;

/** What one endpoint writes, and what the supervisor says about it. */
export class EndpointLog {
  /** What its present run wrote that is no log entry, such as a report of bad settings. */
  plainLines: string[] = [];
  readonly #name: string;
  readonly #relay: Log | undefined;
  readonly #own: Log;
  readonly #keep: (entry: LogEntry) => void;

  /** Its lines go to `keep`, and with `relay` into the supervisor's log as well. */
  constructor(name: string, rootLog: Log, relay: boolean, keep: (entry: LogEntry) => void) {
    this.#name = name;
    this.#relay = relay ? rootLog.child({ name }) : undefined;
    this.#own = rootLog.child({ name: 'supervisor' });
    this.#keep = keep;
  }

  set level(level: string | undefined) {
    if (this.#relay && level) this.#relay.level = level;
  }

  startRun(): Output {
    this.plainLines = [];
    return this.output;
  }

  readonly output: Output = (line) => {
    if (line.trim() === '') return;
    const logged = readEntry(line);
    const entry = logged ?? this.#plainEntry(line);
    if (this.#relay?.isLevelEnabled(entry.level)) {
      if (logged?.name === this.#name) passOn(this.#relay, line);
      else relayAnew(this.#relay, entry);
    }
    entry.name = this.#name;
    entry.msg = entry.msg.slice(0, MAX_LINE);
    this.#keep(entry);
  };

  note(level: Level, msg: string): void {
    this.#own[level]({ endpoint: this.#name }, msg);
    this.#keep({ time: new Date().toISOString(), level, msg, name: this.#name });
  }

  #plainEntry(line: string): LogEntry {
    const msg = line.slice(0, MAX_LINE);
    this.plainLines.push(msg);
    if (this.plainLines.length > MAX_PLAIN_LINES) this.plainLines.shift();
    return { time: new Date().toISOString(), level: 'info', msg };
  }
}

/** Under the log's own name and time. */
function relayAnew(log: Log, { time: _time, name: _name, level, msg, ...fields }: LogEntry): void {
  log[level as Level](fields, msg);
}

/** Undefined for a line that is no log entry, since a hook can print anything. */
function readEntry(line: string): LogEntry | undefined {
  try {
    if (!line.startsWith('{')) return undefined;
    const entry = JSON.parse(line);
    const isEntry = typeof entry.msg === 'string' && typeof entry.time === 'string' && LEVELS.includes(entry.level);
    return isEntry ? entry : undefined;
  } catch {
    return undefined;
  }
}
