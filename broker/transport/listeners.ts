import { once } from 'node:events';
import { lstatSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { fileFailure } from '../../common/errors.ts';
import { FatalError, type Teardown } from '../../common/lifecycle.ts';
import { listen } from '../../common/net/listen.ts';
import { listenTls } from '../../common/net/tls-listener.ts';
import type { BrokerSettings } from '../../common/settings/broker.ts';
import type { Accept } from './link.ts';
import { StreamLink } from './stream-link.ts';

/** The system would cut a longer one short. */
const MAX_SOCKET_PATH = 103;

/** Opens STOMP on TCP, and on TLS and a Unix socket if they are set. Resolves to their addresses, TCP first. */
export async function listenForStomp(
  settings: BrokerSettings,
  accept: Accept,
  teardown: Teardown,
): Promise<[string, ...string[]]> {
  const take = (socket: Socket): void => void new StreamLink(socket, accept);
  const server = (): Server => {
    const made = createServer(take);
    teardown.add(() => made.close());
    return made;
  };
  const addresses: [string, ...string[]] = [
    `stomp://${await listen(server(), settings.AES_HOST, settings.AES_STOMP_PORT, 'AES_STOMP_PORT')}`,
  ];
  const secure = await listenTls(settings, 'AES_STOMP_TLS_PORT', take);
  if (secure) {
    teardown.add(secure.close);
    addresses.push(`stomp+ssl://${secure.address}`);
  }
  if (settings.AES_STOMP_SOCKET) {
    await listenOnPath(server(), settings.AES_STOMP_SOCKET);
    addresses.push(settings.AES_STOMP_SOCKET);
  }
  return addresses;
}

async function listenOnPath(server: Server, path: string): Promise<void> {
  try {
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH) throw new Error(`the path is longer than ${MAX_SOCKET_PATH} bytes`);
    // A broker that was killed leaves its socket behind.
    if (lstatSync(path, { throwIfNoEntry: false })?.isSocket() && !(await answers(path))) rmSync(path);
    await once(server.listen({ path }), 'listening');
  } catch (error) {
    throw new FatalError(`cannot listen on ${path}: ${fileFailure(error)}. Check AES_STOMP_SOCKET.`);
  }
}

async function answers(path: string): Promise<boolean> {
  const socket = connect({ path });
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
