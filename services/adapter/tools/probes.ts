import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { authority, hostOf } from '../../../common/addresses.ts';
import { networkFailure } from '../../../common/errors.ts';
import { dial, type Route } from '../../../common/net/dial.ts';
import { type CallName, callsOf, FURTHER_CALLS } from '../../../common/settings/calls.ts';
import { type EndpointSettings, HOOKS_FILE } from '../../../common/settings/endpoint.ts';
import { BrokerLink } from '../../../common/stomp/broker-link.ts';
import { LoginRefused } from '../../../common/stomp/errors.ts';
import { lookupsOf } from '../calls/expressions/lookup-names.ts';
import { loadHooks } from '../hooks/load.ts';
import { HttpClient } from '../http/client.ts';
import { firstHop } from '../http/dialling.ts';
import { NEEDS_ACCESS_TOKEN } from '../http/logins/login.ts';
import { shownUrl } from '../http/reply.ts';
import { Mask } from '../masking.ts';
import { soapService } from '../protocols/soap/soap-service.ts';
import { loadDocuments } from '../protocols/wsdl/documents.ts';
import { Wsdl } from '../protocols/wsdl/wsdl.ts';
import { Accounts } from './accounts.ts';
import { probeList } from './list-probe.ts';
import { lacksAccessToken, probeHttpLogin, probeSession } from './login-probe.ts';
import { type Finding, refusesLogin, withReader } from './reading.ts';
import { limited } from './time-limit.ts';

export interface Probe extends Finding {
  step: keyof typeof ADVICE;
}

const ADVICE = {
  name: 'Check its spelling and your DNS or VPN. Behind a proxy, set HTTP_PROXY or HTTPS_PROXY.',
  connection: 'Check the port, that the service is running, and any firewall or proxy on the way.',
  TLS: "Check the URL's scheme and name. AES_SERVICE_CA trusts a private authority; AES_SERVICE_CERT is a client certificate.",
  WSDL: 'Check AES_SERVICE_WSDL. If it needs a login, set AES_BASIC_USER or AES_NTLM_USER, and its password.',
  operations: 'Compare the settings with what "aes operations" lists.',
  login: 'Check the user and its secret, and that the service takes this kind of login.',
  list: 'Check AES_POP_OPERATION and its mappings; "aes try" shows the first page.',
  broker: 'Check AES_BROKER_URL, and that the broker is running.',
  'broker login': 'Check AES_BROKER_USER, AES_BROKER_PASSWORD and AES_BROKER_VHOST.',
};

const ACCOUNT_AT_RISK = "another endpoint's login with this account failed, and more tries might lock it";

/**
 * Walks the way to an endpoint's service, up to the first step that fails. Of its operations, only the login and a
 * list of changes are called, and no hook is.
 */
