import { isIPv6 } from 'node:net';
import snmp, { type Session } from 'net-snmp';
import { authority } from '../../common/addresses.ts';
import type { EndpointView } from '../../common/contracts/site-status.ts';
import { networkFailure } from '../../common/errors.ts';
import type { Log } from '../../common/logging/log.ts';
import type { SnmpSettings } from '../../common/settings/snmp.ts';
import { FailureWatch } from './failures.ts';
import { NOTIFICATIONS, notifiedObjects, upTime } from './objects.ts';
import { userOf } from './user.ts';

const LOOK_INTERVAL = 1000;

/** Tells every receiver when an endpoint fails or recovers. Returns the function that stops it. */
export function startTraps(settings: SnmpSettings, views: () => EndpointView[], log: Log): () => void {
  const receivers = (settings.AES_SNMP_TRAP_TO ?? []).map(({ host, port }) => ({
    address: authority(host, port),
    session: sessionTo(host, port, settings),
  }));
  const watch = new FailureWatch();
  const timer = setInterval(() => {
    for (const { kind, view } of watch.changes(views())) {
      for (const { address, session } of receivers) {
        session.trap(NOTIFICATIONS[kind], notifiedObjects(view), { upTime: upTime() }, (error) => {
          if (error) log.warn(`a trap about ${view.name} was not sent: ${networkFailure(address, error)}`);
        });
      }
    }
  }, LOOK_INTERVAL);
  return () => {
    clearInterval(timer);
    for (const { session } of receivers) session.close();
  };
}

function sessionTo(host: string, trapPort: number, settings: SnmpSettings): Session {
  const user = userOf(settings);
  const options = { trapPort, transport: isIPv6(host) ? 'udp6' : 'udp4' } as const;
  const session = user
    ? snmp.createV3Session(host, user, { ...options, engineID: settings.AES_SNMP_ENGINE_ID })
    : snmp.createSession(host, settings.AES_SNMP_COMMUNITY, { ...options, version: snmp.Version2c });
  // A trap has no answer, so what arrives at its socket is not even parsed.
  (session as Session & { dgram: NodeJS.EventEmitter }).dgram.removeAllListeners('message');
  return session;
}
