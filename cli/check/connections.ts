import { dirname } from 'node:path';
import { authority } from '../../common/listen.ts';
import { overlay, type Variables, variablesOf } from '../../common/settings/variables.ts';
import { namesDemo, withDemo } from '../site/demo-access.ts';
import { generatedLogin, reachable } from '../site/site-view.ts';
import { type InspectedEndpoint, type Inspection, settingsOf } from './inspection.ts';
import { type Probe, probeBroker, ServiceProbe } from './probes.ts';

const skipped = (detail: string): Probe[] => [{ step: 'broker login', outcome: 'skipped', detail }];

/** Tries the service and the broker of every endpoint that has no problem, all at once. */
export function tryConnections({ site, endpoints }: Inspection): Promise<[name: string, probes: Probe[]][]> {
  const demo = namesDemo(...endpoints.map(({ variables }) => variables)) ? site?.parts?.demo : undefined;
  return withDemo(demo, (defaults) =>
    Promise.all(
      endpoints
        .filter(({ sound }) => sound)
        .map(async (endpoint): Promise<[string, Probe[]]> => {
          const service = new ServiceProbe(settingsOf(endpoint, defaults)).run(dirname(endpoint.file));
          return [endpoint.name, (await Promise.all([service, tryBroker(endpoint, site)])).flat()];
        }),
    ),
  );
}

async function tryBroker(endpoint: InspectedEndpoint, site: Inspection['site']): Promise<Probe[]> {
  const login: Variables = site ? generatedLogin(site.variables) : new Map();
  if (endpoint.variables.get('AES_BROKER_URL')?.value) return probeBroker(settingsOf(endpoint, login));
  const builtIn = site?.parts?.broker;
  if (!builtIn) return skipped('AES_BROKER_URL is not set');

  const notRunning = skipped('the built-in broker starts with the site');
  if (login.size === 0 || builtIn.AES_STOMP_PORT === 0) return notRunning;
  const address = variablesOf({
    AES_BROKER_URL: `stomp://${authority(reachable(builtIn.AES_HOST), builtIn.AES_STOMP_PORT)}`,
  });
  const variables = overlay(endpoint.variables, address);
  const probes = await probeBroker(settingsOf({ ...endpoint, variables }, login));
  return probes[0]?.step === 'broker' ? notRunning : probes;
}
