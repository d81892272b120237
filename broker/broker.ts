import { messageOf } from '../common/errors.ts';
import { createRegistry } from '../common/http/metrics.ts';
import { startWebApp } from '../common/http/web-app.ts';
import { deferred, FatalError, type Part, Teardown } from '../common/lifecycle.ts';
import type { Log } from '../common/logging/log.ts';
import { listenTls } from '../common/net/tls-listener.ts';
import type { BrokerSettings } from '../common/settings/broker.ts';
import { isDamage } from '../common/sqlite.ts';
import { Logins } from './access/logins.ts';
import { addLoginRoutes } from './access/routes.ts';
import { BackupSchedule } from './backup-schedule.ts';
import { Destinations, isShown } from './destinations.ts';
import { sweepIds } from './id-sweeper.ts';
import { Journal } from './journal.ts';
import { Memories } from './memories.ts';
import { addBrokerMetrics, brokerStatus, commitTimes } from './monitoring.ts';
import { QueueAdmin } from './queue-admin.ts';
import { addRoutes } from './routes.ts';
import { Sessions } from './sessions.ts';
import { StoreDamaged } from './storage/data-folder.ts';
import { DiskGuard } from './storage/disk-guard.ts';
import { Rescue, rescuedIn } from './storage/rescue.ts';
import { restoreAtStart } from './storage/restore.ts';
import { Store } from './storage/store.ts';
import { watchStore } from './store-watch.ts';
import { listenForStomp } from './transport/listeners.ts';
import { serveWebSocket } from './transport/websocket.ts';

export interface Broker extends Part {
  readonly stompUrl: string;
}

/** `httpPortSetting` is the name by which the user knows the HTTP port. */
export function startBroker(settings: BrokerSettings, rootLog: Log, httpPortSetting?: string): Promise<Broker> {
  return Teardown.guard(async (teardown) => {
    const log = rootLog.child({ name: 'broker' });
    const registry = createRegistry();
    const commits = commitTimes(registry);
    const failed = deferred<Error>();

    restoreAtStart(settings.AES_DATA_DIR, log);
    const store = new Store(settings.AES_DATA_DIR);
    const rescue = new Rescue(store.folder);
    teardown.add(() => rescue.close());
    teardown.add(() => store.close());
    if (store.folder.warning) log.warn(store.folder.warning);
    for (const name of rescuedIn(settings.AES_DATA_DIR)) {
      log.warn(
        `${name} in ${settings.AES_DATA_DIR} holds the messages of a store that was replaced. Restore or remove it`,
      );
    }
    const guard = new DiskGuard(store, settings.AES_DISK_RESERVE, (full) => {
      if (full) log.error('the disk is nearly full, so sends are refused. Free some space, or let the queues drain');
      else log.info('the disk has room again');
    });
    teardown.add(() => guard.close());
    const journal = new Journal(store, {
      committed: (seconds) => commits.observe(seconds),
      diskFull: () => guard.release(),
      failed: (error) => failed.resolve(storeFailure(store, error)),
    });
    const destinations = new Destinations(store, journal, guard, settings);
    teardown.add(() => {
      journal.flush();
      if (!journal.failed)
        store.recordStop([...destinations.queues.values()].map((queue) => [queue.stored, queue.deliveredTo]));
    });
    teardown.add(watchStore(rescue, journal, guard, log));
    teardown.add(sweepIds(store.ids, (error) => journal.fail(error)));

    const memories = new Memories(store.memories, journal, guard);
    const logins = new Logins(settings.AES_DATA_DIR);
    const core = { settings, destinations, memories, journal, logins };
    const sessions = new Sessions(core, log);
    const period = settings.AES_BACKUP_EVERY;
    const backups = period === undefined ? undefined : new BackupSchedule(settings, period, store, log);
    teardown.add(() => backups?.stop());
    const watched = { store, guard, backups, queues: destinations.queues, connections: () => sessions.count };
    addBrokerMetrics(registry, watched);

    const shell = await startWebApp({
      part: 'broker',
      settings,
      portSetting: httpPortSetting,
      registry,
      healthy: () => !journal.failed,
      ready: () => !journal.failed,
      status: () => brokerStatus(watched),
      api(api): void {
        addRoutes(api, new QueueAdmin(core, store), log);
        addLoginRoutes(api, logins, sessions, log);
      },
      extend: (app) => serveWebSocket(app.server, settings, sessions.accept),
    });
    teardown.add(() => shell.close());

    teardown.add(() => sessions.close());
    const https = await listenTls(settings, 'AES_BROKER_HTTPS_PORT', shell.take);
    teardown.add(() => https?.close());
    const stomp = await listenForStomp(settings, sessions.accept, teardown);

    const [stompUrl] = stomp;
    const addresses = [...stomp, shell.url, ...(https ? [`https://${https.address}`] : [])];
    const stored = [...destinations.queues.values()]
      .filter(isShown)
      .reduce((sum, queue) => sum + queue.stored.depth, 0);
    log.info(
      { url: shell.url, stompUrl, addresses },
      `listening on ${addresses.join(', ')}, with ${stored} stored messages`,
    );
    return { url: shell.url, stompUrl, failed: failed.promise, stop: () => teardown.run() };
  });
}

function storeFailure(store: Store, error: unknown): Error {
  if (error instanceof FatalError) return error;
  if (isDamage(error)) return new StoreDamaged(store.file, messageOf(error));
  return new FatalError(`cannot use ${store.file}: ${messageOf(error)}. Check the disk; nothing more was confirmed.`);
}
