import { Console } from 'node:console';
import { fstatSync, writeFileSync } from 'node:fs';
import { fileFailure } from '../common/errors.ts';
import { FatalError } from '../common/lifecycle.ts';
import type { Terminal } from '../common/logging/log.ts';
import { SettingsError } from '../common/settings/variables.ts';
import { printable } from '../common/text.ts';

export { shellWord } from '../common/text.ts';

const STDOUT = 1;
const COLOURS = { good: 32, doubtful: 33, bad: 31 };

const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
const attached = Boolean(process.stdout.isTTY);

/** What standard output can show. */
export const terminal: Terminal = {
  attached,
  colour: !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== '0' : attached && TERM !== 'dumb'),
};

export function outputFailure(error: unknown): FatalError {
  return new FatalError(`cannot write to standard output: ${fileFailure(error)}. What it got is incomplete.`);
}

/** Like `process.stdout.write`, which would not notice that a file on a full disk took only a part. */
export function write(content: string | Buffer): boolean {
  if (!fstatSync(STDOUT).isFile()) return process.stdout.write(content);
  try {
    writeFileSync(STDOUT, content);
    return true;
  } catch (error) {
    throw outputFailure(error);
  }
}

export function print(line = ''): void {
  write(`${line}\n`);
}

/** Each stays one line, and cannot steer the terminal, whatever names it holds. */
export function printLines(...lines: string[]): void {
  write(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** Sends `console.log` to standard error, so that what hooks print stays out of the result. */
export function divertConsole(): void {
  globalThis.console = new Console(process.stderr);
}

/** Text with its tabs and line ends, but nothing else that could steer a terminal. */
export function printableLines(text: string): string {
  return text.replace(/(?!\r\n|[\t\n])\p{Cc}/gu, printable);
}

/** JSON alone would leave some control characters as they are. */
export function printJson(value: unknown, indent = 2): void {
  print(printableLines(JSON.stringify(value, undefined, indent)));
}

/** Prints rows in columns. Their text cannot steer the terminal. */
export function printTable(rows: (string | number | undefined)[][]): void {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell ?? '-'))));
  const widths = cells.reduce<number[]>(
    (most, row) => row.map((cell, column) => Math.max(cell.length, most[column] ?? 0)),
    [],
  );
  for (const row of cells) {
    const line = row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
    print(line.trimEnd());
  }
}

export function localTime(time: string): string {
  return new Date(time).toLocaleString('sv');
}

export function paint(tone: keyof typeof COLOURS, text: string): string {
  return terminal.colour ? `\u001b[${COLOURS[tone]}m${text}\u001b[0m` : text;
}

/** A remark for the person, on standard error so that it stays out of pipes. */
export function note(text: string): void {
  console.error(printable(text));
}

/** An error that ends the command with the exit code for bad usage. */
export function usageError(problem: string): SettingsError {
  return new SettingsError([printable(problem)]);
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
