import { randomUUID } from 'node:crypto';
import { isObject, type Json } from '../../data/json.ts';
import type { Schema } from '../../data/schema/schema.ts';
import { ANY, type Field, fieldOf, type Type } from '../../data/schema/types.ts';
import type { Sliced } from '../../data/slices.ts';
import { SOAP } from '../../data/xml/namespaces.ts';
import { escapeText, Prefixes } from '../../data/xml/write.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import type { HttpRequest } from '../../http/transport.ts';
import type { Arguments, Value } from '../service.ts';
import { type Binding, typeOfBody } from '../wsdl/wsdl.ts';
import { Encoder } from './encoder.ts';
import type { Security } from './security.ts';

const ADDRESSING = {
  '1.0': { ns: 'http://www.w3.org/2005/08/addressing', anonymous: 'anonymous' },
  '2004': { ns: 'http://schemas.xmlsoap.org/ws/2004/08/addressing', anonymous: 'role/anonymous' },
};

export interface RequestPlan {
  binding: Binding;
  schema: Schema;
  url: URL;
  addressing: boolean;
  security: Security | undefined;
  /** Throws a Refusal for an envelope that must not be sent. */
  validate?(plan: RequestPlan, envelope: string): Sliced<void>;
}

/** Throws a Refusal for arguments that do not fit the operation. `headers` are SOAP headers by element name. */
export function* soapRequest(plan: RequestPlan, args: Arguments, headers: Json | undefined): Sliced<HttpRequest> {
  const { binding, schema, url, security } = plan;
  const { version, encoded, action } = binding;
  const prefixes = new Prefixes();
  prefixes.of(SOAP[version].envelope, 'soap');

  const literal = new Encoder({ schema, prefixes, version, encoded: false });
  // These come first: they need their own prefixes, and the signature's place must precede any XML of the user's.
  let header = security?.header(binding.policy, prefixes) ?? '';
  if (plan.addressing) header += addressingHeaders(plan, prefixes);
  if (headers !== undefined && !isObject(headers)) throw new Obstacle('AES_SOAP_HEADERS must give an object');
  for (const [name, value] of Object.entries(headers ?? {}))
    header += yield* literal.element(headerField(plan, name), value);
  const body = yield* bodyOf(binding, args, new Encoder({ schema, prefixes, version, encoded }), prefixes);

  const bodyId = security?.signedAs('body', ['body'], prefixes) ?? '';
  const content = `${header && `<soap:Header>${header}</soap:Header>`}<soap:Body${bodyId}>${body}</soap:Body>`;
  const envelope = `<?xml version="1.0" encoding="UTF-8"?><soap:Envelope${prefixes.declarations()}>${content}</soap:Envelope>`;
  if (plan.validate) yield* plan.validate(plan, envelope);
  const quoted = `"${action.replace(/[^ !#-[\]-~]/gu, encodeURIComponent)}"`;
  return {
    method: 'POST',
    url,
    headers:
      version === '1.1'
        ? { 'content-type': 'text/xml; charset=utf-8', soapaction: quoted }
        : { 'content-type': `application/soap+xml; charset=utf-8${action && `; action=${quoted}`}` },
    body: Buffer.from(security ? security.sign(envelope) : envelope),
  };
}

function* bodyOf(binding: Binding, args: Arguments, encoder: Encoder, prefixes: Prefixes): Sliced<string> {
  const { wrapper } = binding.input;
  const path = wrapper?.name ?? binding.name;
  const declared = typeOfBody(binding.input);
  const list = 'positional' in args ? args.positional : Array.isArray(args.mapped) ? numbered(args.mapped) : undefined;
  const mapped = 'mapped' in args ? (args.mapped ?? {}) : {};
  if (wrapper && !list && binding.style === 'document') return yield* encoder.element(wrapper, mapped);

  const [attributes, content] = list
    ? yield* encoder.members(declared, byPosition(declared, list, path, 'mapped' in args), path)
    : yield* encoder.inside(declared, mapped, path);
  if (!wrapper) return content;
  const tag = prefixes.name(wrapper);
  const style = binding.encoded ? ` soap:encodingStyle="${SOAP[binding.version].encoding}"` : '';
  return `<${tag}${style}${attributes}>${content}</${tag}>`;
}

const numbered = (values: Json[]): [string, Value][] => values.map((value, index) => [`arg${index}`, value]);

/** Gives the arguments the WSDL's names. Where it has none, they keep their own. */
function byPosition(type: Type, list: [string, Value][], path: string, mapped: boolean): [string, Value][] {
  const names = [...type.fields.keys()];
  if (names.length < list.length && !type.anyElement) {
    // A mapped list may be the message's own doing.
    if (mapped) throw new Refusal(`${path} takes ${names.length} arguments, not a list of ${list.length}`);
    const wanted = list.map(([name]) => name).join(', ');
    throw new Obstacle(
      `${path} takes ${names.length} arguments, not ${list.length} (${wanted}). Build them with a _REQUEST setting`,
    );
  }
  return list.map(([name, value], index) => [names[index] ?? name, value]);
}

function headerField({ binding, schema }: RequestPlan, key: string): Field {
  const [name] = schema.named('element', key);
  const field = binding.headers.find((header) => header.name === key) ?? (name && schema.element(name));
  if (field) return field;
  if (binding.input.wrapper) return fieldOf({ ns: binding.input.wrapper.ns, name: key }, () => ANY);
  throw new Refusal('the WSDL has no such header. Write it as {namespace}Name', { said: key });
}

function addressingHeaders({ binding, url, security }: RequestPlan, prefixes: Prefixes): string {
  const { ns, anonymous } = ADDRESSING[binding.policy.addressing ?? '1.0'];
  prefixes.of(ns, 'wsa');
  const header = (name: string, content: string): string => {
    const id = security?.signedAs(name, name === 'To' ? ['addressing', 'to'] : ['addressing'], prefixes) ?? '';
    return `<wsa:${name}${id}>${content}</wsa:${name}>`;
  };
  return (
    header('Action', escapeText(binding.addressingAction)) +
    header('MessageID', `urn:uuid:${randomUUID()}`) +
    (binding.output ? header('ReplyTo', `<wsa:Address>${ns}/${anonymous}</wsa:Address>`) : '') +
    header('To', escapeText(url.href))
  );
}
