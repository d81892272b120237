import { isAbsolute, join, resolve } from 'node:path';
import { siteSecrets } from '../secrets.ts';
import { type BrokerSettings, brokerSchema } from './broker.ts';
import type { Declarations, Schema, Values } from './declaration.ts';
import { type DemoSettings, demoSchema } from './demo.ts';
import { isAbsent, readEnvFile } from './env-file.ts';
import { siteSettings } from './part.ts';
import { type ReadOptions, readSettings } from './read.ts';
import { type SupervisorSettings, supervisorSchema, upSchema } from './supervisor.ts';
import { overlay, SettingsError, type Variables } from './variables.ts';

/**
 * What a broker or a supervisor is configured by: generated secrets, under the `aes.env` of the site
 * that `AES_SITE` names, under the environment. The data folder is resolved against the site.
 */
export function siteVariables(environment: Variables): Variables {
  const { variables, secrets } = locateSite(environment);
  return secrets ? overlay(siteSecrets(resolve(secrets)), variables) : variables;
}

/** A site's variables without its generated secrets, and the folders of its data and secrets. It writes nothing. */
export function locateSite(environment: Variables): {
  variables: Variables;
  data: string;
  secrets: string | undefined;
} {
  const site = environment.get('AES_SITE')?.value;
  const file = site && join(site, 'aes.env');
  const variables = overlay(file && !isAbsent(file) ? readEnvFile(file) : new Map(), environment);
  const inSite = (path: string): string => (isAbsolute(path) ? path : join(site ?? '.', path));

  const written = variables.get('AES_DATA_DIR');
  const data = inSite(written?.value || (siteSettings.AES_DATA_DIR.default ?? ''));
  variables.set('AES_DATA_DIR', { ...written, value: data });

  const chosen = variables.get('AES_SECRETS_DIR')?.value;
  return { variables, data, secrets: chosen ? inSite(chosen) : site && join(data, 'secrets') };
}

/** Says where a site's relative paths start. */
export function siteFile(variables: Variables): ReadOptions {
  const site = variables.get('AES_SITE')?.value;
  return site ? { file: join(site, 'aes.env') } : {};
}

/** For the broker: drops an `AES_HTTP_PORT` that comes from `aes.env`, where it means the supervisor's port. */
export function withoutPort(variables: Variables): Variables {
  return new Map([...variables].filter(([name, { origin }]) => name !== 'AES_HTTP_PORT' || !origin));
}

/** The parts that `aes up` runs for a site. */
export interface SiteSettings {
  supervisor: SupervisorSettings;
  broker?: BrokerSettings;
  demo?: DemoSettings;
}

/** A broker on another STOMP port probably shares the machine with a second one, so it takes any free HTTP port. */
function usualHttpPort({ AES_STOMP_PORT }: BrokerSettings): number {
  return AES_STOMP_PORT === 61613 ? 61614 : 0;
}

/** Throws a SettingsError with the problems of all parts. */
export function readSiteSettings(variables: Variables): SiteSettings {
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
