import { authority } from '../../../common/addresses.ts';
import { endpointOfMemory } from '../../../common/contracts/memory.ts';
import { messageOf } from '../../../common/errors.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import { schema, type Values } from '../../../common/settings/declaration.ts';
import {
  brokerClientSettings,
  ENDPOINT_NAME,
  ENDPOINT_NAME_RULE,
  endpointSchema,
} from '../../../common/settings/endpoint.ts';
import { readSettings } from '../../../common/settings/read.ts';
import { fromEnvironment, overlay, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { formatSize } from '../../../common/units.ts';
import { MemoryAdmin } from '../../../services/adapter/tools.ts';
import { printJson, printLines, printTable, usageError } from '../../output.ts';
import { reachableHost } from '../../settings/site-parts.ts';
import { chosenSite, generatedLogin, supervisorLogin } from '../../settings/site-variables.ts';
import { Inspection } from '../check/inspection.ts';

export interface Options {
  site?: string;
  json?: boolean;
}

const { AES_CALL_TIMEOUT, AES_CONNECT_TIMEOUT } = endpointSchema.settings;
const accessSchema = schema({ ...brokerClientSettings, AES_CALL_TIMEOUT, AES_CONNECT_TIMEOUT });

type Access = Values<typeof accessSchema.settings>;

export async function forget(name: string, options: Options): Promise<void> {
  await withAdmin(options, [name], (admin) => admin.forget(name));
  printLines(`${name} remembers nothing now`);
}

export async function keep(name: string, options: Options): Promise<void> {
  await withAdmin(options, [name], (admin) => admin.keep(name));
  printLines(`${name} keeps its memory`);
}

export async function rename(from: string, to: string, options: Options): Promise<void> {
  if (from === to) throw usageError('the two names are the same.');
  await withAdmin(options, [from, to], (admin) => admin.rename(from, to));
  printLines(`${to} has the memory of ${from} now`);
}

export async function list(options: Options): Promise<void> {
  const memories = await withAdmin(options, [], (admin) => admin.list());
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

async function withAdmin<T>(options: Options, names: string[], work: (admin: MemoryAdmin) => Promise<T>): Promise<T> {
  if (!names.every((name) => ENDPOINT_NAME.test(endpointOfMemory(name))))
    throw usageError(`an endpoint's name is ${ENDPOINT_NAME_RULE}.`);
  const isInPod = !options.site && !process.env.AES_SITE && process.env.AES_RUNTIME === 'external';
  const access = isInPod ? supervisorsAccess(fromEnvironment(process.env)) : await sitesAccess(options, names);
  return work(new MemoryAdmin(access)).catch((error) => {
    throw new FatalError(`${messageOf(error)}.`);
  });
}

/** A supervisor of external endpoints has no site, and its own variables lead to the broker. */
function supervisorsAccess(variables: Variables): Access {
  const login = variables.has('AES_BROKER_API') ? supervisorLogin(variables) : new Map();
  return readSettings(accessSchema, overlay(variables, login));
}

/** Leads to the broker of a named endpoint, or to the site's if there is no such endpoint. */
async function sitesAccess(options: Options, names: string[]): Promise<Access> {
  const { site, endpoints } = await Inspection.of(chosenSite(options.site));
  const endpoint = endpoints.find(({ name }) => names.includes(name));
  const written = endpoint?.variables ?? site?.variables;
  if (!written) throw usageError("there is no site here. Run this in the site's folder, or give --site.");
  const builtIn = site?.parts?.broker;
  const address = builtIn && `stomp://${authority(reachableHost(builtIn.AES_HOST), builtIn.AES_STOMP_PORT)}`;
  const defaults = overlay(
    generatedLogin(site?.variables ?? written),
    variablesOf(address ? { AES_BROKER_URL: address } : {}),
  );
  // The shared login does not reach the memory of an endpoint that has its own.
  const isSites =
    site && builtIn && written.get('AES_BROKER_URL')?.value === site.variables.get('AES_BROKER_URL')?.value;
  const login = isSites ? supervisorLogin(site.variables) : new Map();
  return readSettings(accessSchema, overlay(defaults, written, login), endpoint && { file: endpoint.file });
}
