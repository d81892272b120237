import { type BrokerSettings, brokerSchema } from '../../common/settings/broker.ts';
import type { Declarations, Schema, Values } from '../../common/settings/declaration.ts';
import { type DemoSettings, demoSchema } from '../../common/settings/demo.ts';
import { readSettings } from '../../common/settings/read.ts';
import { type SupervisorSettings, supervisorSchema, upSchema } from '../../common/settings/supervisor.ts';
import { overlay, SettingsError, type Variables, variablesOf } from '../../common/settings/variables.ts';
import { siteFile, withoutBlanks } from './site-variables.ts';

/** The parts that `aes up` runs for a site. */
export interface SiteParts {
  supervisor: SupervisorSettings;
  broker?: BrokerSettings;
  demo?: DemoSettings;
}

/** A broker on another STOMP port probably shares the machine with a second one, so it takes any free HTTP port. */
function usualHttpPort({ AES_STOMP_PORT }: BrokerSettings): number {
  return AES_STOMP_PORT === 61613 ? 61614 : 0;
}

/** Throws a SettingsError with the problems of all parts. */
export function readSiteParts(variables: Variables): SiteParts {
  const problems = new Set<string>();
  const read = <D extends Declarations>(schema: Schema<D>): Values<D> => {
    try {
      return readSettings(schema, variables, siteFile(variables));
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      for (const problem of error.problems) problems.add(problem);
      return {} as Values<D>;
    }
  };
  const up = read(upSchema);
  const supervisor = read(supervisorSchema);
  const broker = up.AES_BROKER_URL ? undefined : read(brokerSchema);
  const demo = read(demoSchema);
  if (problems.size > 0) throw new SettingsError([...problems]);
  return {
    supervisor,
    broker: broker && { ...broker, AES_HTTP_PORT: up.AES_BROKER_HTTP_PORT ?? usualHttpPort(broker) },
    demo: up.AES_DEMO ? { ...demo, AES_HTTP_PORT: up.AES_DEMO_PORT } : undefined,
  };
}

/** What `aes up` would run. Throws a SettingsError. */
export function plannedParts(written: Variables): SiteParts {
  // The site generates a login that is missing or blank.
  const generated = variablesOf({ AES_BROKER_USER: 'generated', AES_BROKER_PASSWORD: 'generated' });
  return readSiteParts(overlay(generated, withoutBlanks(written)));
}

/** The address at which this machine reaches a part that listens on `host`. */
export function reachableHost(host: string): string {
  return ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host;
}
