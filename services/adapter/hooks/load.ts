import { pathToFileURL } from 'node:url';
import { messageOf } from '../../../common/errors.ts';
import { hasOptionalFile } from '../../../common/settings/optional-files.ts';
import { SettingsError } from '../../../common/settings/variables.ts';
import type { Hooks } from './api.d.ts';

const NAMES: (keyof Hooks)[] = ['start', 'stop', 'pop', 'get', 'phases', 'filter', 'transform', 'mark', 'put'];

/**
 * No hooks if the file does not exist. Rejects with a SettingsError if it cannot be used.
 * With a `copy` number that is new, the module runs again, and so has variables of its own.
 */
export async function loadHooks(file: string, copy?: number): Promise<Hooks> {
  if (!hasOptionalFile(file)) return {};
  const address = pathToFileURL(file).href + (copy === undefined ? '' : `?${copy}`);
  const { default: usual, ...named } = await import(address).catch((error) => {
    throw new SettingsError([`${file}: cannot load it: ${messageOf(error)}. Try "node --check" on it.`]);
  });
  const hooks: Record<string, unknown> = { ...usual, ...named };
  const problems = Object.entries(hooks).flatMap(([name, hook]) => {
    if (!NAMES.includes(name as keyof Hooks))
      return `${file}: the export ${name} is no hook. Hooks are ${NAMES.join(', ')}.`;
    const fits =
      name === 'phases'
        ? Array.isArray(hook) && hook.every((phase) => typeof phase === 'function')
        : typeof hook === 'function';
    return fits ? [] : `${file}: ${name} must be ${name === 'phases' ? 'a list of functions' : 'a function'}.`;
  });
  if (typeof usual === 'function')
    problems.push(`${file}: the default export is no hook. Export it by name: ${NAMES.join(', ')}.`);
  if (problems.length > 0) throw new SettingsError(problems);
  return hooks;
}
