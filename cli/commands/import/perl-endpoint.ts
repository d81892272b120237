import { existsSync, readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import { authority } from '../../../common/addresses.ts';
import { ENDPOINT_NAME, ENDPOINT_NAME_RULE } from '../../../common/settings/endpoint.ts';
import { EndpointDraft } from '../../scaffold/endpoint-draft.ts';
import type { Files } from '../../scaffold/files.ts';
import { addClassicCalls, addSpeltOutCalls, spellsOutCalls } from './perl-calls.ts';
import { readConf } from './perl-conf.ts';
import { type PerlModule, readModule } from './perl-module.ts';

export const CONF = 'endpoint.conf';
/** Release 0.02 starts every program of this name, and has no `start` key. */
const LAUNCHER = 'endpoint';
const THIS_HOST = /^(localhost|127\.[\d.]+|0\.0\.0\.0|::1)$/i;
const USUAL_MAX_DELAY_SECONDS = 60;
/** What the Perl server takes for a key that is not set. */
const DEFAULTS: Record<string, string> = {
  socuser: 'user',
  socpass: 'pass',
  stcuser: 'user',
  stcpass: 'pass',
  mq_address: '127.0.0.1',
  mq_port: '61614',
  popper_freq: '10',
  soc_retry: '10',
};

export interface Converted {
  files: Files;
  /** What was not carried over, or may have been misread. */
  notes: string[];
  /** What a person must settle first. The endpoint is disabled if there is any. */
  problems: string[];
}

/** Converts one endpoint's folder. Throws if it cannot be converted at all. */
export function convertEndpoint(folder: string): Converted {
  if (!ENDPOINT_NAME.test(basename(folder))) throw new Error(`an endpoint's name is ${ENDPOINT_NAME_RULE}`);
  return new Conversion(folder).run();
}

class Conversion {
  readonly #folder: string;
  readonly #name: string;
  readonly #module: PerlModule;
  /** The keys of the conf file that no setting has come from yet. */
  readonly #unused: Map<string, string>;
  readonly #draft = new EndpointDraft();
  readonly #notes: string[];
  readonly #problems: string[] = [];

  constructor(folder: string) {
    this.#folder = folder;
    this.#name = basename(folder);
    const { values, doubts } = readConf(join(folder, CONF));
    this.#module = readModule(join(folder, `${this.#name}.pm`));
    this.#unused = values;
    const { subs } = this.#module;
    this.#notes = [
      `The Perl in ${this.#name}.pm is not converted${subs.length > 0 ? ` (subs: ${subs.join(', ')})` : ''}. ` +
        'Whatever it does beyond the classic calls needs a mapping or hooks.mjs.',
      ...doubts,
    ];
  }

  run(): Converted {
    this.#addFlow();
    this.#addService();
    this.#addCalls();
    this.#addBroker();
    this.#addEnabled();
    const files = this.#draft.files();
    this.#noteLeftovers(files);
    return { files, notes: this.#notes, problems: this.#problems };
  }

  /** A key's value, or the Perl server's default. `specify` is what its templates hold until someone fills them in. */
  #take(key: string): string | undefined {
    const value = this.#unused.get(key) ?? DEFAULTS[key];
    this.#unused.delete(key);
    return value === 'specify' ? undefined : value;
  }

  #theOnly(what: string, found: string[], setting: string): string | undefined {
    if (found.length === 1) return found[0];
    const count = found.length === 0 ? 'no' : 'more than one';
    this.#notes.push(`${this.#name}.pm names ${count} ${what}. Set ${setting} yourself.`);
    return undefined;
  }

  #addFlow(): void {
    const draft = this.#draft;
    const direction = this.#theOnly('direction', this.#module.directions, 'AES_DIRECTION');
    draft.comment(`Imported from the Perl server's ${this.#name}.`);
    if (direction) draft.set('AES_DIRECTION', direction === 'OB' ? 'outbound' : 'inbound');
    draft.set('AES_QUEUE', this.#theOnly('queue', this.#module.queues, 'AES_QUEUE'));

    const interval = this.#take('popper_freq');
    const retry = this.#take('soc_retry');
    if (direction !== 'IB') draft.set('AES_POLL_INTERVAL', inSeconds(interval));
    draft.set('AES_RETRY_DELAY', inSeconds(retry));
    if (Number(retry) > USUAL_MAX_DELAY_SECONDS) draft.set('AES_RETRY_MAX_DELAY', inSeconds(retry));
  }

  #addService(): void {
    const draft = this.#draft;
    const url = this.#take('soap_proxy');
    const wsdl = this.#take('soap_service');
    const serviceUrl = url && URL.canParse(url) ? new URL(url) : undefined;
    const wsdlUrl = wsdl && /^https?:/i.test(wsdl) && URL.canParse(wsdl) ? new URL(wsdl) : undefined;
    draft.comment('The service.');
    draft.set('AES_SERVICE_URL', serviceUrl ? withoutLogin(serviceUrl).href : url);
    if (wsdlUrl) draft.wsdl(withoutLogin(wsdlUrl));
    else if (wsdl) this.#addWsdlFile(wsdl.replace(/^file:(\/\/)?/i, ''));
    else this.#notes.push('There is no WSDL. If its namespace is not urn: and the name, set AES_SERVICE_NAMESPACE.');

    const withLogin = [wsdlUrl, serviceUrl].find((address) => address?.username);
    if (withLogin) {
      // Unlike decodeURIComponent, this lets a % that starts no escape stand for itself.
      draft.set('AES_BASIC_USER', percentDecoded(withLogin.username));
      draft.set('AES_BASIC_PASSWORD', percentDecoded(withLogin.password));
    }
    const unset = ['socuser', 'socpass'].filter((key) => !this.#unused.has(key));
    if (unset.length > 0) this.#notes.push(`Not set, so the Perl server's default was taken: ${unset.join(', ')}.`);
    draft.set('AES_SERVICE_USER', this.#take('socuser'));
    draft.set('AES_SERVICE_PASSWORD', this.#take('socpass'));
  }

  #addWsdlFile(path: string): void {
    const found = [resolve(this.#folder, path), resolve(this.#folder, '../..', path)].find(existsSync);
    if (found) this.#draft.wsdl(found);
    else this.#draft.set('AES_SERVICE_WSDL', path);
  }

  #addCalls(): void {
    const name = this.#name;
    this.#draft.comment('The calls are the classic ones, unless a setting says otherwise.');
    this.#draft.set('AES_INTERFACE', name);
    if (spellsOutCalls(name, this.#module)) {
      const gaps = addSpeltOutCalls(this.#draft, name, this.#module);
      this.#problems.push(...gaps.map((gap) => `${name}.pm: ${gap}, and then AES_ENABLED=true.`));
    } else addClassicCalls(this.#draft, name, this.#module);
  }

  #addBroker(): void {
    const host = this.#take('mq_address');
    if (!host || THIS_HOST.test(host)) return;
    const address = authority(host, Number(this.#take('mq_port') ?? DEFAULTS.mq_port));
    this.#draft.comment("The broker that it used. Remove these lines to use the site's own.");
    this.#draft.set('AES_BROKER_URL', `stomp://${address}`);
    this.#draft.set('AES_BROKER_USER', this.#take('stcuser'));
    this.#draft.set('AES_BROKER_PASSWORD', this.#take('stcpass'));
    this.#notes.push(
      `It still uses the broker at ${address}. If that is the Perl server's, remove the AES_BROKER_ lines.`,
    );
  }

  #addEnabled(): void {
    const start = this.#take('start') ?? this.#impliedStart();
    const enabled = { 1: 'true', 0: 'false' }[start] ?? start;
    this.#draft.comment('Whether the supervisor starts it.');
    this.#draft.set('AES_ENABLED', this.#problems.length > 0 ? 'false' : enabled);
  }

  /** What the Perl server did with an endpoint that has no `start` key. */
  #impliedStart(): '0' | '1' {
    const remedy = 'so the endpoint is disabled. AES_ENABLED=true starts it.';
    if (!spellsOutCalls(this.#name, this.#module)) this.#notes.push(`start is not set, ${remedy}`);
    else if (existsSync(join(this.#folder, LAUNCHER))) return '1';
    else this.#problems.push(`${this.#name} has neither a start key nor the program "${LAUNCHER}", ${remedy}`);
    return '0';
  }

  #noteLeftovers(files: Files): void {
    const list = (heading: string, items: string[]): void => {
      if (items.length > 0) this.#notes.push(`${heading}: ${items.join(', ')}.`);
    };
    const keys = [...this.#unused.keys()];
    const replaced = keys.filter((key) => /^(mq_port|stcuser|stcpass|ikc_addr|ikc_port)$/.test(key));
    const unknown = keys.filter((key) => !replaced.includes(key));
    const converted = [CONF, LAUNCHER, `${this.#name}.pm`, ...files.keys()];
    const others = readdirSync(this.#folder).filter((file) => !converted.includes(file));
    list("Not needed with the site's own broker and supervisor", replaced);
    list(`Unknown keys in ${CONF}, left out`, unknown);
    list('Files that were not copied', others.sort());
  }
}

function inSeconds(text: string | undefined): string | undefined {
  return text?.replace(/^[\d.]+$/, '$&s');
}

function withoutLogin(url: URL): URL {
  return Object.assign(new URL(url), { username: '', password: '' });
}
