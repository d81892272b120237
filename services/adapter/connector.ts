import { join } from 'node:path';
import type { Log } from '../../common/logging/log.ts';
import { type CallName, callsOf, FURTHER_CALLS } from '../../common/settings/calls.ts';
import { type EndpointSettings, HOOKS_FILE } from '../../common/settings/endpoint.ts';
import { SettingsError } from '../../common/settings/variables.ts';
import { Caller, type CallWatcher, type MappingWatcher, type RequestWatcher } from './calls/caller.ts';
import { functionsOf } from './calls/expressions/functions.ts';
import { lookups } from './calls/lookups.ts';
import { warnOfMisses } from './calls/mistakes.ts';
import type { Session } from './calls/session/session.ts';
import type { Tables } from './data/tables/tables.ts';
import { Obstacle } from './failures.ts';
import type { Hooks as Exported } from './hooks/api.d.ts';
import { Hooks } from './hooks/hooks.ts';
import { loadHooks } from './hooks/load.ts';
import { HttpClient } from './http/client.ts';
import type { Mask } from './masking.ts';
import type { Memory } from './memory/memory.ts';
import type { Service } from './protocols/service.ts';

/** An endpoint's way to its service, from which its source or target is made. */
export interface Connector {
  caller: Caller;
  hooks: Hooks;
  /** Fetches what the calls need, such as a WSDL, and runs the start hook. It comes first, and may be tried again. */
  open(signal: AbortSignal): Promise<void>;
  close(): Promise<void>;
}

export interface ConnectorOptions {
  /** The endpoint's folder, which may hold hooks. */
  folder: string;
  log: Log;
  mask: Mask;
  /** Absent in `aes try` and `aes check`. */
  memory?: Memory;
  watch?: RequestWatcher;
  calls?: CallWatcher;
  /** By default, the log gets a warning for each path that has never matched. */
  watchMapping?: MappingWatcher;
  /** For `aes test`: what stands in for the network, and hooks that are loaded afresh. */
  http?: HttpClient;
  exported?: Exported;
}

const NO_SERVICE: Service = {
  open: async () => {},
  usualOperation: () => undefined,
  operation(): never {
    throw new Obstacle('this endpoint has no service to call. Check AES_PROTOCOL and AES_SERVICE_URL');
  },
};

/** Rejects with a SettingsError for whatever is wrong that can be known without the network. */
export async function createConnector(settings: EndpointSettings, options: ConnectorOptions): Promise<Connector> {
  const { folder, log, mask, memory, watch, calls: callWatcher, watchMapping = warnOfMisses(log) } = options;
  const exported = options.exported ?? (await loadHooks(join(folder, HOOKS_FILE)));
  const tables = await openTables(settings, folder, Object.keys(exported).length > 0);
  const http = options.http ?? new HttpClient(settings, mask, memory);
  const protocols = {
    soap: async () => (await import('./protocols/soap/soap-service.ts')).soapService(settings, http),
    http: async () => (await import('./protocols/rest.ts')).restService(settings),
    hooks: () => NO_SERVICE,
  };
  const hasAddress = settings.AES_SERVICE_URL ?? settings.AES_SERVICE_WSDL;
  const service = hasAddress ? await protocols[settings.AES_PROTOCOL]() : NO_SERVICE;
  const session = settings.AES_LOGIN_OPERATION ? await sessionOf(() => caller) : undefined;
  const caller: Caller = new Caller(settings, service, http, {
    log,
    mask,
    session,
    watch,
    watchMapping,
    calls: callWatcher,
  });
  functionsOf(settings).set('call', lookups(caller));
  const hooks = new Hooks(exported, { settings, caller, log, mask, memory, tables });
  const calls = [
    ...callsOf(settings).filter((call) => !hooks.has(call.toLowerCase() as Lowercase<CallName>)),
    ...FURTHER_CALLS.filter((call) => settings[`AES_${call}_OPERATION`]),
  ];

  const confirming = settings.AES_DIRECTION === 'inbound' ? 'put' : 'mark';
  if (settings.AES_BATCH_SIZE && hooks.has(confirming))
    throw new SettingsError([
      `AES_BATCH_SIZE cannot be combined with the ${confirming} hook, which takes one at a time.`,
    ]);

  const idle = (['AES_GET_OPERATION', 'AES_GET_REQUEST', 'AES_GET_RESULT'] as const).find((name) => settings[name]);
  if (idle && settings.AES_DIRECTION === 'outbound' && settings.AES_PHASES === 1 && !hooks.has('get'))
    log.warn(`${idle} is set, but records are published and marked without a get. For that, set AES_PHASES=2`);

  // With a signal that has aborted, nothing is downloaded.
  await caller.open(calls, AbortSignal.abort()).catch((error) => {
    if (error instanceof Obstacle) throw new SettingsError([`${mask.describe(error)}.`]);
  });
  let started = false;
  return {
    caller,
    hooks,
    async open(signal): Promise<void> {
      await caller.open(calls, signal);
      await hooks.lifecycle('start', signal);
      started = true;
    },
    async close(): Promise<void> {
      const signal = AbortSignal.timeout(settings.AES_DRAIN_TIMEOUT);
      if (started) await hooks.lifecycle('stop', signal).catch((error) => log.warn(mask.describe(error)));
      await http.close().catch((error) => log.error(mask.describe(error)));
    },
  };
}

/** The caller is made after its session, which needs it only to log in. */
async function sessionOf(caller: () => Caller): Promise<Session> {
  const { Session } = await import('./calls/session/session.ts');
  const { logIn } = await import('./calls/session/login.ts');
  return new Session((signal) => logIn(caller(), signal));
}

/** Gives the expressions `$table`. Undefined if neither they nor a hook could use it. */
async function openTables(settings: EndpointSettings, folder: string, hasHooks: boolean): Promise<Tables | undefined> {
  const isNamed = Object.values(settings).some((value) => typeof value === 'string' && value.includes('$table'));
  if (!isNamed && !hasHooks) return undefined;
  const module = await import('./data/tables/tables.ts');
  const tables = new module.Tables(settings, folder);
  functionsOf(settings).set('table', (_evaluating, name, key, ...fallback) => tables.lookUp(name, key, ...fallback));
  return tables;
}
