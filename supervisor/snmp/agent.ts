import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { authority } from '../../common/addresses.ts';
import { fileFailure, messageOf } from '../../common/errors.ts';
import { FatalError } from '../../common/lifecycle.ts';
import type { Log } from '../../common/logging/log.ts';
import type { SnmpSettings } from '../../common/settings/snmp.ts';
import { answererOf } from './answerer.ts';
import type { Snapshot } from './objects.ts';

export interface AgentOptions {
  host: string;
  port: number;
  settings: SnmpSettings;
  snapshot(): Snapshot;
}

/** Answers SNMP v2c and v3 requests, and changes nothing. Resolves to the function that stops it. */
export async function startAgent(options: AgentOptions, log: Log): Promise<() => Promise<void>> {
  const { host, port } = options;
  const answer = answererOf(options.settings, options.snapshot);
  const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
  try {
    const listening = once(socket, 'listening');
    socket.bind(port, host);
    await listening;
  } catch (error) {
    socket.close();
    throw new FatalError(
      `cannot listen on UDP ${authority(host, port)}: ${fileFailure(error)}. Change AES_SNMP_PORT or AES_SNMP_HOST.`,
    );
  }
  socket.on('error', (error) => log.warn(`the SNMP socket failed: ${messageOf(error)}`));
  socket.on('message', (packet, from) => {
    try {
      answer(socket, packet, from);
    } catch (error) {
      log.debug(`dropped an SNMP request from ${from.address}: ${messageOf(error)}`);
    }
  });
  const address = authority(host, socket.address().port);
  log.info({ address }, `the SNMP agent listens on UDP ${address}`);
  return () => new Promise((resolve) => socket.close(resolve));
}
