import type { Command } from 'commander';
import { lazy, SITE_OPTION, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    'run one endpoint once, with no broker',
    'aes try orders-out > order.json',
    'aes try orders-in order.json --send',
    'aes try orders-in order.json --save new-order',
  )
    .arguments('<name> [files...]')
    .option('--send', 'inbound: really call the target')
    .option('--lookups', 'also make the lookups that are no GET, and so might write')
    .option('--raw', "inbound: take the message's bytes as they are, not as text")
    .option('--header <header...>', 'push: headers of the delivery, each as "Name: value"')
    .option('--save <example>', 'record the run as an example for "aes test"')
    .option(...SITE_OPTION)
    .action(lazy(() => import('./try.ts')));
}
