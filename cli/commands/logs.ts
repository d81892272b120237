import type { Command } from 'commander';
import type { LogPage } from '../../common/contracts/site-status.ts';
import { withHelp } from '../command.ts';
import { note, printJson, terminal, write } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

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
  const ask = (query: { after?: number; limit: string | number }): Promise<LogPage> =>
    supervisor.json('/logs', { query: { endpoint, ...query } });
  const take = ({ entries, gap }: LogPage): void => {
    if (gap) note(`lines may be missing here: ${gap}`);
    for (const { time, level, name, msg } of entries) {
      const line = { time, level, name, msg };
      if (options.json) printJson(line, 0);
      else write(formatEntry(line, terminal.colour));
    }
  };
  const first = await ask({ limit: options.lines });
  take(first);
  if (!options.follow) return;

  const [{ readFeed }, { followLog }] = await Promise.all([
    import('../live-feed.ts'),
    import('../../common/live/follow.ts'),
  ]);
  await readFeed(options, {
    canPoll: true,
    subscribe(feed, signal, fail): void {
      const poll = (after: number): Promise<LogPage> =>
        ask({ after, limit: 1000 }).catch((error) => {
          if (error.status === 401) fail(error);
          throw error;
        });
      followLog(feed, { query: { endpoint, after: first.next }, poll, take }, signal);
    },
  });
}
