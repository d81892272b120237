import { ApiClient } from '../../common/http/api-client.ts';
import type { Log } from '../../common/logging/log.ts';
import { trusted } from '../../common/net/trust.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import { EndpointLogins } from './endpoint-logins.ts';
import { listedLogins } from './listed-logins.ts';
import { siteLogins, type Watched } from './site-logins.ts';

/**
 * Whether this supervisor gives endpoints their logins. It must be the only one to do so on its broker, which it
 * cannot know of parts that were started one by one.
 */
export function givesLogins(settings: SupervisorSettings, broker: { builtIn: boolean; inProcess: boolean }): boolean {
  if (!broker.builtIn || !settings.AES_ADMIN_TOKEN) return false;
  if (settings.AES_RUNTIME === 'external') return settings.AES_ENDPOINT_QUEUES !== undefined;
  return settings.AES_RUNTIME === 'docker' || broker.inProcess;
}

/** For a supervisor that `givesLogins`. */
export function withLogins(parts: Watched, settings: SupervisorSettings, log: Log): Watched {
  const { AES_BROKER_API: api, AES_ENDPOINT_QUEUES: listed = {} } = settings;
  const ca = trusted('AES_BROKER_CA', settings.AES_BROKER_CA);
  const broker = new ApiClient('the broker', String(api), settings.AES_ADMIN_TOKEN, { ca, part: 'broker' });
  if (settings.AES_RUNTIME !== 'external') return siteLogins(parts, broker, log);
  return { ...parts, logins: new EndpointLogins(broker, listedLogins(listed, parts.scan), log) };
}
