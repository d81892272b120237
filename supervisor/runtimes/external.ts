import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { authority, hostOf } from '../../common/addresses.ts';
import type { Instance, Runtime } from './runtime.ts';

export type Resolve = (host: string) => Promise<LookupAddress[]>;

/** One check makes several requests, and one answer serves them all. */
const ANSWER_LIFE = 1000;

/** Something else, such as Kubernetes, runs the endpoints. A name with several addresses has as many replicas. */
export function externalRuntime(
  addresses: Map<string, URL>,
  resolve: Resolve = (host) => lookup(host, { all: true }),
): Runtime {
  return {
    controls: false,
    adopt: async () => new Map(),
    start: async ({ name, fingerprint }): Promise<Instance> => ({
      fingerprint,
      exited: new Promise(() => {}),
      urls: replicasOf(addresses.get(name) as URL, resolve),
      stop: async () => {},
      kill: async () => {},
    }),
  };
}

/** Never asks twice at once: look-ups share a few threads, and slow ones for one name would hold up all the others. */
function replicasOf(url: URL, resolve: Resolve): () => Promise<string[]> {
  let answer: Promise<string[]> | undefined;
  const ask = async (): Promise<string[]> => {
    const found = await resolve(hostOf(url)).catch(() => []);
    setTimeout(() => {
      answer = undefined;
    }, ANSWER_LIFE).unref();
    // A replica with two kinds of address must not count twice.
    const family = Math.min(...found.map((address) => address.family));
    const hosts = found.filter((address) => address.family === family).map(({ address }) => address);
    return [...new Set(hosts)].sort().map((host) => `http://${authority(host, Number(url.port || 80))}`);
  };
  return () => (answer ??= ask());
}