export class ServiceProbe {
  readonly #settings: EndpointSettings;
  readonly #mask: Mask;
  readonly #http: HttpClient;
  readonly #probes: Probe[] = [];
  readonly #reached = new Set<string>();
  #isRefused = false;

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
    this.#mask = new Mask(settings);
    this.#http = new HttpClient(settings, this.#mask);
  }

  /** `accounts` is shared by the probes of one command, so that a wrong password is tried once. */
  async run(folder: string, accounts = new Accounts()): Promise<Probe[]> {
    const { AES_OAUTH_URL, AES_SERVICE_URL, AES_SERVICE_WSDL: wsdl } = this.#settings;
    await this.#reach(AES_OAUTH_URL);
    const isTried = await accounts.use(this.#settings, async () => {
      await this.#walk(folder);
      return { isRefused: this.#isRefused };
    });
    if (!isTried) {
      await this.#reach(AES_SERVICE_URL ?? (wsdl instanceof URL ? wsdl : undefined));
      if (!this.#failed) this.#probes.push({ step: 'login', outcome: 'skipped', detail: ACCOUNT_AT_RISK });
    }
    await this.#http.close();
    return this.#probes;
  }

  async #walk(folder: string): Promise<void> {
    const settings = this.#settings;
    const wsdl = settings.AES_PROTOCOL === 'soap' ? settings.AES_SERVICE_WSDL : undefined;
    const described = wsdl && (await this.#described(wsdl, folder));
    const address = settings.AES_SERVICE_URL ?? (described || undefined);
    await this.#reach(address);
    if (callsOf(settings).length === 0) return;
    if (address) {
      await this.#judge('login', () => probeHttpLogin(settings, this.#http, address));
      await this.#calls(folder);
    }
    if (this.#failed || wsdl || this.#probes.some(({ step }) => step === 'list')) return;
    const detail = 'without a WSDL only a call can tell; see "aes try"';
    this.#probes.push({ step: 'operations', outcome: 'skipped', detail });
  }

  /** The login call, and the list of a source of changes. An outbox is left alone, since its pop may take a record. */
  async #calls(folder: string): Promise<void> {
    const settings = this.#settings;
    const listsChanges = settings.AES_DIRECTION === 'outbound' && settings.AES_SOURCE === 'changes';
    if (this.#failed || lacksAccessToken(settings) || !(listsChanges || settings.AES_LOGIN_OPERATION)) return;
    const first = settings.AES_LOGIN_OPERATION ? 'login' : 'list';
    await this.#judge(first, () =>
      withReader(settings, folder, this.#mask, async (parts) => {
        if (parts.hooks.has('start') || parts.hooks.has('pop'))
          return [{ outcome: 'skipped', detail: 'no hook is run here; see "aes try"' }];
        if (settings.AES_LOGIN_OPERATION) await this.#judge('login', () => probeSession(parts));
        if (listsChanges) await this.#judge('list', () => probeList(parts));
        return [];
      }),
    );
  }

  get #failed(): boolean {
    return this.#probes.at(-1)?.outcome === 'failed';
  }

  /** Resolves to the address that the WSDL gives for the calls. */
  async #described(location: URL | string, folder: string): Promise<URL | undefined> {
    const settings = this.#settings;
    const base = location instanceof URL ? location : undefined;
    let wsdl: Wsdl | undefined;
    let address: URL | undefined;
    await this.#reach(base);
    if (base && lacksAccessToken(settings)) {
      if (!this.#failed) this.#probes.push({ step: 'WSDL', outcome: 'skipped', detail: NEEDS_ACCESS_TOKEN });
      return undefined;
    }
    await this.#step('WSDL', async (signal) => {
      wsdl = new Wsdl(await loadDocuments(location, this.#http, signal));
      return base ? shownUrl(base) : String(location);
    });
    await this.#step('operations', async (signal) => {
      const hooks = await loadHooks(join(folder, HOOKS_FILE));
      const service = await soapService(settings, this.#http);
      await service.open(signal);
      const names = callsOf(settings)
        .filter((call) => !hooks[call.toLowerCase() as Lowercase<CallName>])
        .flatMap((call) => settings[`AES_${call}_OPERATION`] ?? service.usualOperation(call) ?? []);
      names.push(...FURTHER_CALLS.flatMap((call) => settings[`AES_${call}_OPERATION`] ?? []), ...lookupsOf(settings));
      for (const name of names) {
        service.operation(name);
        const port = wsdl?.portFor(name, { service: settings.AES_WSDL_SERVICE, port: settings.AES_WSDL_PORT });
        if (!settings.AES_SERVICE_URL && port?.address) address = new URL(port.address, base);
      }
      return names.join(', ') || 'hooks replace them all';
    });
    return address;
  }

  async #reach(url: URL | undefined): Promise<void> {
    if (!url || this.#reached.has(url.origin)) return;
    this.#reached.add(url.origin);
    const { route, proxyHeaders } = firstHop(url, this.#http.transport.routeTo);
    const host = route.proxy ? hostOf(route.proxy) : route.host;
    const peer = `${proxyHeaders ? 'the proxy at ' : ''}${authority(route.host, route.port)}`;
    const connect = async (way: Route, signal: AbortSignal): Promise<void> =>
      void (await dial(way, signal, peer)).destroy();

    await this.#step('name', async () => {
      if (isIP(host)) return host;
      const { address } = await lookup(host).catch((error) => Promise.reject(new Error(networkFailure(host, error))));
      return `${host} is ${address}`;
    });
    await this.#step('connection', (signal) => connect({ ...route, tls: undefined }, signal).then(() => peer));
    if (!route.tls) return;
    const verdict = this.#settings.AES_SERVICE_VERIFY
      ? 'is trusted'
      : 'was not checked, as AES_SERVICE_VERIFY is false';
    await this.#step('TLS', (signal) => connect(route, signal).then(() => `the certificate ${verdict}`));
  }

  #step(step: Probe['step'], work: (signal: AbortSignal) => Promise<string>): Promise<void> {
    return this.#judge(step, async () => [{ outcome: 'ok', detail: await limited(this.#settings, work) }]);
  }

  async #judge(step: Probe['step'], work: () => Promise<Finding[]>): Promise<void> {
    if (this.#failed) return;
    try {
      for (const finding of await work()) this.#probes.push({ step, ...finding });
    } catch (error) {
      this.#isRefused = step === 'login' || refusesLogin(error);
      this.#probes.push(failure(step === 'list' && this.#isRefused ? 'login' : step, this.#mask.describe(error)));
    }
  }
}

/** Logs in at each of the broker's addresses, and leaves without touching a queue. */
export function probeBroker(settings: EndpointSettings): Promise<Probe[]> {
  const timeouts = { timeout: settings.AES_CALL_TIMEOUT, connectTimeout: settings.AES_CONNECT_TIMEOUT };
  const probes = settings.AES_BROKER_URL.map(async (url): Promise<Probe> => {
    const link = new BrokerLink({ ...settings, AES_BROKER_URL: [url] }, timeouts);
    try {
      await limited(settings, (signal) => link.connection(signal));
      return { step: 'broker login', outcome: 'ok', detail: url.host };
    } catch (error) {
      return failure(error instanceof LoginRefused ? 'broker login' : 'broker', new Mask(settings).describe(error));
    } finally {
      link.close();
    }
  });
  return Promise.all(probes);
}

function failure(step: Probe['step'], cause: string): Probe {
  return { step, outcome: 'failed', detail: `${cause.replace(/\.$/, '')}. ${ADVICE[step]}` };
}
