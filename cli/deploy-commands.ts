import type { Command } from 'commander';
import { command, lazy } from './command.ts';

export function addDeployCommands(aes: Command): void {
  command(
    aes,
    'values [site]',
    "print a site as values for the Helm chart, without the site's secrets",
    'aes values my-site > values.yaml',
    'aes values my-site --secrets | kubectl apply --server-side -f -',
  )
    .option('--secrets', 'print instead the Secrets that the values name')
    .option('--prefix <text>', "what the Secrets' names start with", 'aes')
    .action(lazy(() => import('./commands/values.ts')));
}
