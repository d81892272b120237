import { BlockList, isIP } from 'node:net';
import { hostOf } from '../../../common/addresses.ts';
import { portOf } from '../../../common/net/dial.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';

export function proxyFor(url: URL, settings: EndpointSettings): URL | undefined {
  const proxy = (url.protocol === 'https:' ? settings.HTTPS_PROXY : settings.HTTP_PROXY) ?? settings.ALL_PROXY;
  const exempt = (settings.NO_PROXY ?? '')
    .toLowerCase()
    .split(/[,\s]+/)
    .some((entry) => entry && covers(entry, url));
  return exempt ? undefined : proxy;
}

/** An entry is `*`, a domain with its subdomains, an address or a range, and may name a port. */
function covers(entry: string, url: URL): boolean {
  const host = hostOf(url);
  const [, withoutPort = entry, port] = (!isIP(entry) && /^(.+):(\d+)$/.exec(entry)) || [];
  if (port && Number(port) !== portOf(url)) return false;
  const [name = '', bits] = withoutPort.replace(/^\*?\.|[[\]]/g, '').split('/');
  const family = isIP(name);
  if (!family) return name === '*' || host === name || host.endsWith(`.${name}`);

  const width = family === 4 ? 32 : 128;
  const prefix = Number(bits ?? width);
  if (isIP(host) !== family || !Number.isInteger(prefix) || prefix < 0 || prefix > width) return false;
  const range = new BlockList();
  range.addSubnet(name, prefix, family === 4 ? 'ipv4' : 'ipv6');
  return range.check(host, family === 4 ? 'ipv4' : 'ipv6');
}
