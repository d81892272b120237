import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { FatalError } from '../../../../common/lifecycle.ts';
import { type EndpointSettings, HOOKS_FILE } from '../../../../common/settings/endpoint.ts';
import { hasOptionalFile } from '../../../../common/settings/optional-files.ts';
import { isPush } from '../../../../common/settings/push.ts';
import { printable } from '../../../../common/text.ts';
import { declaringUtf8 } from '../../data/xml/declared-encoding.ts';
import { WSDL } from '../../data/xml/namespaces.ts';
import { decodeXml, tryParseXml } from '../../data/xml/parse.ts';
import { Obstacle } from '../../failures.ts';
import { HttpClient } from '../../http/client.ts';
import { charsetOf, type HttpReply } from '../../http/reply.ts';
import { Mask } from '../../masking.ts';
import { copiesOf } from '../../protocols/wsdl/copies.ts';
import { loadDocuments } from '../../protocols/wsdl/documents.ts';
import type { Permissions } from '../dry-run.ts';
import { limited } from '../time-limit.ts';
import { ANY, type Body, type Example, type ExampleAnswer, type Headers, type Outcome } from './example.ts';
import { bodyOf, readableXml } from './forms.ts';
import { type Endpoint, runPass } from './pass.ts';
import { WSDL_COPY } from './replay.ts';
import { isSoap, mayOvertake, requestLine } from './script.ts';
import { maskedBody, maskedHeaders, noteSecrets, withoutCredentials } from './secrets.ts';
import type { Sent, Tap } from './tap.ts';

/** Headers of an answer that an endpoint reads by itself, or that mappings often do. */
const USEFUL_HEADERS = /^(link|location|etag)$/;
/** Headers about the way that an answer took, which an example does not take. */
const TRANSPORT_HEADERS = /^(content-(type|length|encoding)|transfer-encoding|connection|keep-alive|date|server|vary)$/;

/** What a real run was given and was answered, with secrets masked. It expects nothing yet. */
export interface Recording {
  example: Example;
  /** Absent if the run stopped before a request that might write. */
  outcomes: Outcome[] | undefined;
  /** The copy of a WSDL that was given by its URL, with its imports, by file name. */
  wsdlFiles: Map<string, string>;
  /** Knows the real secrets. */
  mask: Mask;
}

/** Runs the endpoint against its real service. Rejects with a FatalError if that is away, or the settings block. */
export async function record(
  endpoint: Endpoint,
  { bodies, headers }: { bodies: Buffer[]; headers: Headers },
  permissions: Permissions,
): Promise<Recording> {
  const { settings, folder } = endpoint;
  const mask = new Mask(settings);
  const now = `${new Date().toISOString().slice(0, 19)}Z`;
  const exchanges: { sent: Sent; reply?: HttpReply }[] = [];
  let isHeld = false;
  const tap: Tap = async (sent, send) => {
    const exchange: (typeof exchanges)[number] = { sent };
    exchanges.push(exchange);
    isHeld ||= !isAllowed(sent, settings, permissions);
    if (isHeld) throw new Obstacle('the request was not sent');
    exchange.reply = await send();
    return exchange.reply;
  };
  const inputs = (forms: Body[]): Example => {
    if (isPush(settings)) return { delivery: forms[0] };
    return forms.length > 1 ? { messages: forms } : { message: forms[0] };
  };
  const idPrefix = `try:${randomBytes(8).toString('hex')}`;
  const result = await runPass(endpoint, { ...inputs(bodies), headers }, { mask, tap, idPrefix, goesOn: () => false });
  if (!isHeld && result.outcomes.some((outcome) => outcome === 'outage' || outcome === 'blocked'))
    throw new FatalError(printable(`nothing was saved, since the run failed: ${result.reasons.join('; ')}`));

  for (const { sent, reply } of exchanges) noteSecrets(sent, reply, mask);
  const hasHooks = hasOptionalFile(join(folder, HOOKS_FILE));
  const calls = exchanges.flatMap(({ sent, reply }) => {
    if (!reply) return [];
    // A line may hold a time or an id, so only those that can come in any order are told apart by it.
    const line = mask.apply(requestLine(sent, settings));
    const request = mayOvertake(sent) ? withoutChance(line, idPrefix) : ANY;
    return { request, answer: answerOf(sent, reply, { settings, mask, hasHooks }) };
  });
  const example: Example = {
    now,
    ...inputs(bodies.map((body) => maskedBody(bodyOf(body), mask))),
    headers: maskedHeaders(withoutCredentials(headers), mask),
    calls,
  };
  return { example, outcomes: isHeld ? undefined : result.outcomes, wsdlFiles: await wsdlFiles(settings, mask), mask };
}

