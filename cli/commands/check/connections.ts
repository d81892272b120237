import { dirname } from 'node:path';
import { authority } from '../../../common/addresses.ts';
import { overlay, type Variables, variablesOf } from '../../../common/settings/variables.ts';
import { Accounts, type Probe, probeBroker, ServiceProbe } from '../../../services/adapter/tools.ts';
import { namesDemo, withDemo } from '../../demo-stand-in.ts';
import { reachableHost } from '../../settings/site-parts.ts';
import { generatedLogin } from '../../settings/site-variables.ts';
import { type Inspection, settingsOf } from './inspection.ts';
import type { InspectedEndpoint } from './warnings.ts';

/** An endpoint's steps, to its service and then to its broker. */
interface Probed {
  name: string;
  probes: Probe[];
}

const skipped = (detail: string): Probe[] => [{ step: 'broker login', outcome: 'skipped', detail }];

/** Tries the service and the broker of every endpoint that has no problem, all at once. */
export function tryConnections({ site, endpoints }: Inspection): Promise<Probed[]> {
  const demo = namesDemo(...endpoints.map(({ variables }) => variables)) ? site?.parts?.demo : undefined;
  const sound = endpoints.filter((endpoint) => endpoint.sound);
  const accounts = new Accounts();
  return withDemo(demo, (defaults) =>
    Promise.all(sound.map((endpoint) => tryEndpoint(endpoint, site, defaults, accounts))),
  );
}

async function tryEndpoint(
  endpoint: InspectedEndpoint,
  site: Inspection['site'],
  defaults: Variables,
  accounts: Accounts,
): Promise<Probed> {
  const service = new ServiceProbe(settingsOf(endpoint, defaults)).run(dirname(endpoint.file), accounts);
  const probes = await Promise.all([service, tryBroker(endpoint, site)]);
  return { name: endpoint.name, probes: probes.flat() };
}

async function tryBroker(endpoint: InspectedEndpoint, site: Inspection['site']): Promise<Probe[]> {
  const login: Variables = site ? generatedLogin(site.variables) : new Map();
  if (endpoint.variables.get('AES_BROKER_URL')?.value) return probeBroker(settingsOf(endpoint, login));
  const builtIn = site?.parts?.broker;
  if (!builtIn) return skipped('AES_BROKER_URL is not set');

  const notRunning = skipped('the built-in broker starts with the site');
  if (login.size === 0 || builtIn.AES_STOMP_PORT === 0) return notRunning;
  const address = variablesOf({
    AES_BROKER_URL: `stomp://${authority(reachableHost(builtIn.AES_HOST), builtIn.AES_STOMP_PORT)}`,
  });
  const variables = overlay(endpoint.variables, address);
  const probes = await probeBroker(settingsOf({ ...endpoint, variables }, login));
  return probes[0]?.step === 'broker' ? notRunning : probes;
}
