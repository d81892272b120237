import { dirname, relative } from 'node:path';
import { brokerSchema } from '../../common/settings/broker.ts';
import type { Declarations } from '../../common/settings/declaration.ts';
import { demoSchema } from '../../common/settings/demo.ts';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import { type Shown, shownSettings } from '../../common/settings/shown.ts';
import { supervisorSchema } from '../../common/settings/supervisor.ts';
import type { InspectedEndpoint, Inspection } from './inspection.ts';

/** What `--json` prints: one endpoint's settings, or those of a site's parts. Nothing in it depends on where the files lie. */
export function resolvedSettings({ single, site, endpoints }: Inspection): object {
  if (single && endpoints[0]) return ofEndpoint(endpoints[0]);
  const { supervisor, broker, demo } = site?.parts ?? {};
  const ofPart = (declarations: Declarations, values: object | undefined): Shown | undefined =>
    values && shown(declarations, { ...values, AES_SITE: undefined }, site?.folder ?? '.');
  return {
    supervisor: ofPart(supervisorSchema.settings, supervisor),
    broker: ofPart(brokerSchema.settings, broker),
    demo: ofPart(demoSchema.settings, demo),
    endpoints: Object.fromEntries(endpoints.map((endpoint) => [endpoint.name, ofEndpoint(endpoint)])),
  };
}

function ofEndpoint({ settings, variables, file }: InspectedEndpoint): Shown {
  const AES_NAME = variables.has('AES_NAME') ? settings?.AES_NAME : undefined;
  return shown(endpointSchema.settings, { ...settings, AES_NAME }, dirname(file));
}

function shown(declarations: Declarations, values: Record<string, unknown>, folder: string): Shown {
  const portable = Object.entries(values).map(([name, value]) => [
    name,
    declarations[name]?.file && typeof value === 'string' ? relative(folder, value) : value,
  ]);
  return shownSettings(declarations, Object.fromEntries(portable));
}
