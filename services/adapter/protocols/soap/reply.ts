import { stringifyJson } from '../../data/json.ts';
import { Decoder } from '../../data/schema/decoder.ts';
import type { Use } from '../../data/schema/references.ts';
import { ANY } from '../../data/schema/types.ts';
import type { Sliced } from '../../data/slices.ts';
import { isEnvelope } from '../../data/xml/namespaces.ts';
import { child, type XmlElement, XmlError } from '../../data/xml/parse.ts';
import { type Failure, Outage, Refusal } from '../../failures.ts';
import { failedReply, type HttpReply, saysNothingOfMessage, statusFailure } from '../../http/reply.ts';
import type { Answer } from '../service.ts';
import type { Binding } from '../wsdl/wsdl.ts';
import { contentOf, type Expected, hasNoParts, isVoid } from './answer.ts';
import type { Envelopes } from './envelopes.ts';

/** The codes of WS-Security, WS-Trust and WS-Addressing, and the usual ones for a login. No message is to blame for them. */
const ACCESS_CODES = new RegExp(
  `^(${[
    'FailedAuthentication|FailedCheck|InvalidSecurity(Token)?|SecurityTokenUnavailable|MessageExpired',
    'Unsupported(SecurityToken|Algorithm|ContextToken)|BadContextToken|RenewNeeded|ExpiredData',
    'ActionNotSupported|DestinationUnreachable|EndpointUnavailable|InvalidAddressingHeader',
    'Message(Addressing|Information)HeaderRequired|InvalidMessageInformationHeader',
    'Authentication(Failed|Failure|Error|Required)?|Not(Authenticated|Authorized)|Unauth(orized|enticated)|AccessDenied',
    'Invalid(Login|Credentials|Session(Id)?)|LoginFailed|SessionExpired',
  ].join('|')})$`,
  'i',
);

/** Returns the answer in a whole, well-formed success. Throws an Outage or a Refusal for anything else. */
export function* readSoapReply(reply: HttpReply, expected: Expected, envelopes: Envelopes): Sliced<Answer> {
  const { binding, schema } = expected;
  const failure = statusFailure(reply);
  const isBlank = reply.body.length < 64 && reply.body.toString().trim() === '';
  if (!failure && isBlank && hasNoParts(binding) && isVoid(binding)) {
    return { reply, value: () => undefined, result: () => undefined, text: '', succeeded: true, isVoid: true };
  }
  const failureOf = (error: unknown): unknown =>
    error instanceof XmlError ? (failure ?? unreadable(error, reply)) : error;
  const lazily = <T>(read: () => T): (() => T) => {
    let value: T | undefined;
    return () => {
      try {
        value ??= read();
        return value;
      } catch (error) {
        throw failureOf(error);
      }
    };
  };
  try {
    const opened = yield* envelopes.open(reply.body, reply.headers['content-type']);
    const decoder = new Decoder({ schema, use: useOf(binding), attachments: opened.attachments });
    // Some servers write the fault without its namespace.
    const fault = opened.body.children.find(
      (node) => node.name === 'Fault' && (isEnvelope(node.ns) || child(node, 'faultcode')),
    );
    if (fault) throw faultFailure(fault, decoder, reply);
    if (failure) throw failure;
    const { value, result, typed, soapHeaders, ...verdict } = yield* contentOf(opened, expected, decoder);
    return {
      ...verdict,
      reply,
      value: lazily(value),
      result: lazily(result),
      typed: lazily(typed),
      soapHeaders: lazily(soapHeaders),
    };
  } catch (error) {
    throw failureOf(error);
  }
}

function useOf({ encoded, output }: Binding): Use {
  if (!encoded) return 'literal';
  return output?.wrapper?.type() === ANY ? 'undescribed' : 'encoded';
}

function unreadable(error: XmlError, reply: HttpReply): Outage {
  const failed = failedReply(reply);
  const problem = /^\s*<(!doctype html|html)/i.test(failed.body) ? 'it is an HTML page' : error.message;
  return new Outage(`${reply.url.host} answered HTTP ${reply.status}, but ${problem}`, {
    said: failed.body,
    reply: failed,
  });
}

function faultFailure(fault: XmlElement, decoder: Decoder, reply: HttpReply): Failure {
  const local = (node: XmlElement | undefined): string | undefined => node?.text.trim().replace(/^.*:/, '');
  const code = local(child(fault, 'faultcode') ?? child(child(fault, 'Code'), 'Value')) ?? 'unnamed';
  const subcodes: string[] = [];
  for (let level = child(child(fault, 'Code'), 'Subcode'); level; level = child(level, 'Subcode')) {
    subcodes.push(local(child(level, 'Value')) ?? '');
  }
  const [subcode] = subcodes;
  const message = (child(fault, 'faultstring') ?? child(child(fault, 'Reason'), 'Text'))?.text ?? '';
  const node = child(fault, 'detail') ?? child(fault, 'Detail');
  const detail = (node && decoder.decode(node)) || undefined;

  const codes = [code, ...subcodes].flatMap((dotted) => dotted.split('.'));
  const isAccessFault =
    saysNothingOfMessage(reply.status) || codes.some((name) => ACCESS_CODES.test(name.replaceAll('_', '')));
  const kind = /^(Client|Sender)(\.|$)/i.test(code) && !isAccessFault ? Refusal : Outage;
  const shownDetail = typeof detail === 'string' ? detail.trim() : detail && stringifyJson(detail);
  return new kind(`${reply.url.host} answered with a fault`, {
    said: `${code}${subcode ? `.${subcode}` : ''}: ${message}${shownDetail ? ` (${shownDetail})` : ''}`,
    reply: { ...failedReply(reply), code, subcode, message, detail },
    retryAfter: statusFailure(reply)?.details.retryAfter,
  });
}
