import { sleep, Teardown, within } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { SupervisorSettings } from '../../common/settings/supervisor.ts';
import type { Overview } from '../operations/overview.ts';
import { startAgent } from './agent.ts';
import type { Snapshot } from './objects.ts';
import { startTraps } from './traps.ts';

const BROKER_INTERVAL = 2000;
const BROKER_TIMEOUT = 2000;

type BrokerSnapshot = Omit<Snapshot, 'endpoints'>;

/** Starts the agent and the traps, as far as the settings ask for them. Resolves to the function that stops them. */
export function startSnmp(settings: SupervisorSettings, site: Overview, rootLog: Log): Promise<() => Promise<void>> {
  return Teardown.guard(async (teardown) => {
    const log = rootLog.child({ name: 'snmp' });
    if (settings.AES_SNMP_PORT !== undefined) {
      const broker = site.queues.builtIn
        ? await followBroker(site, teardown)
        : (): BrokerSnapshot => ({ broker: 'external', queues: [] });
      const host = settings.AES_SNMP_HOST ?? settings.AES_HOST;
      const snapshot = (): Snapshot => ({ endpoints: site.views(), ...broker() });
      teardown.add(await startAgent({ host, port: settings.AES_SNMP_PORT, settings, snapshot }, log));
    }
    if (settings.AES_SNMP_TRAP_TO) teardown.add(startTraps(settings, () => site.views(), log));
    return () => teardown.run();
  });
}

/** The agent must answer at once, so the broker is asked beforehand. Resolves to a reader of its latest answer. */
async function followBroker({ queues }: Overview, teardown: Teardown): Promise<() => BrokerSnapshot> {
  const down: BrokerSnapshot = { broker: 'down', queues: [] };
  const ask = async (): Promise<BrokerSnapshot> => {
    const answer = queues.status().then(
      (status): BrokerSnapshot => ({ broker: 'up', queues: status.queues }),
      () => down,
    );
    return (await within(answer, BROKER_TIMEOUT)) ? answer : down;
  };
  const stopped = new AbortController();
  teardown.add(() => stopped.abort());
  let latest = await ask();
  void (async () => {
    for (;;) {
      await sleep(BROKER_INTERVAL, stopped.signal);
      if (stopped.signal.aborted) return;
      latest = await ask();
    }
  })();
  return () => latest;
}
