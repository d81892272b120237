import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { authority } from '../addresses.ts';
import { codeOf, messageOf } from '../errors.ts';
import { FatalError } from '../lifecycle.ts';

/** Names the part that answers, for a client that was given the wrong port. */
export const PART_HEADER = 'aes-part';

/** Resolves to the `host:port` at which this machine reaches the server. `setting` names the port in errors. */
export async function listen(
  server: Server,
  host: string,
  port: number,
  setting: string,
  hostSetting = 'AES_HOST',
): Promise<string> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const remedies: Record<string, string> = {
      EADDRINUSE: `the port is in use. Stop what uses it, or set ${setting} to another.`,
      EACCES: `permission is denied. Set ${setting} to a port above 1023.`,
      EADDRNOTAVAIL: `this machine has no such address. Correct ${hostSetting}.`,
    };
    const cause = remedies[codeOf(error) ?? ''] ?? messageOf(error);
    throw new FatalError(`cannot listen on ${authority(host, port)}: ${cause}`);
  }
  const bound = server.address() as AddressInfo;
  const loopback: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };
  return authority(loopback[bound.address] ?? bound.address, bound.port);
}
