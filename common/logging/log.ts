import type { DestinationStream, Logger } from 'pino';
import { isoNow } from '../clock.ts';
import { load } from '../commonjs.ts';
import type { PartSettings } from '../settings/part.ts';
import { printable } from '../text.ts';
import { standardOutput } from './log-output.ts';

const { pino, symbols }: typeof import('pino') = load('pino');

export type Log = Logger;

/** One line of the JSON log. `msg` is a whole sentence; other fields repeat its facts for machines. */
export interface LogEntry {
  time: string;
  level: string;
  msg: string;
  name?: string;
  err?: { stack?: string };
  /** On a line about one message: what happened to it, its id, and its record's. */
  event?: string;
  id?: string;
  fifoId?: string;
}

export interface Terminal {
  attached: boolean;
  colour: boolean;
}

const COLOURS: Record<string, number> = { debug: 2, warn: 33, error: 31, fatal: 31 };

export function formatEntry(entry: LogEntry, colour: boolean): string {
  const paint = (code: number | undefined, text: string): string =>
    colour && code ? `\u001b[${code}m${text}\u001b[0m` : text;
  const time = new Date(entry.time).toTimeString().slice(0, 8);
  const name = printable(entry.name ?? 'aes').padEnd(11);
  const level = entry.level === 'info' ? '' : `${entry.level}: `;
  const stack = (entry.err?.stack?.split('\n') ?? []).map((line) => `    ${printable(line)}\n`).join('');
  return `${paint(2, time)} ${paint(36, name)} ${paint(COLOURS[entry.level], level + printable(entry.msg))}\n${stack}`;
}

/** Each part adds its own name with `child`. `keep` gets every line as JSON. */
export function createLog(
  settings: Pick<PartSettings, 'AES_LOG_LEVEL' | 'AES_LOG_FORMAT'>,
  terminal: Terminal,
  output: DestinationStream = standardOutput,
  keep?: (line: string) => void,
): Log {
  const asText = settings.AES_LOG_FORMAT === 'auto' ? terminal.attached : settings.AES_LOG_FORMAT === 'text';
  return pino(
    {
      level: settings.AES_LOG_LEVEL,
      base: undefined,
      timestamp: () => `,"time":"${isoNow()}"`,
      formatters: { level: (level) => ({ level }) },
    },
    {
      write(line): void {
        keep?.(line);
        output.write(asText ? formatEntry(JSON.parse(line), terminal.colour) : line);
      },
    },
  );
}

/** Writes a line that another process has logged, as it is. */
export function passOn(log: Log, line: string): void {
  (Reflect.get(log, symbols.streamSym) as DestinationStream).write(`${line}\n`);
}
