import { closeSync, openSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileFailure } from '../errors.ts';
import { printable } from '../text.ts';
import { isKnown, suggest } from './catalogue.ts';
import type { Declarations, Schema, Setting, Values } from './declaration.ts';
import { readValueFile } from './env-file.ts';
import { isAbsent } from './optional-files.ts';
import { SettingsError, type Variable, type Variables } from './variables.ts';

export interface ReadOptions {
  /** The file that should hold a setting that is missing. Relative paths start at its folder. */
  file?: string;
}

type Report = (variable: Variable | undefined, problem: string) => void;

/** Returns the values, or throws a SettingsError with every problem at once. */
export function readSettings<D extends Declarations>(
  schema: Schema<D>,
  variables: Variables,
  { file }: ReadOptions = {},
): Values<D> {
  const problems: { line: number; text: string }[] = [];
  const report: Report = (variable, problem) => {
    const origin = variable?.origin;
    // A missing setting is reported at the file that should hold it, and one from the environment has no place.
    const place = variable ? origin && `${origin.file}:${origin.line}` : file;
    problems.push({
      line: origin?.line ?? Number.MAX_VALUE,
      text: printable(place ? `${place}: ${problem}` : problem),
    });
  };
  const given = (name: string): boolean =>
    [variables.get(name), variables.get(`${name}_FILE`)].some((variable) => variable?.value || variable?.flaw);

  const folder = dirname(file ?? '.');
  const suggested = checkNames(variables, report);
  const values: Record<string, unknown> = {};
  for (const [name, setting] of Object.entries(schema.settings)) {
    if (given(name)) values[name] = readValue(name, setting, variables, folder, report);
    else if (setting.default !== undefined) values[name] = setting.type.parse(setting.default);
    else if (setting.required && !suggested.has(name)) {
      report(undefined, `${name} is missing. ${setting.help.replaceAll('`', '')}`);
    }
  }
  schema.rules?.({
    values: values as Partial<Values<D>>,
    given: (name) => given(name) || suggested.has(name),
    folder,
    report: (name, problem) => report(variables.get(name), problem),
  });

  if (problems.length > 0) throw new SettingsError(problems.sort((a, b) => a.line - b.line).map(({ text }) => text));
  return values as Values<D>;
}

/** Reports flawed lines and unknown names. Returns the names that it suggested, which are then not also "missing". */
function checkNames(variables: Variables, report: Report): Set<string> {
  const suggested = new Set<string>();
  for (const [name, variable] of variables) {
    if (variable.flaw) report(variable, variable.flaw);
    else if (!isKnown(name)) {
      const ours = name.startsWith('AES_');
      const meant = ours ? suggest(name) : [`AES_${name.toUpperCase()}`].find(isKnown);
      if (meant) {
        suggested.add(meant);
        report(variable, `unknown setting ${name}. Did you mean ${meant}?`);
      } else if (ours && variable.origin) {
        // Only in a file: the environment may hold another program's AES_KEY.
        report(variable, `unknown setting ${name}. Remove it; docs/settings.md lists the known ones.`);
      }
    }
  }
  return suggested;
}

function readValue(name: string, setting: Setting, variables: Variables, folder: string, report: Report): unknown {
  const direct = variables.get(name);
  const pointer = setting.secret ? variables.get(`${name}_FILE`) : undefined;
  if (direct?.flaw || pointer?.flaw) return undefined;
  if (direct?.value && pointer?.value) return report(pointer, `both ${name} and ${name}_FILE are set. Remove one.`);

  const variable = (pointer?.value ? pointer : direct) as Variable;
  const reportHere = (problem: string): undefined => void report(variable, problem);
  let written: string | undefined = variable.value;
  if (variable === pointer) written = readNamedFile(`${name}_FILE`, secretPath(variable), reportHere);
  else if (setting.mapping && written.startsWith('@')) {
    written = readNamedFile(name, resolve(folder, written.slice(1).trim()), reportHere)?.replace(/\r\n?/g, '\n');
  }
  if (written === undefined) return undefined;

  const { success, data, error } = setting.type.safeParse(written);
  if (!success) {
    // A URL may hold a login or a key.
    const shown = setting.secret || setting.mapping || /[@?]/.test(written) ? '' : `, not "${written.slice(0, 80)}"`;
    return reportHere(`${name} must be ${error.issues[0]?.message}${shown}.`);
  }
  if (!setting.file || typeof data !== 'string') return data;
  const path = resolve(folder, data.trim());
  const flaw = fileFlaw(path);
  return flaw ? reportHere(`${name} names ${path}, which ${flaw}.`) : path;
}

/** A `_FILE` setting's path starts at the file in which it is written. */
export function secretPath(pointer: Variable): string {
  return resolve(dirname(pointer.origin?.file ?? '.'), pointer.value);
}

function readNamedFile(name: string, path: string, report: (problem: string) => undefined): string | undefined {
  try {
    return readValueFile(path) || report(`${name} names ${path}, which is empty.`);
  } catch (error) {
    return report(`${name} names ${path}, which cannot be read: ${fileFailure(error)}.`);
  }
}

function fileFlaw(path: string): string | undefined {
  try {
    if (isAbsent(path) || !statSync(path).isFile()) return 'is not a file';
    closeSync(openSync(path, 'r'));
    return undefined;
  } catch (error) {
    return `cannot be read: ${fileFailure(error)}`;
  }
}
