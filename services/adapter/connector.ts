import { join } from 'node:path';
import type { Log } from '../../common/log.ts';
import { type CallName, callsOf } from '../../common/settings/calls.ts';
import { type EndpointSettings, HOOKS_FILE } from '../../common/settings/endpoint.ts';
import { SettingsError } from '../../common/settings/variables.ts';
import { Caller, type RequestWatcher } from './calls/caller.ts';
import { warnOfMisses } from './calls/mistakes.ts';
import { type MappingWatcher, StandardSteps } from './calls/standard-steps.ts';
import type { Connector } from './data/message.ts';
import { Obstacle } from './failures.ts';
import { HookedSteps } from './hooks/hooks.ts';
import { loadHooks } from './hooks/load.ts';
import { HttpClient } from './http/client.ts';
import type { Mask } from './masking.ts';
import { restService } from './protocols/rest.ts';
import type { Service } from './protocols/service.ts';
import { soapService } from './protocols/soap/soap-service.ts';

export interface ConnectorOptions {
  /** The endpoint's folder, which may hold hooks. */
  folder: string;
  log: Log;
  mask: Mask;
  watch?: RequestWatcher;
  /** By default, the log gets a warning for each path that has never matched. */
  watchMapping?: MappingWatcher;
}

const NO_SERVICE: Service = {
  open: async () => {},
  usualOperation: () => undefined,
  operation(): never {
    throw new Obstacle('with AES_PROTOCOL=hooks there is no service to call');
  },
};

/** Rejects with a SettingsError for whatever is wrong that can be known without the network. */
export async function createConnector(
  settings: EndpointSettings,
  { folder, log, mask, watch, watchMapping = warnOfMisses(log) }: ConnectorOptions,
): Promise<Connector> {
  const hooks = await loadHooks(join(folder, HOOKS_FILE));
  const http = new HttpClient(settings, mask);
  const protocols = {
    soap: () => soapService(settings, http),
    http: () => restService(settings),
    hooks: () => NO_SERVICE,
  };
  const caller = new Caller(settings, await protocols[settings.AES_PROTOCOL](), http, watch);
  const standard = new StandardSteps(settings, caller, watchMapping);
  const steps = new HookedSteps(hooks, { settings, standard, caller, log, mask });
  const calls = callsOf(settings.AES_DIRECTION, settings.AES_PHASES).filter(
    (call) => !hooks[call.toLowerCase() as Lowercase<CallName>],
  );

  const idle = (['AES_GET_OPERATION', 'AES_GET_REQUEST', 'AES_GET_RESULT'] as const).find((name) => settings[name]);
  if (idle && settings.AES_DIRECTION === 'outbound' && settings.AES_PHASES === 1 && !hooks.get)
    log.warn(`${idle} is set, but records are published and marked without a get. For that, set AES_PHASES=2`);

  // With a signal that has aborted, nothing is downloaded.
  await caller.open(calls, AbortSignal.abort()).catch((error) => {
    if (error instanceof Obstacle) throw new SettingsError([`${mask.describe(error)}.`]);
  });
  let started = false;
  return {
    async open(signal): Promise<void> {
      await caller.open(calls, signal);
      await steps.lifecycle('start', signal);
      started = true;
    },
    pop: (signal) => steps.pop(signal),
    fetch: (record, id, signal) => steps.fetch(record, id, signal),
    mark: (record, id, signal) => steps.mark(record, id, signal),
    put: (message, signal) => steps.put(message, signal),
    async close(): Promise<void> {
      const signal = AbortSignal.timeout(settings.AES_DRAIN_TIMEOUT);
      if (started) await steps.lifecycle('stop', signal).catch((error) => log.warn(mask.describe(error)));
      await http.transport.close();
    },
  };
}
