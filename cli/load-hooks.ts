import { join } from 'node:path';
import { type EndpointSettings, HOOKS_FILE } from '../common/settings/endpoint.ts';
import { SettingsError } from '../common/settings/variables.ts';
import { formatDuration } from '../common/units.ts';
import type { Hooks } from '../services/adapter/tools.ts';
import { limited, loadHooks } from '../services/adapter/tools.ts';

/**
 * Loads hooks with their folder as the current one, as under a supervisor, so nothing else may run
 * meanwhile. Later imports get the same module. Rejects with a SettingsError.
 */
export async function loadHooksIn(folder: string, settings: EndpointSettings): Promise<Hooks> {
  const file = join(folder, HOOKS_FILE);
  const before = process.cwd();
  process.chdir(folder);
  try {
    return await limited(settings, () => loadHooks(HOOKS_FILE));
  } catch (error) {
    if (error instanceof SettingsError)
      throw new SettingsError(error.problems.map((problem) => problem.replace(HOOKS_FILE, () => file)));
    const limit = formatDuration(settings.AES_CALL_TIMEOUT);
    throw new SettingsError([`${file}: it did not load in ${limit}. Move what it awaits into a start hook.`]);
  } finally {
    process.chdir(before);
  }
}
