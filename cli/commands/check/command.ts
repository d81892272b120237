import type { Command } from 'commander';
import { lazy, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    'check a site, an endpoint folder or an env file',
    'aes check my-site',
    'aes check --connect endpoints/orders-in',
  )
    .arguments('[path]')
    .option('--json', 'print the resolved settings, with secrets masked')
    .option('--connect', 'also try the services, their logins and lists, and the broker; nothing is written')
    .action(lazy(() => import('./check.ts')));
}
