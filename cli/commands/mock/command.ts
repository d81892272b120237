import type { Command } from 'commander';
import { lazy, SET_OPTION, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    'serve a stand-in for a SOAP service, and log what it receives',
    'aes mock erp.wsdl',
    'aes mock erp.wsdl --port 9000 --answers answers > received.jsonl',
  )
    .arguments('<wsdl>')
    .option('--port <port>', 'the port; 0 picks a free one', '8090')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--answers <dir>', 'a folder with OPERATION.json or OPERATION.xml, in place of the samples')
    .option(...SET_OPTION)
    .action(lazy(() => import('./mock.ts')));
}
