import { readFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import { messageOf } from '../errors.ts';
import type { TlsSettings } from '../settings/tls.ts';
import { SettingsError } from '../settings/variables.ts';
import { listen } from './listen.ts';

const HANDSHAKE_TIMEOUT = 10_000;
const MAX_HANDSHAKES = 1024;

export interface TlsListener {
  /** `host:port`. */
  address: string;
  /** Ends the listening and the handshakes. Connections that were handed over are the taker's to close. */
  close(): void;
}

/** Hands each connection over after its handshake. Undefined without a certificate. */
export async function listenTls<Name extends string>(
  settings: TlsSettings & { AES_HOST: string } & Record<Name, number>,
  portSetting: Name,
  take: (socket: TLSSocket) => void,
): Promise<TlsListener | undefined> {
  const { AES_TLS_CERT: cert, AES_TLS_KEY: key = cert, AES_TLS_KEY_PASSWORD: passphrase = '' } = settings;
  if (!cert || !key) return undefined;
  let server: Server;
  try {
    server = createServer({
      cert: readFileSync(cert),
      key: readFileSync(key),
      passphrase,
      handshakeTimeout: HANDSHAKE_TIMEOUT,
    });
  } catch (error) {
    throw new SettingsError([
      `cannot use AES_TLS_CERT: ${messageOf(error)}. Check it, AES_TLS_KEY and AES_TLS_KEY_PASSWORD.`,
    ]);
  }
  const handshakes = new Map<string, Socket>();
  const peerOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort}`;
  server
    .on('connection', (socket: Socket) => {
      const peer = peerOf(socket);
      socket.on('close', () => handshakes.delete(peer));
      if (handshakes.set(peer, socket).size > MAX_HANDSHAKES) socket.destroy();
    })
    .on('tlsClientError', (_, socket) => socket.destroy())
    .on('secureConnection', (socket) => {
      handshakes.delete(peerOf(socket));
      take(socket);
    });
  return {
    address: await listen(server, settings.AES_TLS_HOST ?? settings.AES_HOST, settings[portSetting], portSetting),
    close(): void {
      server.close();
      for (const socket of handshakes.values()) socket.destroy();
    },
  };
}
