import { readFileSync } from 'node:fs';
import type { SecureContext } from 'node:tls';
import { authority, hostOf } from '../../../common/addresses.ts';
import { loadTls } from '../../../common/commonjs.ts';
import { codeOf, messageOf } from '../../../common/errors.ts';
import { type DialError, portOf, proxyLogin, type Route } from '../../../common/net/dial.ts';
import { trusted } from '../../../common/net/trust.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { SettingsError } from '../../../common/settings/variables.ts';
import { Outage } from '../failures.ts';
import { proxyFor } from './proxies.ts';

/** What to connect to for a URL. */
export interface Hop {
  route: Route;
  /** Its name in messages. */
  peer: string;
  /** Present where a proxy takes the requests themselves, not a tunnel. */
  proxyHeaders?: Record<string, string>;
}

/** Returns the function that says how to reach a URL. Throws a SettingsError for certificates that cannot be used. */
export function routes(settings: EndpointSettings): (url: URL) => Route {
  const secureContext = tlsContext(settings);
  return (url) => {
    const [host, port] = [hostOf(url), portOf(url)];
    const instead = settings.AES_CONNECT_TO?.get(`${url.hostname}:${port}`);
    return {
      host: instead ? hostOf(instead) : host,
      port: instead ? Number(instead.port) : port,
      tls:
        url.protocol === 'https:'
          ? { host, secureContext, rejectUnauthorized: settings.AES_SERVICE_VERIFY }
          : undefined,
      proxy: instead ? undefined : proxyFor(url, settings),
      localAddress: settings.AES_LOCAL_ADDRESS,
      timeout: settings.AES_CONNECT_TIMEOUT,
    };
  };
}

/** An HTTP proxy takes plain requests itself, and may allow no tunnel for them. */
export function firstHop(url: URL, routeTo: (url: URL) => Route): Hop {
  const route = routeTo(url);
  const { proxy, tls } = route;
  if (tls || !proxy?.protocol.startsWith('http')) return { route, peer: authority(hostOf(url), portOf(url)) };
  return {
    route: { ...routeTo(proxy), proxy: undefined },
    peer: `the proxy at ${proxy.host}`,
    proxyHeaders: { host: url.host, ...proxyLogin(proxy) },
  };
}

export function unreachable(error: DialError, route: Route): Outage {
  const isRefused = codeOf(error) === 'ECONNREFUSED' && !route.proxy;
  return new Outage(error.message, { unsent: true, cause: isRefused ? 'connection-refused' : undefined });
}

function tlsContext(settings: EndpointSettings): SecureContext | undefined {
  const { AES_SERVICE_CERT: cert, AES_SERVICE_KEY: key = cert, AES_SERVICE_PKCS12: pfx } = settings;
  const ca = trusted('AES_SERVICE_CA', settings.AES_SERVICE_CA);
  if (!ca && !cert && !pfx) return undefined;
  const read = (path: string | undefined): Buffer | undefined => (path ? readFileSync(path) : undefined);
  try {
    return loadTls().createSecureContext({
      ca,
      cert: read(cert),
      key: read(key),
      pfx: read(pfx),
      passphrase: settings.AES_KEY_PASSWORD ?? '',
    });
  } catch (error) {
    const names = pfx ? 'AES_SERVICE_PKCS12' : 'AES_SERVICE_CERT and AES_SERVICE_KEY';
    throw new SettingsError([
      `cannot use the client certificate: ${messageOf(error)}. Check ${names}, and AES_KEY_PASSWORD.`,
    ]);
  }
}
