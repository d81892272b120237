import type { Json } from '../../data/json.ts';
import type { Schema } from '../../data/schema/schema.ts';
import { atOnce } from '../../data/slices.ts';
import { isEnvelope, SOAP, type SoapVersion } from '../../data/xml/namespaces.ts';
import { child, tryParseXml } from '../../data/xml/parse.ts';
import { escapeText } from '../../data/xml/write.ts';
import type { Binding } from '../wsdl/wsdl.ts';
import { soapRequest } from './request.ts';

// The service's side of SOAP, for what plays one: a push endpoint, the mock and the examples.

export const CONTENT_TYPES = { '1.1': 'text/xml; charset=utf-8', '1.2': 'application/soap+xml; charset=utf-8' };
/** An envelope is written as a request, which has an address. An answer makes no use of it. */
const NOWHERE = new URL('http://localhost/');

export const versionOf = (headers: { 'content-type'?: string }): SoapVersion =>
  /application\/soap\+xml/i.test(headers['content-type'] ?? '') ? '1.2' : '1.1';

/** An answer is written like a request for the operation's output. Throws a Refusal if the reply does not fit that. */
export function answerEnvelope(
  { binding, schema }: { binding: Binding; schema: Schema },
  version: SoapVersion,
  reply: Json | undefined,
): Buffer | undefined {
  if (!binding.output) return undefined;
  const reversed = { ...binding, version, input: binding.output };
  const plan = { binding: reversed, schema, url: NOWHERE, addressing: false, security: undefined };
  return atOnce(soapRequest(plan, { mapped: reply }, undefined)).body;
}

export function faultEnvelope(version: SoapVersion, blamed: 'client' | 'server', sentence: string): string {
  const text = escapeText(sentence);
  const faults = {
    '1.1': `<faultcode>soap:${blamed === 'server' ? 'Server' : 'Client'}</faultcode><faultstring>${text}</faultstring>`,
    '1.2':
      `<soap:Code><soap:Value>soap:${blamed === 'server' ? 'Receiver' : 'Sender'}</soap:Value></soap:Code>` +
      `<soap:Reason><soap:Text xml:lang="en">${text}</soap:Text></soap:Reason>`,
  };
  return envelopeAround(version, `<soap:Fault>${faults[version]}</soap:Fault>`);
}

/** An answer that a person has written: a whole envelope, or only what is in its body. Other text stays as it is. */
export function writtenAnswer(version: SoapVersion, xml: string): { body: string; isFault: boolean } {
  const wrapped = envelopeAround(version, xml.replace(/^\s*<\?xml[^>]*>/, ''));
  const inWrapped = child(tryParseXml(wrapped), 'Body')?.children[0];
  const isWhole = inWrapped?.name === 'Envelope' && isEnvelope(inWrapped.ns);
  const content = isWhole ? child(inWrapped, 'Body')?.children[0] : inWrapped;
  return { body: isWhole || !inWrapped ? xml : wrapped, isFault: content?.name === 'Fault' };
}

function envelopeAround(version: SoapVersion, content: string): string {
  return `<soap:Envelope xmlns:soap="${SOAP[version].envelope}"><soap:Body>${content}</soap:Body></soap:Envelope>`;
}
