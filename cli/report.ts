import { SettingsError } from '../common/settings/variables.ts';
import { printable } from '../common/text.ts';
import { terminal } from './terminal.ts';

const COLOURS = { good: 32, doubtful: 33, bad: 31 };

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

/** A word as it must be typed in a shell. */
export function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  const hasControlCharacter = printable(word) !== word;
  if (hasControlCharacter) return `$'${printable(word.replace(/['\\]/g, '\\$&'))}'`;
  return `'${word.replaceAll("'", "'\\''")}'`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
