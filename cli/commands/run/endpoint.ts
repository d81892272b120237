import { createLog } from '../../../common/logging/log.ts';
import { RecentLines } from '../../../common/logging/recent-lines.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { fromEnvironment, SettingsError, type Variables } from '../../../common/settings/variables.ts';
import { reportProblems, startEndpoint } from '../../../services/adapter/endpoint.ts';
import { terminal } from '../../output.ts';
import { collectSooner } from './engine.ts';
import { foreground } from './foreground.ts';

export default async function endpoint(): Promise<void> {
  const variables = fromEnvironment(process.env);
  try {
    await runEndpoint(variables);
  } catch (error) {
    if (error instanceof SettingsError) await reportProblems(variables, error.problems);
    throw error;
  }
}

async function runEndpoint(variables: Variables): Promise<void> {
  if (variables.has('AES_PROFILE')) (await import('../../settings/site-variables.ts')).withoutProfile(variables);
  const settings = readSettings(endpointSchema, variables);
  const lines = new RecentLines();
  const log = createLog(settings, terminal, undefined, (line) => lines.add(line));
  return foreground(async (add) => {
    const { url } = add(await startEndpoint(settings, log, { lines }));
    if (settings.AES_SOURCE === 'changes') collectSooner();
    // A supervisor that started this process is waiting to learn the port.
    if (process.connected) process.send?.(url);
    else if (process.send) process.emit('disconnect');
  });
}