/** The same rules as for a trial that saves nothing. */
function isAllowed({ purpose, request }: Sent, settings: EndpointSettings, { send, lookups }: Permissions): boolean {
  if (send) return true;
  if (purpose === 'lookup') return request.method === 'GET' || lookups === true;
  if (purpose === 'hook') return settings.AES_DIRECTION === 'outbound';
  return purpose !== 'PUT' && purpose !== 'UPDATE' && purpose !== 'MARK';
}

/** A request's line, with `(any)` for what another run would not repeat: the message's id, a time, a random id. */
function withoutChance(line: string, idPrefix: string): string {
  return line
    .replaceAll(idPrefix, ANY)
    .replace(/\d{4}-\d\d-\d\dT[\w:.]+|\d{10,}|[\da-f-]{16,}|\d\.\d{6,}|\*\*\*/gi, ANY);
}

function answerOf(
  sent: Sent,
  reply: HttpReply,
  { settings, mask, hasHooks }: { settings: EndpointSettings; mask: Mask; hasHooks: boolean },
): ExampleAnswer {
  const expressions = Object.values(settings).filter(
    (value) => typeof value === 'string' && value.includes('$headers'),
  );
  const isRead = (name: string): boolean =>
    USEFUL_HEADERS.test(name) ||
    expressions.join().toLowerCase().includes(name) ||
    (hasHooks && !TRANSPORT_HEADERS.test(name));
  const headers = Object.fromEntries(Object.entries(reply.headers as Headers).filter(([name]) => isRead(name)));
  const type = reply.headers['content-type'];
  const body = readableBody(reply, isSoap(sent, settings));
  if (type && (Buffer.isBuffer(body) || /^multipart|html/i.test(type))) headers['content-type'] = type;
  return {
    status: reply.status === 200 ? undefined : reply.status,
    headers: maskedHeaders(headers, mask),
    body: body === '' ? undefined : maskedBody(body, mask),
  };
}

function readableBody({ body, headers }: HttpReply, isEnvelope: boolean): Body {
  const type = headers['content-type'];
  if (/^multipart/i.test(type ?? '')) return body;
  try {
    const text = declaringUtf8(decodeXml(body, charsetOf(type)));
    const envelope = isEnvelope ? tryParseXml(text) : undefined;
    return envelope ? readableXml([envelope]) : bodyOf(Buffer.from(text));
  } catch {
    return body;
  }
}

async function wsdlFiles(settings: EndpointSettings, mask: Mask): Promise<Map<string, string>> {
  const { AES_SERVICE_WSDL: url } = settings;
  if (!(url instanceof URL)) return new Map();
  const http = new HttpClient(settings, mask);
  try {
    const documents = await limited(settings, (signal) => loadDocuments(url, http, signal));
    const roots = [...documents.files.values()].map(({ root }) => root);
    const nameOf = (file: number): string =>
      file === 0 ? WSDL_COPY : `service-${file}.${roots[file]?.ns === WSDL ? 'wsdl' : 'xsd'}`;
    return new Map(copiesOf(documents).map((copy, file) => [nameOf(file), copy('http://service.invalid/', nameOf)]));
  } catch (error) {
    throw new FatalError(printable(`nothing was saved, since the WSDL cannot be copied: ${mask.describe(error)}`));
  } finally {
    await http.close();
  }
}
