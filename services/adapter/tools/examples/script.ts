import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { contentTypeOf } from '../../data/document.ts';
import type { Json } from '../../data/json.ts';
import { Schema } from '../../data/schema/schema.ts';
import { child, parseXml } from '../../data/xml/parse.ts';
import { Obstacle } from '../../failures.ts';
import type { HttpReply } from '../../http/reply.ts';
import type { Mask } from '../../masking.ts';
import { answerEnvelope, CONTENT_TYPES, versionOf, writtenAnswer } from '../../protocols/soap/serving.ts';
import { undescribed } from '../../protocols/soap/soap-service.ts';
import type { Wsdl } from '../../protocols/wsdl/wsdl.ts';
import { matchesMasked } from './difference.ts';
import type { Body, ExampleAnswer, ExampleCall } from './example.ts';
import { bodyOf, bytesOf, readableXml } from './forms.ts';
import type { Sent } from './tap.ts';

/** WS-Security and WS-Addressing are never the same twice, and no mapping has a part in them. */
const OWN_HEADERS = /wss-wssecurity-secext|\/addressing$/;
/** Decoded, these would change how an address is read. */
const KEPT_ESCAPES = /[%&#+/?\p{Cc}]/gu;

/** A request that was made, as an example would have it. */
export interface Made extends Omit<ExampleCall, 'answer'> {
  soapHeaders?: string;
  sent: Sent;
  /** Absent if the example has no such call. */
  expected?: ExampleCall;
}

export const isSoap = ({ purpose }: Sent, { AES_PROTOCOL }: EndpointSettings): boolean =>
  AES_PROTOCOL === 'soap' && purpose !== 'fetch';

/** The calls of an expression or a hook may run at once, and so overtake others. */
export const mayOvertake = ({ purpose }: Sent): boolean => ['lookup', 'hook', 'fetch'].includes(purpose);

/** An address with its escapes decoded, as far as that leaves its meaning. */
function readable(address: string): string {
  return address.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes).replace(KEPT_ESCAPES, encodeURIComponent);
    } catch {
      return escapes;
    }
  });
}

/** It leaves out the service's URL, so that an example holds under every profile. */
export function requestLine(sent: Sent, settings: EndpointSettings): string {
  if (isSoap(sent, settings)) return sent.operation;
  const { method, url } = sent.request;
  const base = settings.AES_SERVICE_URL;
  if (!base || base.origin !== url.origin) return `${method} ${readable(url.origin + url.pathname + url.search)}`;
  const root = base.pathname.replace(/\/$/, '');
  const path = `${url.pathname}/`.startsWith(`${root}/`) ? url.pathname.slice(root.length) : url.pathname;
  const ofBase = base.search.slice(1).split('&');
  const query = url.search.slice(1).split('&');
  const own = query.filter((pair) => pair !== '' && !ofBase.includes(pair)).join('&');
  return `${method} ${readable(`${path || '/'}${own && `?${own}`}`)}`;
}

function madeOf(sent: Sent, settings: EndpointSettings): Made {
  const { body } = sent.request;
  const made = { sent, request: requestLine(sent, settings), headers: sent.given };
  if (!body || !isSoap(sent, settings)) return { ...made, body: body && bodyOf(body) };
  const envelope = parseXml(body.toString());
  const headers = child(envelope, 'Header')?.children.filter(({ ns }) => !OWN_HEADERS.test(ns)) ?? [];
  return { ...made, soapHeaders: readableXml(headers), body: readableXml(child(envelope, 'Body')?.children ?? []) };
}

/** Plays the service's part from an example's calls, and notes what it was asked. */
export class Script {
  readonly made: Made[] = [];
  /** The calls that have not been made. */
  readonly left: ExampleCall[];
  /** Whether a request has gone without an answer. What the endpoint makes of that is no outcome. */
  hasEnded = false;
  /** What is wrong with an answer in the example. */
  flaw: string | undefined;
  readonly #settings: EndpointSettings;
  readonly #wsdl: Wsdl | undefined;
  readonly #mask: Mask;

  constructor(calls: ExampleCall[], settings: EndpointSettings, wsdl: Wsdl | undefined, mask: Mask) {
    this.left = [...calls];
    this.#settings = settings;
    this.#wsdl = wsdl;
    this.#mask = mask;
  }

  async answer(sent: Sent): Promise<HttpReply> {
    const answer = this.hasEnded ? undefined : this.#take(sent)?.answer;
    try {
      if (answer) return this.#reply(sent, answer);
    } catch (error) {
      this.flaw = `the answer to ${sent.operation} cannot be written: ${this.#mask.describe(error)}`;
    }
    this.hasEnded = true;
    throw new Obstacle('the example has no answer to this request');
  }

  /** Calls come in the example's order, unless they may overtake. */
  #take(sent: Sent): ExampleCall | undefined {
    const made = madeOf(sent, this.#settings);
    const candidates = mayOvertake(sent) ? this.left : this.left.slice(0, 1);
    const place = candidates.findIndex(({ request }) => matchesMasked(readable(request), made.request, this.#mask));
    const [expected] = place < 0 ? [] : this.left.splice(place, 1);
    this.made.push({ ...made, expected });
    return expected;
  }

  #reply(sent: Sent, { status, headers, body = '' }: ExampleAnswer): HttpReply {
    const { url } = sent.request;
    if (!isSoap(sent, this.#settings) || Buffer.isBuffer(body)) {
      const bytes = bytesOf(body);
      return { url, status: status ?? 200, headers: { 'content-type': contentTypeOf(bytes), ...headers }, body: bytes };
    }
    const version = versionOf(sent.request.headers);
    const written = writtenAnswer(version, typeof body === 'string' ? body : this.#envelope(sent, body));
    return {
      url,
      status: status ?? (written.isFault ? 500 : 200),
      headers: { 'content-type': CONTENT_TYPES[version], ...headers },
      body: bytesOf(written.body),
    };
  }

  #envelope({ operation }: Sent, data: Body): string {
    const settings = this.#settings;
    const port = this.#wsdl?.portFor(operation, { service: settings.AES_WSDL_SERVICE, port: settings.AES_WSDL_PORT });
    const binding = port?.binding(operation) ?? undescribed(operation, settings);
    const schema = this.#wsdl?.schema ?? new Schema();
    return answerEnvelope({ binding, schema }, binding.version, data as Json)?.toString() ?? '';
  }
}
