import type { Command } from 'commander';
import { lazy, SET_OPTION, SITE_OPTION, withHelp } from '../../command.ts';

export function define(command: Command): void {
  withHelp(
    command,
    'create an endpoint, from questions or flags (also: endpointcreate)',
    'aes new',
    "aes new orders-out --direction outbound --queue orders --wsdl 'https://shop.example/outbox?wsdl'",
    "aes new orders-in --direction inbound --queue orders --protocol http --url https://erp.example --put 'POST /orders'",
    "aes new issues-out --direction outbound --source changes --protocol http --url https://redmine.example --pop 'GET /issues.json' --read",
    'aes new customers-in --direction inbound --odata https://erp.example/odata/v4/erp --entity Customers --key number',
    'aes new commits-out --direction outbound --sender github',
  )
    .arguments('[name]')
    .option('--direction <direction>', 'outbound takes records from a source; inbound calls a target')
    .option('--queue <name>', 'the queue that it fills or reads')
    .option('--source <kind>', 'outbox (the default), changes or push')
    .option('--wsdl <url|file>', "the service's WSDL; a file is copied, with its imports")
    .option('--odata <url>', 'an OData service, whose $metadata is read')
    .option('--entity <name>', "that service's entity set")
    .option('--url <url>', "where calls go, if not to the WSDL's address")
    .option('--protocol <protocol>', 'soap (the default) or http')
    .option('--interface <name>', 'the X in popXFIFO, getX, poppedXFIFO and putX')
    .option('--phases <count>', '1, or 2 if get fetches the document')
    .option('--pop <operation>', 'the operation that returns the oldest pending record, or lists the changes')
    .option('--get <operation>', "the operation that returns a record's document")
    .option('--mark <operation>', 'the operation that marks a record as done')
    .option('--put <operation>', 'the operation that takes a message')
    .option('--read', 'allow one read call, from whose answer the next flags are proposed')
    .option('--no-read', 'make no such call, and do not ask')
    .option('--list <path>', 'where the answer has its records')
    .option(
      '--key <field>',
      'the business key, which tells one record from another; for an OData target also FIELD=PATH',
    )
    .option('--cursor <field>', 'when a record last changed, or none')
    .option('--since <parameter>', "how to ask from a cursor on, such as 'updated_on=>={since}', or none")
    .option('--sort <parameters>', "how to sort by the cursor, such as 'sort=updated_on,id', or none")
    .option('--paging <parameter>', 'NAME={offset}, NAME={page}, NAME={page-1}, NAME={next}, links or none')
    .option('--next <path>', "where the answer has the next page's token or link")
    .option('--start <cursor>', 'all (the default), now, or a value of the cursor')
    .option(
      '--sender <kind>',
      'who pushes: github, shopify, stripe, woocommerce, standard, hmac, basic, bearer or none',
    )
    .option('--port <port>', 'the port for pushes')
    .option('--signature-header <name>', 'for hmac, the header with the signature')
    .option('--signature-prefix <text>', 'for hmac, what stands before the signature')
    .option('--delivery-id <path>', "the sender's id of a delivery, if its kind has none")
    .option('--login <kind>', 'basic, ntlm or bearer: what --user and the password are for')
    .option('--user <name>', "the service's user")
    .option('--password <text>', "the password, token or sender's secret, which other users of this computer can see")
    .option('--password-stdin', 'read the password from standard input instead')
    .option(...SET_OPTION)
    .option(...SITE_OPTION)
    .option('--no-input', 'ask nothing, even on a terminal')
    .action(lazy(() => import('./new.ts')));
}
