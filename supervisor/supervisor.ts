import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { startWebApp } from '../common/http/web-app.ts';
import { type Part, Teardown } from '../common/lifecycle.ts';
import type { Log, LogEntry } from '../common/logging/log.ts';
import { listenTls } from '../common/net/tls-listener.ts';
import { trusted } from '../common/net/trust.ts';
import { type BrokerClientSettings, brokerClientSettings } from '../common/settings/endpoint.ts';
import type { SupervisorSettings } from '../common/settings/supervisor.ts';
import type { Variables } from '../common/settings/variables.ts';
import { Access } from './access/access.ts';
import { guardRoutes } from './access/guard.ts';
import { statesWithText } from './access/needs.ts';
import { statusWithoutText } from './access/without-text.ts';
import { addAccessApi } from './api/access-api.ts';
import { addCheckInRoute } from './api/check-in-route.ts';
import { addConsoleFiles } from './api/console-files.ts';
import { addHistoryApi } from './api/history-api.ts';
import { addNoticesApi } from './api/notices-api.ts';
import { addOperatorApi, described } from './api/operator-api.ts';
import { status } from './api/schemas.ts';
import { type Scan, scanList, scanSite } from './discovery/scan.ts';
import { Fleet } from './fleet/fleet.ts';
import { Overrides } from './fleet/overrides.ts';
import { History } from './history/history.ts';
import { Recorder } from './history/recorder.ts';
import { serveFeed } from './live/feed.ts';
import { givesLogins, withLogins } from './logins/choose.ts';
import type { Watched } from './logins/site-logins.ts';
import { RecentLogs } from './logs/recent-logs.ts';
import { addHistoryMetrics } from './monitoring/history-metrics.ts';
import { supervisorRegistry } from './monitoring/metrics.ts';
import { addTargets } from './monitoring/targets.ts';
import type { Notices } from './notices/notices.ts';
import { Actions } from './operations/actions.ts';
import { Overview } from './operations/overview.ts';
import { builtInAccess, builtInQueues } from './queues/built-in.ts';
import type { Queues } from './queues/queues.ts';
import { ExternalRuntime } from './runtimes/external.ts';
import { processRuntime } from './runtimes/process.ts';
import type { Runtime } from './runtimes/runtime.ts';

export interface SupervisorOptions {
  /** What the site's endpoints inherit. It is read again at every scan. */
  variables(): Variables;
  /** What child processes inherit besides. */
  environment: NodeJS.ProcessEnv;
  /** Whether the built-in broker runs in this process. */
  runsBroker?: boolean;
}

export function startSupervisor(settings: SupervisorSettings, rootLog: Log, options: SupervisorOptions): Promise<Part> {
  return Teardown.guard(async (teardown) => {
    const log = rootLog.child({ name: 'supervisor' });
    const folder = join(settings.AES_DATA_DIR, 'supervisor');
    const overrides = new Overrides(folder);
    const access = new Access(folder, settings.AES_ADMIN_TOKEN, log);
    teardown.add(() => access.audit.close());
    const logs = new RecentLogs();
    const history = new History(folder, settings, log);
    teardown.add(() => history.close());
    const runtime = await runtimeOf(settings, options, log);
    const notices = await noticesOf(settings, folder, rootLog);
    const queues = await queuesOf(settings, (queue) => notices?.emptied(queue));
    const broker = queues.builtIn ? builtInAccess(settings) : otherAccess(settings);
    const recorder = new Recorder(history, broker, log);
    teardown.add(() => recorder.close());
    const keep = (entry: LogEntry): void => {
      logs.add(entry);
      recorder.addLine(entry);
    };
    const { logins, ...watched } = watch(settings, options, runtime, queues, log);
    const fleet = new Fleet({ ...watched, overrides, rootLog, keep });
    const overview = new Overview({
      fleet,
      overrides,
      queues,
      runtime: settings.AES_RUNTIME,
      profile: settings.AES_PROFILE,
      notices: () => notices?.status(),
      history: () => ({ contents: history.keepsContents, problem: history.problem }),
    });
    const actions = new Actions({ fleet, overrides, runtime: settings.AES_RUNTIME });

    const registry = supervisorRegistry(overview);
    addHistoryMetrics(registry, history);
    notices?.addMetrics(registry);
    const shell = await startWebApp({
      part: 'supervisor',
      settings,
      registry,
      status: () => overview.status(),
      statusRoute: {
        config: statesWithText('read reasons', statusWithoutText),
        schema: described('The whole site', status),
      },
      guard: (app) => guardRoutes(app, access),
      api(api): void {
        addOperatorApi(api, { fleet, overview, actions, queues, logs, history, recorder, log });
        addHistoryApi(api, { history, recorder, queues, overview, broker, log });
        addNoticesApi(api, notices);
        addAccessApi(api, access, log);
      },
      extend(app): void {
        addConsoleFiles(app);
        if (runtime instanceof ExternalRuntime) addCheckInRoute(app, fleet, runtime);
        addTargets(app, fleet, queues.builtIn, settings);
      },
    });
    teardown.add(() => shell.close());
    teardown.add(serveFeed(shell.server, { access, logs, history, status: () => overview.status() }));
    const https = await listenTls(settings, 'AES_HTTPS_PORT', shell.take);
    teardown.add(() => https?.close());
    teardown.add(() => logins?.close());
    teardown.add(() => fleet.close());
    await fleet.start();
    logins?.start();
    teardown.add(() => notices?.stop());
    notices?.start({ status: () => overview.status(), url: shell.url, hasBuiltInBroker: queues.builtIn });
    if (settings.AES_SNMP_PORT !== undefined || settings.AES_SNMP_TRAP_TO) {
      const { startSnmp } = await import('./snmp/snmp.ts');
      teardown.add(await startSnmp(settings, overview, rootLog));
    }

    const addresses = [shell.url, ...(https ? [`https://${https.address}`] : [])];
    const profile = settings.AES_PROFILE ? ` under the profile ${settings.AES_PROFILE}` : '';
    log.info(
      { url: shell.url, addresses },
      `supervising ${fleet.all().length} endpoints${profile}. Open the console at ${addresses.join(' or ')}; ${tokenAdvice(settings, options)}`,
    );
    return { url: shell.url, stop: () => teardown.run() };
  });
}

