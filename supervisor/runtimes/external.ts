import { lookup } from 'node:dns/promises';
import { authority, hostOf } from '../../common/listen.ts';
import type { Instance, Runtime } from './runtime.ts';

/** Something else, such as Kubernetes, runs the endpoints. A name with several addresses has as many replicas. */
export function externalRuntime(addresses: Map<string, URL>): Runtime {
  return {
    controls: false,
    adopt: async () => new Map(),
    async start({ name, fingerprint }): Promise<Instance> {
      const url = addresses.get(name) as URL;
      return {
        fingerprint,
        exited: new Promise(() => {}),
        async urls(): Promise<string[]> {
          const found = await lookup(hostOf(url), { all: true }).catch(() => []);
          // A replica with two kinds of address must not count twice.
          const family = Math.min(...found.map((address) => address.family));
          const hosts = found.filter((address) => address.family === family).map(({ address }) => address);
          return [...new Set(hosts)].sort().map((host) => `http://${authority(host, Number(url.port || 80))}`);
        },
        stop: async () => {},
        kill: async () => {},
      };
    },
  };
}
