import type { Command } from 'commander';
import { lazy, SITE_OPTION, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(command, "run the examples in endpoints' tests folders, with no network", 'aes test', 'aes test orders-in')
    .arguments('[endpoints...]')
    .option(...SITE_OPTION)
    .action(lazy(() => import('./test.ts')));
}
