import type { Command } from 'commander';
import { authority } from '../../common/addresses.ts';
import { messageOf } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import { schema } from '../../common/settings/declaration.ts';
import {
  brokerClientSettings,
  ENDPOINT_NAME,
  ENDPOINT_NAME_RULE,
  endpointSchema,
} from '../../common/settings/endpoint.ts';
import { readSettings } from '../../common/settings/read.ts';
import { overlay, variablesOf } from '../../common/settings/variables.ts';
import { formatSize } from '../../common/units.ts';
import { MemoryAdmin } from '../../services/adapter/tools.ts';
import { SITE_OPTION, withHelp } from '../command.ts';
import { printJson, printLines, printTable, usageError } from '../output.ts';
import { reachableHost } from '../settings/site-parts.ts';
import { chosenSite, generatedLogin } from '../settings/site-variables.ts';
import { Inspection } from './check/inspection.ts';

interface Options {
  site?: string;
  json?: boolean;
}

const { AES_CALL_TIMEOUT, AES_CONNECT_TIMEOUT } = endpointSchema.settings;
const accessSchema = schema({ ...brokerClientSettings, AES_CALL_TIMEOUT, AES_CONNECT_TIMEOUT });

export function define(command: Command): void {
  withHelp(command, "list the endpoints' memories, or forget one", 'aes memory list', 'aes memory forget orders-out');
  withHelp(command.command('list'), 'list the memories in the built-in broker', 'aes memory list')
    .option(...SITE_OPTION)
    .option('--json', 'print JSON')
    .action(list);
  withHelp(command.command('forget'), "erase a stopped or removed endpoint's memory", 'aes memory forget orders-out')
    .arguments('<name>')
    .option(...SITE_OPTION)
    .action(async (name: string, options: Options) => {
      await withAdmin(options, name, (admin) => admin.forget(name));
      printLines(`${name} remembers nothing now`);
    });
  withHelp(command.command('keep'), 'let an endpoint keep its memory with another queue', 'aes memory keep orders-out')
    .arguments('<name>')
    .option(...SITE_OPTION)
    .action(async (name: string, options: Options) => {
      await withAdmin(options, name, (admin) => admin.keep(name));
      printLines(`${name} keeps its memory`);
    });
}

async function list(options: Options): Promise<void> {
  const memories = await withAdmin(options, undefined, (admin) => admin.list());
  if (options.json) return printJson({ memories });
  if (memories.length === 0) return printLines('No endpoint has a memory.');
  const rows = memories.map(({ endpoint, entries, bytes, held }) => [
    endpoint,
    entries,
    formatSize(bytes),
    held ? 'yes' : 'no',
  ]);
  printTable([['ENDPOINT', 'ENTRIES', 'SIZE', 'IN USE'], ...rows]);
}

/** Goes to the broker of the named endpoint, or to the site's if there is no such endpoint. */
async function withAdmin<T>(
  options: Options,
  name: string | undefined,
  work: (admin: MemoryAdmin) => Promise<T>,
): Promise<T> {
  if (name !== undefined && !ENDPOINT_NAME.test(name)) throw usageError(`an endpoint's name is ${ENDPOINT_NAME_RULE}.`);
  const { site, endpoints } = await Inspection.of(chosenSite(options.site));
  const endpoint = endpoints.find((each) => each.name === name);
  const written = endpoint?.variables ?? site?.variables;
  if (!written) throw usageError("there is no site here. Run this in the site's folder, or give --site.");
  const builtIn = site?.parts?.broker;
  const address = builtIn && `stomp://${authority(reachableHost(builtIn.AES_HOST), builtIn.AES_STOMP_PORT)}`;
  const defaults = overlay(
    generatedLogin(site?.variables ?? written),
    variablesOf(address ? { AES_BROKER_URL: address } : {}),
  );
  const access = readSettings(accessSchema, overlay(defaults, written), endpoint && { file: endpoint.file });
  return work(new MemoryAdmin(access)).catch((error) => {
    throw new FatalError(`${messageOf(error)}.`);
  });
}
