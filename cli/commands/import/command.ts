import type { Command } from 'commander';
import { lazy, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(command, 'convert a site of the Perl AsyncEndpoint server', 'aes import /srv/aes my-site')
    .arguments('<dir> [new-dir]')
    .action(lazy(() => import('./import.ts')));
}
