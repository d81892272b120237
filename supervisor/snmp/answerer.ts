import type { RemoteInfo, Socket } from 'node:dgram';
import snmp, { type User, type Varbind } from 'net-snmp';
import type { SnmpSettings } from '../../common/settings/snmp.ts';
import { type Mib, mibOf, type Snapshot } from './objects.ts';
import { userOf } from './user.ts';

/** The requests of a walk share one snapshot for this long. */
const SNAPSHOT_AGE = 1000;
/** The library would repeat as often as a GETBULK asks, even past the last object. */
const MAX_REPETITIONS = 50;
const MAX_KEYS = 64;

interface Request {
  version: number;
  user?: User;
  pdu: { type: number; maxRepetitions?: number };
}

const HANDLERS = ['getRequest', 'getNextRequest', 'getBulkRequest', 'setRequest'] as const;

/** The part of the library's agent that is used here. Its own types leave it open. */
type Responder = Record<(typeof HANDLERS)[number], (socket: Socket, request: Request, from: RemoteInfo) => void> & {
  onMsg(socket: Socket, packet: Buffer, from: RemoteInfo): void;
  sendResponse(socket: Socket, to: RemoteInfo, request: Request, response: { varbinds: Varbind[] }): void;
  setMib(mib: Mib): void;
  getAuthorizer(): { addCommunity(community: string): void; addUser(user: User): void };
};

/** The library's own socket could not report a taken port, and what its listener throws would end the process. */
const NO_SOCKET = { createSocket: () => ({ on(): void {}, bind(): void {} }) };

/** Checks a request's login and answers it. It may throw on a malformed request. */
export function answererOf(settings: SnmpSettings, snapshot: () => Snapshot): Responder['onMsg'] {
  // The library's errors quote the community that was tried, so they are not logged.
  const responder: Responder = snmp.createAgent(
    { dgramModule: NO_SOCKET, engineID: settings.AES_SNMP_ENGINE_ID },
    () => {},
  );
  const user = userOf(settings);
  if (user) responder.getAuthorizer().addUser(user);
  if (settings.AES_SNMP_COMMUNITY) responder.getAuthorizer().addCommunity(settings.AES_SNMP_COMMUNITY);

  let takenAt = Number.NEGATIVE_INFINITY;
  for (const name of HANDLERS) {
    const handle = responder[name].bind(responder);
    responder[name] = (socket, request, from): void => {
      // The library has checked community and passwords, but lets the nameless user of v3 discovery read too.
      if (request.version !== snmp.Version2c && !request.user?.name) return;
      request.pdu.maxRepetitions &&= Math.min(request.pdu.maxRepetitions, MAX_REPETITIONS);
      if (performance.now() - takenAt > SNAPSHOT_AGE) {
        responder.setMib(mibOf(snapshot()));
        takenAt = performance.now();
      }
      handle(socket, request, from);
    };
  }
  trimBulkAnswers(responder);
  return (socket, packet, from) => {
    boundKeyCache();
    responder.onMsg(socket, packet, from);
  };
}

/** The library fills a GETBULK's answer up with copies of "end of MIB", which a manager would print one by one. */
function trimBulkAnswers(responder: Responder): void {
  const send = responder.sendResponse.bind(responder);
  responder.sendResponse = (socket, to, request, response): void => {
    if (request.pdu.type === snmp.PduType.GetBulkRequest) {
      const { varbinds } = response;
      const isEnd = (varbind: Varbind | undefined): boolean =>
        varbind?.type === snmp.ObjectType.EndOfMibView && varbind.oid === varbinds.at(-1)?.oid;
      while (isEnd(varbinds.at(-1)) && isEnd(varbinds.at(-2))) varbinds.pop();
    }
    send(socket, to, request, response);
  };
}

/** The library keeps a key for every engine id that a request names, before it checks the password. */
function boundKeyCache(): void {
  const cache = snmp.Authentication.authToKeyCache;
  const names = Object.keys(cache);
  if (names.length > MAX_KEYS) for (const name of names) delete cache[name];
}
