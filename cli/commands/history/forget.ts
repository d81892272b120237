import type { Command } from 'commander';
import type { Forgotten } from '../../../common/contracts/history-api.ts';
import { withHelp } from '../../command.ts';
import { confirm, YES_OPTION } from '../../confirm.ts';
import { counted, note, printJson, printLines, usageError } from '../../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../../supervisor-client.ts';

export function define(command: Command): void {
  withHelp(command, 'erase what the history keeps about a business key', 'aes forget C-1001');
  withSupervisorOptions(command)
    .arguments('<key>')
    .option(...YES_OPTION)
    .action(withRemedies(forget));
}

async function forget(key: string, options: SupervisorOptions & { yes?: boolean }): Promise<void> {
  if (key === '') throw usageError('name a business key.');
  const supervisor = await supervisorOf(options);
  if (!options.yes) await confirm(`Erase ${key} from the history for good?`, { doing: 'erasing', done: 'erased' });
  const forgotten = await supervisor.json<Forgotten>('/history/forget', {
    method: 'POST',
    body: { key },
    timeout: 600_000,
  });
  if (forgotten.events === 0) process.exitCode = 1;
  if (options.json) return printJson(forgotten);
  if (forgotten.events === 0) note(`The history has no business key ${key}. "aes find" shows the key of an id.`);
  else printLines(`erased ${counted(forgotten.events, 'event')} of ${key}`);
  note('Its data may still be in:');
  for (const place of forgotten.remains) note(`- ${place}`);
}
