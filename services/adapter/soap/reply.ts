import type { Answer } from '../calls/service.ts';
import { type Failure, Outage, Refusal } from '../failures.ts';
import { failedReply, type HttpReply, isAboutAccess, statusFailure } from '../http/reply.ts';
import { isObject, type Json, type JsonObject, stringifyJson } from '../json.ts';
import type { Schema } from '../wsdl/schema.ts';
import { ANY, typeOf } from '../wsdl/types.ts';
import type { Binding } from '../wsdl/wsdl.ts';
import { isEnvelope } from '../xml/namespaces.ts';
import { attribute, child, type XmlElement, XmlError } from '../xml/parse.ts';
import { Decoder, SOAP_RPC } from './decoder.ts';
import type { Envelopes } from './envelopes.ts';

/** Returns the answer in a whole, well-formed success. Throws an Outage or a Refusal for anything else. */
export function readSoapReply(reply: HttpReply, binding: Binding, schema: Schema, envelopes: Envelopes): Answer {
  const failure = statusFailure(reply);
  const nothing: Answer = {
    reply,
    value: () => undefined,
    result: () => undefined,
    text: '',
    succeeded: true,
    isVoid: true,
  };
  if (!failure && !binding.output && reply.body.length < 64 && reply.body.toString().trim() === '') return nothing;
  try {
    const { header, body, attachments } = envelopes.open(reply.body, reply.headers['content-type']);
    const decoder = new Decoder({ schema, body, attachments });
    // Some servers write the fault without its namespace.
    const fault = body.children.find(
      (node) => node.name === 'Fault' && (isEnvelope(node.ns) || child(node, 'faultcode')),
    );
    if (fault) throw faultFailure(fault, decoder, reply);
    if (failure) throw failure;
    const soapHeaders = (): JsonObject => {
      const headers = header && decoder.decode(header, typeOf({ content: binding.replyHeaders }));
      return isObject(headers) ? headers : {};
    };
    if (body.children.length > 0) return { ...answerIn(body, binding, decoder, reply), soapHeaders };
    if (binding.output?.wrapper || binding.output?.parts.length) throw new XmlError('its body is empty');
    return { ...nothing, soapHeaders };
  } catch (error) {
    throw error instanceof XmlError ? (failure ?? unreadable(error, reply)) : error;
  }
}

function unreadable(error: XmlError, reply: HttpReply): Outage {
  const failed = failedReply(reply);
  const problem = /^\s*<(!doctype html|html)/i.test(failed.body) ? 'it is an HTML page' : error.message;
  return new Outage(`${reply.url.host} answered HTTP ${reply.status}, but ${problem}`, {
    said: failed.body,
    reply: failed,
  });
}

function answerIn(body: XmlElement, { output, name }: Binding, decoder: Decoder, reply: HttpReply): Answer {
  const bare = output && !output.wrapper;
  // Axis may put the elements that are referred to first.
  const first =
    body.children.find((node) => attribute(node, 'root', () => true) !== '0') ?? (body.children[0] as XmlElement);
  const holder = bare ? body : decoder.follow(first);
  const type = bare ? typeOf({ content: output.parts }) : (output?.wrapper?.type() ?? ANY);
  const results = holder.children.filter(({ ns }) => ns !== SOAP_RPC);
  // An element that says nothing counts only under the right name, or it could pass for an empty FIFO.
  if (
    results.length === 0 &&
    holder.text.trim() === '' &&
    ![output?.wrapper?.name, `${name}Response`].includes(first.name)
  ) {
    throw new XmlError(`it is not the answer of ${name}`);
  }

  const only = results.length === 1 && !results[0]?.ns.endsWith('/xop/include') ? results[0] : undefined;
  const [result, resultType] = only ? [only, type.fields.get(only.name)?.type()] : [holder, type];
  const text = decoder.text(result, resultType);
  const lazily = (read: () => Json): (() => Json) => {
    let value: Json | undefined;
    return () => {
      try {
        value ??= read();
        return value;
      } catch (error) {
        throw error instanceof XmlError ? unreadable(error, reply) : error;
      }
    };
  };
  const decoded = lazily(() => decoder.decode(result, resultType));
  return {
    reply,
    value: lazily(() => decoder.decode(holder, type)),
    result: decoded,
    text,
    typed: () => (!text || typeof decoded() === 'string' || isObject(decoded()) ? undefined : decoded()),
    isVoid:
      !output || (type !== ANY && type.fields.size + type.attributes.size === 0 && !type.anyElement && !type.builtin),
    succeeded: !output || text?.trim() === 'OK',
  };
}

function faultFailure(fault: XmlElement, decoder: Decoder, reply: HttpReply): Failure {
  const local = (node: XmlElement | undefined): string | undefined => node?.text.trim().replace(/^.*:/, '');
  const code = local(child(fault, 'faultcode') ?? child(child(fault, 'Code'), 'Value')) ?? 'unnamed';
  const subcode = local(child(child(child(fault, 'Code'), 'Subcode'), 'Value'));
  const message = (child(fault, 'faultstring') ?? child(child(fault, 'Reason'), 'Text'))?.text ?? '';
  const node = child(fault, 'detail') ?? child(fault, 'Detail');
  const detail = (node && decoder.decode(node)) || undefined;

  const kind = /^(Client|Sender)(\.|$)/i.test(code) && !isAboutAccess(reply.status) ? Refusal : Outage;
  const shownDetail = typeof detail === 'string' ? detail.trim() : detail && stringifyJson(detail);
  return new kind(`${reply.url.host} answered with a fault`, {
    said: `${code}${subcode ? `.${subcode}` : ''}: ${message}${shownDetail ? ` (${shownDetail})` : ''}`,
    reply: { ...failedReply(reply), code, subcode, message, detail },
    retryAfter: statusFailure(reply)?.details.retryAfter,
  });
}
