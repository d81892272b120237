import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { catalogue } from './catalogue.ts';
import { HOOKS_FILE } from './endpoint.ts';
import { readValueFile } from './env-file.ts';
import { hasOptionalFile } from './optional-files.ts';
import type { Variables } from './variables.ts';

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

/** The files of all tables that an endpoint with these variables reads at its start. */
export function tableFiles(folder: string, variables: Variables): string[] {
  const mappings = [...variables].filter(([name]) => catalogue.get(name)?.mapping);
  const named = mappings.flatMap(([, { value }]) => tablesOfExpression(expressionIn(value, folder), folder));
  return [...new Set([...named, ...tablesOfHooks(folder)])].map((name) => tableFile(folder, name));
}

function expressionIn(value: string, folder: string): string {
  try {
    return value.startsWith('@') ? readValueFile(resolve(folder, value.slice(1).trim())) : value;
  } catch {
    // That is reported when the settings are read.
    return '';
  }
}

function namesIn(calls: RegExpMatchArray[], folder: string): string[] {
  const names = calls.flatMap(({ groups }) => (groups?.name === undefined ? tablesIn(folder) : tableName(groups.name)));
  return [...new Set(names)];
}
