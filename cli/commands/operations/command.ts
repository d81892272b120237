import type { Command } from 'commander';
import { lazy, SET_OPTION, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    "list a WSDL's operations, with sample arguments",
    "aes operations 'https://erp.example/orders?wsdl'",
    'aes operations erp.wsdl createOrder --json',
  )
    .arguments('<wsdl> [operation]')
    .option('--json', 'print them as JSON')
    .option(...SET_OPTION)
    .action(lazy(() => import('./operations.ts')));
}
