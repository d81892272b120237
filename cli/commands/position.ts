import type { Command } from 'commander';
import type { Position } from '../../common/contracts/endpoint-status.ts';
import { positionInWords } from '../../common/contracts/position.ts';
import { withHelp } from '../command.ts';
import { printJson, printLines } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

/** Longer than the supervisor waits for the endpoint. */
const TIMEOUT = 150_000;

export function define(command: Command): void {
  withHelp(
    command,
    'show how far a source of changes is read, or set that',
    'aes position issues-out',
    'aes position issues-out --set 2024-05-01T00:00:00Z',
  );
  withSupervisorOptions(command)
    .arguments('<name>')
    .option('--set <value>', 'send the records since this value again')
    .action(withRemedies(position));
}

async function position(name: string, options: SupervisorOptions & { set?: string }): Promise<void> {
  const supervisor = await supervisorOf(options);
  const route = `/endpoints/${encodeURIComponent(name)}/position`;
  if (options.set === undefined) {
    const found = await supervisor.json<Position>(route);
    return options.json ? printJson(found) : printLines(positionInWords(found));
  }
  const answer = await supervisor.json<{ done: string }>(route, {
    method: 'POST',
    query: { value: options.set },
    timeout: TIMEOUT,
  });
  return options.json ? printJson(answer) : printLines(answer.done);
}
