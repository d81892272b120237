import { once } from 'node:events';
import { request } from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { authority, hostOf } from '../addresses.ts';
import { loadTls } from '../commonjs.ts';
import { messageOf, networkFailure } from '../errors.ts';
import { formatDuration } from '../units.ts';

export interface Route {
  host: string;
  port: number;
  /** Present for TLS. The certificate must match `tls.host`, or else `host`. */
  tls?: ConnectionOptions;
  proxy?: URL;
  localAddress?: string;
  timeout: number;
}

/** A failure to connect, in words that name the peer at fault. */
export class DialError extends Error {}

/** The `Proxy-Authorization` header for the login in a proxy's URL. */
export function proxyLogin(proxy: URL): Record<string, string> {
  const login = `${decodeURIComponent(proxy.username)}:${decodeURIComponent(proxy.password)}`;
  return proxy.username ? { 'proxy-authorization': `Basic ${Buffer.from(login).toString('base64')}` } : {};
}

export function portOf(url: URL): number {
  const usual: Record<string, number> = {
    'http:': 80,
    'ws:': 80,
    'https:': 443,
    'wss:': 443,
    'stomp:': 61613,
    'stomp+ssl:': 61612,
  };
  return Number(url.port || (usual[url.protocol] ?? 1080));
}

/** Resolves to a connected socket, through the proxy and TLS if the route has them. Rejects with a DialError. */
export async function dial(
  route: Route,
  signal?: AbortSignal,
  peer = authority(route.host, route.port),
): Promise<Socket> {
  const { proxy, localAddress, timeout } = route;
  let talkingTo = proxy ? `the proxy at ${proxy.host}` : peer;
  let socket = connect({
    host: proxy ? hostOf(proxy) : route.host,
    port: proxy ? portOf(proxy) : route.port,
    localAddress,
  });
  const giveUp = (reason: string) => (): void => void socket.destroy(new DialError(`${talkingTo} ${reason}`));
  const timer = setTimeout(giveUp(`did not accept the connection in ${formatDuration(timeout)}`), timeout);
  const cancel = giveUp('was no longer wanted');
  const secure = async (options: ConnectionOptions, host: string): Promise<void> => {
    socket = loadTls()
      .connect({ ...options, socket, host, servername: isIP(host) ? undefined : host })
      .on('error', () => {});
    await once(socket, 'secureConnect');
  };
  signal?.addEventListener('abort', cancel);
  if (signal?.aborted) cancel();
  try {
    await once(
      socket
        .setNoDelay()
        .setKeepAlive(true, 60_000)
        .on('error', () => {}),
      'connect',
    );
    if (proxy?.protocol === 'https:') await secure({ secureContext: route.tls?.secureContext }, hostOf(proxy));
    if (proxy) await (proxy.protocol.startsWith('socks') ? socksTunnel : httpTunnel)(socket, proxy, route);
    talkingTo = peer;
    if (route.tls) await secure(route.tls, route.tls.host ?? route.host);
    return socket;
  } catch (error) {
    const cause = socket.errored instanceof DialError ? socket.errored : error;
    socket.destroy();
    throw cause instanceof DialError ? cause : new DialError(networkFailure(talkingTo, cause), { cause });
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', cancel);
  }
}

async function httpTunnel(socket: Socket, proxy: URL, { host, port }: Route): Promise<void> {
  const path = authority(host, port);
  const headers = { host: path, ...proxyLogin(proxy) };
  const asking = request({ method: 'CONNECT', path, headers, createConnection: () => socket }).end();
  const [{ statusCode }] = await once(asking, 'connect');
  if (statusCode === 200) return;
  const advice = statusCode === 407 || statusCode === 401 ? '. Check the login in its URL' : '';
  throw new DialError(`the proxy at ${proxy.host} answered HTTP ${statusCode} for ${path}${advice}`);
}

async function socksTunnel(socket: Socket, proxy: URL, { host, port }: Route): Promise<void> {
  const { SocksClient } = await import('socks');
  // Plain SOCKS 4 carries no names.
  const needsAddress = proxy.protocol === 'socks4:' && !isIP(host);
  try {
    const address = needsAddress ? (await (await import('node:dns/promises')).lookup(host, 4)).address : host;
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      destination: { host: address, port },
      proxy: {
        host: hostOf(proxy),
        port: portOf(proxy),
        type: proxy.protocol.startsWith('socks4') ? 4 : 5,
        userId: decodeURIComponent(proxy.username) || undefined,
        password: decodeURIComponent(proxy.password) || undefined,
      },
    });
  } catch (error) {
    throw new DialError(`the proxy at ${proxy.host} did not connect to ${authority(host, port)}: ${messageOf(error)}`);
  }
}
