import { setTimeout } from 'node:timers/promises';
import type { Command } from 'commander';
import type { LogPage } from '../../common/contracts/site-status.ts';
import { withHelp } from '../command.ts';
import { printJson, terminal, write } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

const FOLLOW_INTERVAL = 500;

interface Options extends SupervisorOptions {
  follow?: boolean;
  lines: string;
}

export function define(command: Command): void {
  withHelp(command, 'show the recent log of one endpoint, or of all', 'aes logs orders-in --follow');
  withSupervisorOptions(command)
    .arguments('[name]')
    .option('-f, --follow', 'keep showing new lines')
    .option('-n, --lines <count>', 'how many lines', '50')
    .action(withRemedies(logs));
}

async function logs(endpoint: string | undefined, options: Options): Promise<void> {
  const { formatEntry } = await import('../../common/logging/log.ts');
  const supervisor = await supervisorOf(options);
  let query: Record<string, string | number> = { limit: options.lines };
  for (;;) {
    const { entries, next } = await supervisor.json<LogPage>('/logs', { query: { endpoint, ...query } });
    for (const entry of entries) {
      if (options.json) printJson(entry, 0);
      else write(formatEntry(entry, terminal.colour));
    }
    if (!options.follow) return;
    query = { after: next, limit: 1000 };
    await setTimeout(FOLLOW_INTERVAL);
  }
}
