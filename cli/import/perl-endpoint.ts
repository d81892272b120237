import { existsSync, readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import { authority } from '../../common/listen.ts';
import { ENDPOINT_NAME, ENDPOINT_NAME_RULE } from '../../common/settings/endpoint.ts';
import { EndpointDraft } from '../site/endpoint-draft.ts';
import type { Files } from '../site/files.ts';
import { readConf, readModule } from './perl-files.ts';

const CONF = 'endpoint.conf';
const THIS_HOST = /^(localhost|127\.[\d.]+|0\.0\.0\.0|::1)$/i;
const USUAL_MAX_DELAY_SECONDS = 60;

/** Converts one endpoint's folder. `notes` gets what was not carried over. Throws if it cannot be converted at all. */
export function convertEndpoint(folder: string, notes: string[]): Files {
  const name = basename(folder);
  if (!ENDPOINT_NAME.test(name)) throw new Error(`an endpoint's name is ${ENDPOINT_NAME_RULE}`);
  const { values, doubts } = readConf(join(folder, CONF));
  const { queues, directions, subs } = readModule(join(folder, `${name}.pm`));
  const take = (key: string): string | undefined => {
    const value = values.get(key);
    values.delete(key);
    return value;
  };
  const only = (what: string, found: string[], setting: string): string | undefined => {
    if (found.length === 1) return found[0];
    notes.push(`${name}.pm names ${found.length === 0 ? 'no' : 'more than one'} ${what}. Set ${setting} yourself.`);
    return undefined;
  };
  notes.push(
    `The Perl in ${name}.pm is not converted${subs.length > 0 ? ` (subs: ${subs.join(', ')})` : ''}. ` +
      'Whatever it does beyond the classic calls needs a mapping or hooks.mjs.',
    ...doubts,
  );

  const draft = new EndpointDraft();
  const direction = only('direction', directions, 'AES_DIRECTION');
  draft.comment(`Imported from the Perl server's ${name}.`);
  draft.set('AES_DIRECTION', direction && (direction === 'OB' ? 'outbound' : 'inbound'));
  draft.set('AES_QUEUE', only('queue', queues, 'AES_QUEUE'));
  const start = take('start');
  if (start === undefined) notes.push('start is not set, so the endpoint is disabled. AES_ENABLED=true starts it.');
  draft.set('AES_ENABLED', { 1: 'true', 0: 'false' }[start ?? '0'] ?? start);

  draft.comment('The service, with the classic operations.');
  addService(draft, { url: take('soap_proxy'), wsdl: take('soap_service'), folder }, notes);
  draft.set('AES_SERVICE_USER', take('socuser'));
  draft.set('AES_SERVICE_PASSWORD', take('socpass'));
  draft.set('AES_INTERFACE', name);
  const [interval, retry] = [take('popper_freq'), take('soc_retry')];
  const seconds = (text: string | undefined): string | undefined => text?.replace(/^[\d.]+$/, '$&s');
  draft.set('AES_RETRY_DELAY', seconds(retry));
  if (Number(retry) > USUAL_MAX_DELAY_SECONDS) draft.set('AES_RETRY_MAX_DELAY', seconds(retry));
  if (direction !== 'IB') {
    const twoPhases = subs.includes(`get${name}`);
    draft.comment(
      twoPhases ? 'Get fetches the document.' : "As on the Perl server, the message is pop's whole answer.",
    );
    draft.set('AES_PHASES', twoPhases ? '2' : '1');
    if (!twoPhases) draft.set('AES_MESSAGE', 'answer');
    draft.set('AES_POLL_INTERVAL', seconds(interval));
  }

  const host = values.get('mq_address');
  if (host && !THIS_HOST.test(host)) {
    const address = authority(take('mq_address') ?? host, Number(take('mq_port') ?? 61613));
    draft.comment("The broker that it used. Remove these lines to use the site's own.");
    draft.set('AES_BROKER_URL', `stomp://${address}`);
    draft.set('AES_BROKER_USER', take('stcuser'));
    draft.set('AES_BROKER_PASSWORD', take('stcpass'));
    notes.push(`It still uses the broker at ${address}. If that is the Perl server's, remove the AES_BROKER_ lines.`);
  }
  const replaced = ['mq_address', 'mq_port', 'stcuser', 'stcpass', 'ikc_addr', 'ikc_port'].filter(take);
  if (replaced.length > 0) notes.push(`Not needed with the site's own broker and supervisor: ${replaced.join(', ')}.`);
  if (values.size > 0) notes.push(`Unknown keys in ${CONF}, left out: ${[...values.keys()].join(', ')}.`);

  const files = draft.files();
  const others = readdirSync(folder).filter((file) => ![CONF, `${name}.pm`].includes(file) && !files.has(file));
  if (others.length > 0) notes.push(`Files that were not copied: ${others.sort().join(', ')}.`);
  return files;
}

function addService(
  draft: EndpointDraft,
  { url, wsdl, folder }: { url?: string; wsdl?: string; folder: string },
  notes: string[],
): void {
  let login: URL | undefined;
  const withoutLogin = (written: string): URL => {
    const parsed = new URL(written);
    if (parsed.username) login = new URL(parsed);
    return Object.assign(parsed, { username: '', password: '' });
  };
  draft.set('AES_SERVICE_URL', url && URL.canParse(url) ? withoutLogin(url).href : url);
  if (!wsdl) notes.push('There is no WSDL. If its namespace is not urn: and the name, set AES_SERVICE_NAMESPACE.');
  else if (/^https?:/i.test(wsdl) && URL.canParse(wsdl)) draft.wsdl(withoutLogin(wsdl));
  else {
    const path = wsdl.replace(/^file:(\/\/)?/i, '');
    const found = [resolve(folder, path), resolve(folder, '../..', path)].find(existsSync);
    if (found) draft.wsdl(found);
    else draft.set('AES_SERVICE_WSDL', path);
  }
  // A % that starts no escape stands for itself.
  draft.set('AES_BASIC_USER', login && percentDecoded(login.username));
  draft.set('AES_BASIC_PASSWORD', login && percentDecoded(login.password));
}
