import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HOOKS_FILE } from './endpoint.ts';
import { hasOptionalFile } from './optional-files.ts';

const EXTENSION = '.csv';
/** A call of `$table`, with its name if that is written out; or else text in which `$table` means nothing. */
const IN_EXPRESSION =
  /(?<call>\$table\s*\(\s*(?:(["'])(?<name>[^"'\\]*)\2\s*,)?)|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|\/\*.*?\*\//gs;
const IN_HOOKS = /(?<!console\.)\btable\s*\(\s*(?:(["'`])(?<name>[^"'`$]*)\1\s*,)?/g;
const OWN_VARIABLE = /\$table\s*:=/;

/** `countries` for both `countries` and `countries.csv`. */
export const tableName = (written: string): string =>
  written.endsWith(EXTENSION) ? written.slice(0, -EXTENSION.length) : written;

export const tableFile = (folder: string, name: string): string => join(folder, name + EXTENSION);

/** The names of the tables in an endpoint's folder. No other name is ever opened, so none can lead out of it. */
export function tablesIn(folder: string): string[] {
  // Excel keeps a lock file, whose name starts with ~$, beside an open one.
  const files = readdirSync(folder).filter((file) => file.endsWith(EXTENSION) && !/^(\.|~\$)/.test(file));
  return files.map(tableName).sort();
}

/** The tables that an expression names, whether they exist or not. Where it computes a name, all in the folder. */
export function tablesOfExpression(expression: string, folder: string): string[] {
  if (!expression.includes('$table') || OWN_VARIABLE.test(expression)) return [];
  const calls = [...expression.matchAll(IN_EXPRESSION)].filter(({ groups }) => groups?.call);
  return namesIn(calls, folder);
}

/** The tables that the hooks seem to read. Any other CSV file may be one that they write. */
export function tablesOfHooks(folder: string): string[] {
  const file = join(folder, HOOKS_FILE);
  if (!hasOptionalFile(file)) return [];
  const calls = [...readFileSync(file, 'utf8').matchAll(IN_HOOKS)];
  return namesIn(calls, folder).filter((name) => tablesIn(folder).includes(name));
}

function namesIn(calls: RegExpMatchArray[], folder: string): string[] {
  const names = calls.flatMap(({ groups }) => (groups?.name === undefined ? tablesIn(folder) : tableName(groups.name)));
  return [...new Set(names)];
}
