import type { Command } from 'commander';
import type { HistoryStatus, StoryEvent } from '../../common/contracts/history-api.ts';
import { destinationOf, type Entries } from '../../common/contracts/live.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { withHelp } from '../command.ts';
import { localTime, note, printJson, printLines } from '../output.ts';
import { type SupervisorOptions, supervisorOf, withRemedies, withSupervisorOptions } from '../supervisor-client.ts';

interface Options extends SupervisorOptions {
  key?: string;
}

export function define(command: Command): void {
  withHelp(
    command,
    'show what happens to messages, as it happens',
    'aes tail orders-in',
    'aes tail --key SO-1001 --json',
  );
  withSupervisorOptions(command)
    .argument('[name]', 'only the events of this endpoint')
    .option('--key <key>', 'only those of this business key, id or fifo_id')
    .action(withRemedies(tail));
}

async function tail(endpoint: string | undefined, options: Options): Promise<void> {
  const { readFeed } = await import('../live-feed.ts');
  const supervisor = await supervisorOf(options);
  // A wrong address, token or name fails here, and does not look like a quiet site.
  await supervisor.json(endpoint ? `/endpoints/${encodeURIComponent(endpoint)}` : '/me');
  const { problem, limit } = await supervisor.json<HistoryStatus>('/history');
  if (limit === 0) throw new FatalError('the site keeps no events, since the size of its history is set to 0.');
  if (problem) note(`the history is not being written, so no events come: ${problem}`);

  let after: number | undefined;
  const show = ({ entries, next, gap }: Entries<StoryEvent>): void => {
    if (after === undefined) note('waiting for events; Ctrl-C ends');
    after = next;
    if (gap) note(`some events are missing here: ${gap}`);
    if (options.json) for (const event of entries) printJson(event, 0);
    else printLines(...entries.map(lineOf));
  };
  const destination = (): string => destinationOf('events', { endpoint, key: options.key, after });
  await readFeed(options, { subscribe: (feed, signal) => feed.read(destination, show, signal) });
}

function lineOf({ time, key, id, kind, endpoint, by, reason }: StoryEvent): string {
  const columns = [localTime(time), (key ?? id).padEnd(12), kind.padEnd(9), by ? `by ${by}` : endpoint, reason ?? ''];
  return columns.join('  ').trimEnd();
}
