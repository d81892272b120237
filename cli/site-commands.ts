import type { Command } from 'commander';
import { command, lazy, SITE_OPTION } from './command.ts';

const SET = [
  '--set <NAME=value>',
  'any other setting; may be repeated',
  (pair: string, earlier: string[] = []): string[] => [...earlier, pair],
] as const;

/** The commands that make a site and test it before it runs. */
export function addSiteCommands(aes: Command): void {
  aes.addHelpText('after', '\nExample:\n  aes init --demo my-site && aes up my-site');
  aes.commandsGroup('Build a site:');
  command(aes, 'init [dir]', 'create a site (also: aescreate)', 'aes init my-site', 'aes init --demo demo-site')
    .option('--demo', 'include a shop, a warehouse and the endpoints that link them')
    .action(lazy(() => import('./commands/init.ts')));

  command(
    aes,
    'new [name]',
    'create an endpoint, from questions or flags (also: endpointcreate)',
    'aes new',
    "aes new orders-out --direction outbound --queue orders --wsdl 'https://shop.example/outbox?wsdl'",
    "aes new orders-in --direction inbound --queue orders --protocol http --url https://erp.example --put 'POST /orders'",
  )
    .option('--direction <direction>', 'outbound polls a source; inbound calls a target')
    .option('--queue <name>', 'the queue that it fills or reads')
    .option('--wsdl <url|file>', "the service's WSDL; a file is copied, with its imports")
    .option('--url <url>', "where calls go, if not to the WSDL's address")
    .option('--protocol <protocol>', 'soap (the default) or http')
    .option('--interface <name>', 'the X in popXFIFO, getX, poppedXFIFO and putX')
    .option('--phases <count>', '1, or 2 if get fetches the document')
    .option('--pop <operation>', 'the operation that returns the oldest pending record')
    .option('--get <operation>', "the operation that returns a record's document")
    .option('--mark <operation>', 'the operation that marks a record as done')
    .option('--put <operation>', 'the operation that takes a message')
    .option('--user <name>', "the service's user")
    .option('--password <text>', "that user's password, which other users of this computer can see")
    .option('--password-stdin', 'read the password from standard input instead')
    .option(...SET)
    .option(...SITE_OPTION)
    .option('--no-input', 'ask nothing, even on a terminal')
    .action(lazy(() => import('./commands/new.ts')));

  command(
    aes,
    'check [path]',
    'check a site, an endpoint folder or an env file',
    'aes check my-site',
    'aes check --connect endpoints/orders-in',
  )
    .option('--json', 'print the resolved settings, with secrets masked')
    .option('--connect', 'also try the services and the broker; no operation is called')
    .action(lazy(() => import('./commands/check.ts')));

  command(
    aes,
    'try <name> [file]',
    'run one endpoint once, with no broker',
    'aes try orders-out > order.json',
    'aes try orders-in order.json --send',
  )
    .option('--send', 'inbound: really call the target')
    .option('--raw', "inbound: take the message's bytes as they are, not as text")
    .option(...SITE_OPTION)
    .action(lazy(() => import('./commands/try.ts')));

  command(
    aes,
    'operations <wsdl> [operation]',
    "list a WSDL's operations, with sample arguments",
    "aes operations 'https://erp.example/orders?wsdl'",
    'aes operations erp.wsdl createOrder --json',
  )
    .option('--json', 'print them as JSON')
    .option(...SET)
    .action(lazy(() => import('./commands/operations.ts')));

  command(
    aes,
    'import <dir> [new-dir]',
    'convert a site of the Perl AsyncEndpoint server',
    'aes import /srv/aes my-site',
  ).action(lazy(() => import('./commands/import.ts')));
}