async function noticesOf(settings: SupervisorSettings, folder: string, log: Log): Promise<Notices | undefined> {
  if (!settings.AES_NOTIFY_URL && !settings.AES_NOTIFY_MAIL) return undefined;
  return (await import('./notices/notices.ts')).Notices.open(settings, folder, log);
}

function tokenAdvice({ AES_RUNTIME }: SupervisorSettings, { variables }: SupervisorOptions): string {
  const file = variables().get('AES_ADMIN_TOKEN_FILE')?.value;
  if (!file) return 'its token is AES_ADMIN_TOKEN';
  return AES_RUNTIME === 'docker'
    ? `get its token with: docker compose exec supervisor cat ${file}`
    : `its token is in ${file}`;
}

/** The fleet's scan and runtime, and where endpoints get logins of their own, what keeps those in step. */
function watch(
  settings: SupervisorSettings,
  options: SupervisorOptions,
  runtime: Runtime,
  { builtIn }: Queues,
  log: Log,
): Watched {
  if (!givesLogins(settings, { builtIn, inProcess: options.runsBroker ?? false }))
    return { scan: scanOf(settings, options, runtime), runtime };
  const ownBroker = options.variables().get('AES_BROKER_URL')?.value;
  return withLogins({ scan: scanOf(settings, options, runtime, ownBroker), runtime }, settings, log);
}

function scanOf(
  settings: SupervisorSettings,
  { variables }: SupervisorOptions,
  runtime: Runtime,
  ownBroker?: string,
): Scan {
  return runtime instanceof ExternalRuntime
    ? scanList(settings, (name) => runtime.problemsOf(name))
    : scanSite(settings.AES_SITE ?? '.', variables, settings.AES_ADMIN_TOKEN ?? randomUUID(), ownBroker);
}

async function runtimeOf(settings: SupervisorSettings, { environment }: SupervisorOptions, log: Log): Promise<Runtime> {
  if (settings.AES_RUNTIME === 'external') return new ExternalRuntime(settings.AES_ENDPOINTS ?? new Map());
  if (settings.AES_RUNTIME === 'process') return processRuntime(environment);
  return (await import('./runtimes/docker/docker.ts')).dockerRuntime(settings, log);
}

/** A Compose file always names the built-in broker's API, also where `aes.env` has chosen another broker. */
async function queuesOf(settings: SupervisorSettings, onEmptied: (queue: string) => void): Promise<Queues> {
  const { AES_BROKER_API: api, AES_BROKER_URL: urls } = settings;
  if (api && (settings.AES_RUNTIME !== 'docker' || !urls || urls[0].hostname === api.hostname)) {
    return builtInQueues(api, settings.AES_ADMIN_TOKEN, trusted('AES_BROKER_CA', settings.AES_BROKER_CA));
  }
  const { otherQueues } = await import('./queues/other.ts');
  return otherQueues(otherAccess(settings), onEmptied);
}

function otherAccess(settings: SupervisorSettings): BrokerClientSettings {
  const { type, default: fallback } = brokerClientSettings.AES_BROKER_URL;
  return { ...settings, AES_BROKER_URL: settings.AES_BROKER_URL ?? type.parse(fallback) };
}
