import type { Command } from 'commander';
import { lazy, SET_OPTION, SITE_OPTION, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    'create an endpoint, from questions or flags (also: endpointcreate)',
    'aes new',
    "aes new orders-out --direction outbound --queue orders --wsdl 'https://shop.example/outbox?wsdl'",
    "aes new orders-in --direction inbound --queue orders --protocol http --url https://erp.example --put 'POST /orders'",
  )
    .arguments('[name]')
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
    .option(...SET_OPTION)
    .option(...SITE_OPTION)
    .option('--no-input', 'ask nothing, even on a terminal')
    .action(lazy(() => import('./new.ts')));
}
