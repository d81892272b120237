import type { Command } from 'commander';
import { printable } from '../../common/text.ts';
import { print, printJson } from '../output.ts';
import { explained, type Options, supervisorOf } from './client.ts';

/** A stop waits for the drain, and a park perhaps for a restart. */
const PATIENCE = 600_000;

/** Start, stop, restart, pause, resume, wake or park: the command's name is the action. */
export default explained(async (name: string, options: Options, command: Command): Promise<void> => {
  const answer = await supervisorOf(options).json<{ done: string }>(
    `/endpoints/${encodeURIComponent(name)}/${command.name()}`,
    { method: 'POST', timeout: PATIENCE },
  );
  if (options.json) printJson(answer);
  else print(printable(answer.done));
});
