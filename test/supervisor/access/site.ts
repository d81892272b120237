import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { readSettings } from '../../../common/settings/read.ts';
import { supervisorSchema } from '../../../common/settings/supervisor.ts';
import { fromEnvironment } from '../../../common/settings/variables.ts';
import { startSupervisor } from '../../../supervisor/supervisor.ts';
import { memoryLog, shellAt, TOKEN } from '../../support/parts.ts';
import { cleanEnv, freePort, tempFolder } from '../../support/programs.ts';

/** A supervisor in this process. `routes` are all that Fastify was given, such as `GET /api/v1/status`. */
export async function supervisor(env = {}, cleanup = onTestFinished) {
  const site = env.AES_SITE ?? tempFolder({ 'endpoints/.keep': '' }, cleanup);
  const variables = fromEnvironment({
    AES_SITE: site,
    AES_DATA_DIR: join(site, 'data'),
    AES_ADMIN_TOKEN: TOKEN,
    AES_HTTP_PORT: String(await freePort()),
    AES_BROKER_API: `http://127.0.0.1:${await freePort()}`,
    ...env,
  });
  const routes = [];
  const watch = ({ fastify }) =>
    fastify.addHook('onRoute', ({ method, url }) => routes.push(...[method].flat().map((verb) => `${verb} ${url}`)));
  const logged = memoryLog();
  subscribe('fastify.initialization', watch);
  const part = await startSupervisor(readSettings(supervisorSchema, variables), logged.log, {
    variables: () => variables,
    environment: cleanEnv,
  }).finally(() => unsubscribe('fastify.initialization', watch));
  cleanup(() => part.stop());

  const admin = shellAt(part.url);
  return {
    ...part,
    ...logged,
    site,
    folder: join(site, 'data/supervisor'),
    routes,
    admin,
    async user(name, role) {
      const { token } = await admin.post('/users', { name, role });
      return { token, ...shellAt(part.url, token) };
    },
    remove: (name) => admin.api(`/users/${name}`, { method: 'DELETE' }),
    /** Oldest first. */
    audit: async (filter = {}) =>
      (await admin.api(`/audit?${new URLSearchParams({ limit: 1000, ...filter })}`)).entries.reverse(),
  };
}
