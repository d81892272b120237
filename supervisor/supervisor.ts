import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { startShell } from '../common/http-shell.ts';
import { type Part, Teardown } from '../common/lifecycle.ts';
import type { Log } from '../common/log.ts';
import { createRegistry } from '../common/metrics.ts';
import type { SupervisorSettings } from '../common/settings/supervisor.ts';
import type { Variables } from '../common/settings/variables.ts';
import { scanList, scanSite } from './discovery.ts';
import { Fleet } from './fleet.ts';
import { Orders } from './orders.ts';
import { externalRuntime } from './runtimes/external.ts';
import { processRuntime } from './runtimes/process.ts';
import type { Runtime } from './runtimes/runtime.ts';
import { viewOf } from './view.ts';

export interface SupervisorOptions {
  /** What the site's endpoints inherit. It is read again at every scan. */
  variables(): Variables;
  /** What child processes inherit besides. */
  environment: NodeJS.ProcessEnv;
}

export function startSupervisor(settings: SupervisorSettings, rootLog: Log, options: SupervisorOptions): Promise<Part> {
  return Teardown.guard(async (teardown) => {
    const log = rootLog.child({ name: 'supervisor' });
    const orders = new Orders(join(settings.AES_DATA_DIR, 'supervisor'));
    const scan =
      settings.AES_RUNTIME === 'external'
        ? scanList([...(settings.AES_ENDPOINTS?.keys() ?? [])], settings.AES_ENDPOINT_TOKENS_DIR ?? '')
        : scanSite(settings.AES_SITE ?? '.', options.variables, settings.AES_ADMIN_TOKEN ?? randomUUID());
    const fleet = new Fleet({ scan, runtime: await runtimeOf(settings, options), orders, rootLog, keep: () => {} });

    const shell = await startShell({
      part: 'supervisor',
      settings,
      registry: createRegistry(),
      status: () => ({
        endpoints: [...fleet.keepers.values()].map((keeper) => viewOf(keeper, orders.of(keeper.name))),
      }),
    });
    teardown.add(() => shell.close());
    teardown.add(() => fleet.close());
    await fleet.start();
    log.info({ url: shell.url }, `supervising ${fleet.keepers.size} endpoints; listening on ${shell.url}`);
    return { url: shell.url, stop: () => teardown.run() };
  });
}

async function runtimeOf(settings: SupervisorSettings, { environment }: SupervisorOptions): Promise<Runtime> {
  if (settings.AES_RUNTIME === 'external') return externalRuntime(settings.AES_ENDPOINTS ?? new Map());
  if (settings.AES_RUNTIME === 'process') return processRuntime(environment);
  return (await import('./runtimes/docker.ts')).dockerRuntime(settings);
}
