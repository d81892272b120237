import { createServer } from 'node:net';
import { messageOf } from '../common/errors.ts';
import { startShell } from '../common/http-shell.ts';
import { deferred, FatalError, type Part, Teardown } from '../common/lifecycle.ts';
import { listen } from '../common/listen.ts';
import type { Log } from '../common/log.ts';
import { createRegistry } from '../common/metrics.ts';
import type { BrokerSettings } from '../common/settings/broker.ts';
import { Destinations } from './destinations.ts';
import { sweepIds } from './id-sweeper.ts';
import { Journal } from './journal.ts';
import { addBrokerMetrics, brokerStatus, commitTimes } from './monitoring.ts';
import { Sessions } from './sessions.ts';
import { StoreDamaged } from './storage/data-folder.ts';
import { isDamage } from './storage/sqlite.ts';
import { Store } from './storage/store.ts';
import { StreamLink } from './transport/stream-link.ts';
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

    const store = new Store(settings.AES_DATA_DIR);
    teardown.add(() => store.close());
    const journal = new Journal(store, {
      committed: (seconds) => commits.observe(seconds),
      diskFull: () => log.error('the disk is full'),
      failed: (error) => failed.resolve(storeFailure(store, error)),
    });
    const destinations = new Destinations(store, journal, settings);
    teardown.add(() => {
      journal.flush();
      if (!journal.failed)
        store.settle([...destinations.queues.values()].map((queue) => [queue.stored, queue.deliveredTo]));
    });
    teardown.add(sweepIds(store.ids, (error) => journal.fail(error)));

    const sessions = new Sessions({ settings, destinations, journal }, log);
    const watched = { store, queues: destinations.queues, connections: () => sessions.count };
    addBrokerMetrics(registry, watched);

    const shell = await startShell({
      part: 'broker',
      settings,
      portSetting: httpPortSetting,
      registry,
      healthy: () => !journal.failed,
      ready: () => !journal.failed,
      status: () => brokerStatus(watched),
      extend: (app) => serveWebSocket(app.server, settings, sessions.accept),
    });
    teardown.add(() => shell.close());

    const server = createServer({ allowHalfOpen: true }, (socket) => new StreamLink(socket, sessions.accept));
    teardown.add(() => {
      server.close();
      return sessions.close();
    });
    const stompUrl = `stomp://${await listen(server, settings.AES_HOST, settings.AES_STOMP_PORT, 'AES_STOMP_PORT')}`;

    const stored = store.queues.reduce((sum, queue) => sum + queue.depth, 0);
    log.info({ url: shell.url, stompUrl }, `listening on ${stompUrl} and ${shell.url}, with ${stored} stored messages`);
    return { url: shell.url, stompUrl, failed: failed.promise, stop: () => teardown.run() };
  });
}

function storeFailure(store: Store, error: unknown): Error {
  if (error instanceof FatalError) return error;
  if (isDamage(error)) return new StoreDamaged(store.file, messageOf(error));
  return new FatalError(`cannot use ${store.file}: ${messageOf(error)}. Check the disk; nothing more was confirmed.`);
}
