import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { authority, hostOf } from '../../common/addresses.ts';
import { CHECK_IN_INTERVAL, type CheckIn } from '../../common/contracts/check-in.ts';
import type { Instance, Runtime } from './runtime.ts';

export type Resolve = (host: string) => Promise<LookupAddress[]>;

/** One check makes several requests, and one answer serves them all. */
const ANSWER_LIFE = 1000;
const CHECK_IN_LIFE = 3 * CHECK_IN_INTERVAL;
/** A new pod may be missing from the cluster's DNS for this long. */
const DNS_LAG = 35_000;

/** Something else, such as Kubernetes, runs the endpoints. */
export class ExternalRuntime implements Runtime {
  readonly controls = false;
  readonly #replicas: Map<string, Replicas>;

  constructor(addresses: Map<string, URL>, resolve: Resolve = (host) => lookup(host, { all: true })) {
    this.#replicas = new Map([...addresses].map(([name, url]) => [name, new Replicas(url, resolve)]));
  }

  async adopt(): Promise<Map<string, Instance>> {
    return new Map();
  }

  async start({ name, fingerprint }: { name: string; fingerprint: string }): Promise<Instance> {
    return {
      fingerprint,
      exited: new Promise(() => {}),
      urls: async () => (await this.#replicas.get(name)?.urls()) ?? [],
      stop: async () => {},
      kill: async () => {},
    };
  }

  checkIn(name: string, host: string, checkIn: CheckIn): void {
    this.#replicas.get(name)?.checkIn(host, checkIn);
  }

  /** Why a pod of this endpoint does not start. Others, with earlier settings, may be running. */
  problemsOf(name: string): string[] {
    return this.#replicas.get(name)?.problems() ?? [];
  }
}

/** Where one endpoint runs: at the addresses that check in, or if none does, at those of its name. */
class Replicas {
  readonly #url: URL;
  readonly #resolve: Resolve;
  /** When each address last checked in. */
  readonly #checkedIn = new Map<string, number>();
  #refusal: { host: string; problems: string[]; seenAt: number } | undefined;
  #lookUp: Promise<string[]> | undefined;

  constructor(url: URL, resolve: Resolve) {
    this.#url = url;
    this.#resolve = resolve;
  }

  checkIn(host: string, { phase, problems = [] }: CheckIn): void {
    const now = performance.now();
    if (phase === 'arriving' || phase === 'staying') this.#checkedIn.set(host, now);
    else this.#checkedIn.delete(host);
    if (phase === 'arriving') this.#refusal = undefined;
    if (phase === 'refusing') this.#refusal = { host, problems, seenAt: now };
  }

  async urls(): Promise<string[]> {
    for (const [host, time] of this.#checkedIn) {
      if (performance.now() - time > CHECK_IN_LIFE) this.#checkedIn.delete(host);
    }
    const hosts = this.#checkedIn.size > 0 ? [...this.#checkedIn.keys()] : await this.#named();
    return hosts.toSorted().map((host) => `http://${authority(host, Number(this.#url.port || 80))}`);
  }

  /** A pod that fails is started again after minutes, so its problems stand for as long as its address is listed. */
  problems(): string[] {
    const refusal = this.#refusal;
    if (!refusal || performance.now() - refusal.seenAt > DNS_LAG) return [];
    void this.#named().then((hosts) => {
      if (hosts.includes(refusal.host)) refusal.seenAt = performance.now();
    });
    return refusal.problems;
  }

  /** Never asks twice at once: look-ups share a few threads, and slow ones for one name would hold up all the others. */
  #named(): Promise<string[]> {
    this.#lookUp ??= this.#ask();
    return this.#lookUp;
  }

  async #ask(): Promise<string[]> {
    const found = await this.#resolve(hostOf(this.#url)).catch(() => []);
    setTimeout(() => {
      this.#lookUp = undefined;
    }, ANSWER_LIFE).unref();
    // A replica with two kinds of address must not count twice.
    const family = Math.min(...found.map((address) => address.family));
    return [...new Set(found.filter((address) => address.family === family).map(({ address }) => address))];
  }
}
