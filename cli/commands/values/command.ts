import type { Command } from 'commander';
import { lazy, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    "print a site as values for the Helm chart, without the site's secrets",
    'aes values my-site > values.yaml',
    'aes values my-site --secrets | kubectl apply --server-side -f -',
  )
    .arguments('[site]')
    .option('--secrets', 'print instead the Secrets that the values name')
    .option('--prefix <text>', "what the Secrets' names start with (default: aes, or aes-PROFILE)")
    .action(lazy(() => import('./values.ts')));
}
