import type { Command } from 'commander';
import type { TracePage } from '../../common/contracts/site-status.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { withHelp } from '../command.ts';
import { localTime, printJson, printTable } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

export function define(command: Command): void {
  withHelp(command, 'show what happened to a fifo_id or a message id', 'aes trace 4711');
  withSupervisorOptions(command).arguments('<id>').action(withRemedies(trace));
}

async function trace(id: string, options: SupervisorOptions): Promise<void> {
  const supervisor = await supervisorOf(options);
  const events: TracePage['events'] = [];
  let after: number | undefined = 0;
  while (after !== undefined) {
    const page: TracePage = await supervisor.json('/trace', { query: { id, after, limit: 1000 } });
    events.push(...page.events);
    after = page.next;
  }
  if (options.json) printJson(events);
  else printTable(events.map(({ time, event, endpoint, msg }) => [localTime(time), event, endpoint, msg]));
  if (events.length === 0) {
    throw new FatalError(
      `there is no trace of ${id}. It has not been popped yet, or is older than the history reaches.`,
    );
  }
}
