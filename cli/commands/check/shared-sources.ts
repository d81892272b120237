import { unescape as percentDecoded } from 'node:querystring';
import { queueName } from '../../../common/contracts/conventions.ts';
import { classicOperation, HTTP_OPERATION } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { loadJsonata } from '../../../common/settings/expression.ts';
import { portInWsdlFile } from '../../../services/adapter/tools.ts';
import type { InspectedEndpoint } from './warnings.ts';

const THIS_HOST = /^(localhost|127\.0\.0\.1|\[::1\]|\[::ffff:7f00:1\])$/;

/** With different values of these, one pop may yet give each endpoint its own records. */
const MAY_SEPARATE = [
  'AES_SERVICE_USER',
  'AES_BASIC_USER',
  'AES_NTLM_USER',
  'AES_WSS_USER',
  'AES_OAUTH_CLIENT_ID',
  'AES_OAUTH_REFRESH_TOKEN',
  'AES_OAUTH_SUBJECT',
  'AES_BEARER_TOKEN',
  'AES_SERVICE_HEADERS',
  'AES_SOAP_HEADERS',
  'AES_POP_RESULT',
] as const;

/** Outbound endpoints that make the same pop at the same address, as far as that shows without the network. */
export async function sharedSourceWarnings(endpoints: InspectedEndpoint[]): Promise<string[]> {
  const readers = new Map<string, EndpointSettings[]>();
  for (const { settings, hooks } of endpoints) {
    if (settings?.AES_DIRECTION !== 'outbound' || !settings.AES_ENABLED) continue;
    const pop = settings.AES_PROTOCOL === 'http' ? httpPop(settings) : await soapPop(settings);
    if (!pop) continue;
    const source = JSON.stringify([pop, plainExpression(settings.AES_POP_REQUEST), hooks?.pop?.toString()]);
    // Reading a list of changes takes nothing from it, so its readers meet only in a queue.
    const places = settings.AES_SOURCE === 'changes' ? settings.AES_QUEUE.map((queue) => source + queue) : [source];
    for (const place of places) readers.set(place, [...(readers.get(place) ?? []), settings]);
  }
  return [...new Set([...readers.values()].filter((sharing) => sharing.length > 1).map(warningOf))];
}

function warningOf(sharing: EndpointSettings[]): string {
  const names = sharing.map(({ AES_NAME }) => AES_NAME).join(' and ');
  const queues = [...new Set(sharing.flatMap(({ AES_QUEUE }) => AES_QUEUE))];
  const fillersOf = (queue: string): number => sharing.filter(({ AES_QUEUE }) => AES_QUEUE.includes(queue)).length;
  const listed = (some: string[]): string => some.map(queueName).join(', ');
  const doubled = queues.filter((queue) => fillersOf(queue) > 1);
  const partial = queues.filter((queue) => fillersOf(queue) < sharing.length);
  const effects: string[] = [];
  if (doubled.length > 0) effects.push(`a record can reach ${listed(doubled)} twice`);
  const takesRecords = sharing.some(({ AES_SOURCE }) => AES_SOURCE !== 'changes');
  if (takesRecords && partial.length > 0) effects.push(`${listed(partial)} will get only some of its records`);

  const differing = MAY_SEPARATE.filter((name) => new Set(sharing.map((one) => JSON.stringify(one[name]))).size > 1);
  const exception = differing.length > 0 ? `, unless ${differing.join(' or ')} gives each its own records` : '';
  const remedy = `Keep one of them, with AES_QUEUE=${queues.map(queueName).join(',')}${exception}`;
  return `${names} poll the same source, so ${effects.join(', and ')}. ${remedy}.`;
}

function httpPop(settings: EndpointSettings): string | undefined {
  const [, method, target = ''] = HTTP_OPERATION.exec(settings.AES_POP_OPERATION ?? 'GET') ?? [];
  if (!method || !settings.AES_SERVICE_URL) return undefined;
  const [path = '', query = ''] = target.split(/\?(.*)/s);
  const url = new URL(settings.AES_SERVICE_URL);
  url.pathname += path;
  url.search += `&${query}`;
  return `${method.toUpperCase()} ${plainAddress(url, settings)}`;
}

async function soapPop(settings: EndpointSettings): Promise<string | undefined> {
  const operation = settings.AES_POP_OPERATION ?? classicOperation('POP', settings.AES_INTERFACE ?? '');
  const url = settings.AES_SERVICE_URL ?? (await addressByWsdl(settings, operation));
  return url && `${operation} ${plainAddress(url, settings)}`;
}

/** A WSDL that is not downloaded is taken to describe the service that it is served by. */
async function addressByWsdl(settings: EndpointSettings, operation: string): Promise<URL | undefined> {
  if (settings.AES_SERVICE_WSDL instanceof URL) return settings.AES_SERVICE_WSDL;
  const address = (await portInWsdlFile(settings, operation))?.address;
  return address && URL.canParse(address) ? new URL(address) : undefined;
}

/** One spelling for all that lead to the same place. The scheme is left out, since a service may offer both. */
function plainAddress(url: URL, { AES_CONNECT_TO }: EndpointSettings): string {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  const peer = AES_CONNECT_TO?.get(`${url.hostname}:${port}`) ?? url;
  const host = peer.hostname.replace(/\.$/, '').replace(THIS_HOST, 'localhost');
  const unusualPort = peer.port.replace(/^(80|443)$/, '');
  const path = percentDecoded(url.pathname).split('/').filter(Boolean);
  const query = [...url.searchParams].filter(([name]) => !/^(single)?wsdl$/i.test(name)).sort();
  return JSON.stringify([host, unusualPort, path, query]);
}

/** An expression without its spaces and comments. `{}` asks for no more than none does. */
function plainExpression(source = '{}'): string {
  return JSON.stringify(loadJsonata()(source).ast(), (key, value) => (key === 'position' ? undefined : value));
}
