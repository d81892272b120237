import { dirname, relative } from 'node:path';
import { EXIT_BAD_SETTINGS } from '../../../common/lifecycle.ts';
import { brokerSchema } from '../../../common/settings/broker.ts';
import type { Declarations } from '../../../common/settings/declaration.ts';
import { demoSchema } from '../../../common/settings/demo.ts';
import { endpointSchema } from '../../../common/settings/endpoint.ts';
import { type Shown, shownSettings } from '../../../common/settings/shown.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { printable } from '../../../common/text.ts';
import type { Probe } from '../../../services/adapter/tools.ts';
import { counted, divertConsole, note, paint, printJson, usageError, write } from '../../output.ts';
import { chosenSite } from '../../settings/site-variables.ts';
import { Inspection } from './inspection.ts';
import type { InspectedEndpoint } from './warnings.ts';

const TONES = { ok: 'good', skipped: 'doubtful', warning: 'doubtful', failed: 'bad' } as const;

export default async function check(
  path: string | undefined,
  { json, connect }: { json?: boolean; connect?: boolean },
): Promise<number> {
  divertConsole();
  const inspection = await inspect(path);
  const { problems, warnings } = inspection;
  for (const problem of problems) note(problem);
  for (const warning of warnings) note(`warning: ${warning}`);

  // With --json, standard output holds nothing else.
  const say = json ? console.error : (line: string): void => void write(`${line}\n`);
  const probes = connect ? await showConnections(inspection, say) : [];
  const count = (wanted: Probe['outcome']): number => probes.filter(({ outcome }) => outcome === wanted).length;
  const failures = count('failed');
  if (json) printJson(problems.size > 0 ? { problems: [...problems] } : resolvedSettings(inspection));
  else say(summary(inspection, failures, warnings.size + count('warning')));
  if (problems.size > 0) return EXIT_BAD_SETTINGS;
  return failures > 0 ? 1 : 0;
}

/** A pod has no site, so an empty folder must not pass for a sound one there. */
function inspect(path: string | undefined): Promise<Inspection> {
  const { AES_SITE, AES_SUPERVISOR_URL, AES_RUNTIME } = process.env;
  const isNamed = Boolean(path || AES_SITE);
  if (!isNamed && AES_SUPERVISOR_URL) return Inspection.ofEnvironment(fromEnvironment(process.env));
  if (!isNamed && AES_RUNTIME === 'external') {
    throw usageError(
      `this supervisor does not have its endpoints' settings. "aes status" names a wrong one, and "aes check" works in an endpoint's pod.`,
    );
  }
  return Inspection.of(chosenSite(path));
}

function summary({ problems, endpoints }: Inspection, failures: number, warnings: number): string {
  const findings: string[] = [];
  if (problems.size > 0) findings.push(paint('bad', counted(problems.size, 'problem')));
  if (failures > 0) findings.push(paint('bad', counted(failures, 'failed step')));
  if (findings.length === 0) findings.push(paint('good', 'no problems'));
  if (warnings > 0) findings.push(paint('doubtful', counted(warnings, 'warning')));
  return `Checked ${counted(endpoints.length, 'endpoint')}: ${findings.join(', ')}.`;
}

async function showConnections(inspection: Inspection, say: (line: string) => void): Promise<Probe[]> {
  const { tryConnections } = await import('./connections.ts');
  const results = await tryConnections(inspection);
  for (const { name, probes } of results) {
    say(printable(name));
    for (const { step, outcome, detail } of probes) {
      say(`  ${paint(TONES[outcome], outcome.padEnd(7))} ${step.padEnd(12)} ${printable(detail)}`);
    }
  }
  return results.flatMap(({ probes }) => probes);
}

/** What `--json` prints: one endpoint's settings, or those of a site's parts. Nothing in it depends on where the files lie. */
function resolvedSettings({ single, site, endpoints }: Inspection): object {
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
