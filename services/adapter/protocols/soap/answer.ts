import { isObject, type Json, type JsonObject, setMember } from '../../data/json.ts';
import { type Decoder, SOAP_RPC, typeIfKnown } from '../../data/schema/decoder.ts';
import { XOP } from '../../data/schema/references.ts';
import type { Schema } from '../../data/schema/schema.ts';
import { ANY, isSimple, type Type, typeOf } from '../../data/schema/types.ts';
import type { Sliced } from '../../data/slices.ts';
import { attribute, SLICE_LENGTH, type XmlElement, XmlError } from '../../data/xml/parse.ts';
import type { Answer } from '../service.ts';
import { type Binding, typeOfBody } from '../wsdl/wsdl.ts';
import type { Opened } from './envelopes.ts';

/** What a reply is the answer to. */
export interface Expected {
  binding: Binding;
  schema: Schema;
  /** Whether one text is all that the call wants, as in the classic contract. */
  isClassic: boolean;
}

/** Its functions throw an XmlError for content that cannot be whole. */
export type Content = Required<Omit<Answer, 'reply' | 'failure' | 'reading'>>;

const ERROR_NAME = /error|(?<!de)fault|exception|failure/i;

const typeOfAnswer = ({ output }: Binding): Type => (output ? typeOfBody(output) : ANY);

const isEmptyType = (type: Type): boolean =>
  type.content.every((particle) => 'items' in particle && particle.items.length === 0) &&
  type.attributes.size === 0 &&
  type.builtin === undefined;

/** Whether the operation puts no parts into the body of its reply. */
export const hasNoParts = (binding: Binding): boolean =>
  !binding.output || (binding.output.parts.length === 0 && typeOfAnswer(binding) !== ANY);

/** Whether it declares nothing that a mapping could read, in the body or beside it. */
export function isVoid(binding: Binding): boolean {
  const { output, replyHeaders } = binding;
  return !output || (isEmptyType(typeOfAnswer(binding)) && replyHeaders.length === 0 && !output.attached?.length);
}

/** Reads an envelope that holds no fault. Throws an XmlError if it is not the operation's answer. */
export function* contentOf(opened: Opened, expected: Expected, decoder: Decoder): Sliced<Content> {
  const { binding } = expected;
  const { body } = opened;
  const { output, name } = binding;
  if (body.children.length === 0 && !hasNoParts(binding)) throw new XmlError('its body is empty');

  const type = typeOfAnswer(binding);
  const isBare = output !== undefined && !output.wrapper && output.parts.length > 0;
  const names = isBare ? output.parts.map((part) => part.name) : [output?.wrapper?.name, `${name}Response`];
  const named = body.children.find((node) => names.includes(node.name) && !isNamesake(node, binding));
  // Axis may put the elements that are referred to first.
  const first = named ?? body.children.find((node) => attribute(node, 'root', () => true) !== '0') ?? body.children[0];
  const isWrapped = first !== undefined && (output === undefined || output.wrapper !== undefined);
  const holder = isWrapped ? decoder.references.follow(first, type) : body;

  const results = holder.children.filter(({ ns }) => ns !== SOAP_RPC);
  const only = results.length === 1 && results[0]?.ns !== XOP ? results[0] : undefined;
  const result = only ?? holder;
  const resultType = only ? typeIfKnown(type.fields.get(only.name)?.type) : type;
  const text = decoder.text(result, resultType);
  const isOk = text?.trim() === 'OK';
  if (first && !named) {
    const isClassicAnswer =
      isOk || (expected.isClassic && text !== undefined && (only !== undefined || text.trim() !== ''));
    const content = isWrapped ? holder : first;
    if (!isClassicAnswer && !isMisnamedAnswer(first, content, binding))
      throw new XmlError(`it is not the answer of ${name}`);
  }

  if (body.end - body.start > SLICE_LENGTH && text === undefined) yield* decoder.decodeInSlices(holder, type);
  const isNothing = first === undefined;
  const decoded = (): Json | undefined => (isNothing ? undefined : decoder.decode(result, resultType));
  const attached = attachedParts(opened, binding);
  const saysNothing = text?.trim() === '';
  return {
    value: () => withMembers(isNothing ? undefined : decoder.decode(holder, type), attached),
    result: decoded,
    text,
    typed: () => (text?.trim() ? typedText(decoded()) : undefined),
    soapHeaders: () => headersOf(opened.header, expected, decoder),
    isVoid: isVoid(binding),
    mayLack: (path) => mayLack(type, path),
    succeeded: !output || isOk || (isVoid(binding) && saysNothing),
  };
}

/** The path may start with `$`, or with `$answer` for the only result. */
function mayLack(answer: Type, [first = '', ...rest]: string[]): boolean {
  const start = { $: [], $answer: [...answer.fields.keys()].slice(0, 1) }[first] ?? [first];
  let type = answer;
  let isOptional = false;
  for (const name of [...start, ...rest]) {
    const field = (type.item?.() ?? type).fields.get(name);
    if (!field) return false;
    isOptional ||= field.optional || field.nillable;
    type = typeIfKnown(field.type) ?? ANY;
  }
  return isOptional;
}

/** Whether an element shares only its local name with the answer: neither its namespace, nor any of its content. */
function isNamesake({ ns, children }: XmlElement, { output, style }: Binding): boolean {
  if (!output?.wrapper || style === 'rpc' || ns === output.wrapper.ns || children.length === 0) return false;
  const { fields, anyElement } = output.wrapper.type();
  return !anyElement && !children.some(({ name }) => fields.has(name));
}

/** Services do misname their answer's element, and gateways answer in their place. The content tells them apart. */
function isMisnamedAnswer({ ns, name }: XmlElement, content: XmlElement, binding: Binding): boolean {
  const results = content.children.filter((node) => node.ns !== SOAP_RPC);
  // An element that says nothing counts only under the right name, or it could pass for an empty FIFO.
  const saysNothing = results.length === 0 && content.text.trim() === '';
  if (saysNothing || ERROR_NAME.test(name.replace(binding.name, '')) || binding.faults.includes(name)) return false;

  const { input, output } = binding;
  const isAtHome = ns === '' || [output?.wrapper, input.wrapper, ...input.parts].some((field) => field?.ns === ns);
  if (hasNoParts(binding)) return isAtHome;
  if (!output?.wrapper) return output?.parts.length === 1 && isAtHome;
  const type = output.wrapper.type();
  if (type === ANY) return true;
  if (isSimple(type) || results.length === 0) return isAtHome && results.length === 0 && type.builtin !== undefined;
  // In rpc the results count by their position.
  if (binding.style === 'rpc' && isAtHome && results.length === output.parts.length) return true;

  const present = new Set(results.map((node) => node.name));
  const isDeclared = (field: string): boolean => type.fields.has(field) || (type.anyElement && isAtHome);
  const isComplete = [...type.fields.values()].every(
    (field) => field.optional || field.nillable || present.has(field.name),
  );
  return isComplete && [...present].every(isDeclared);
}

function typedText(value: Json | undefined): Json | undefined {
  const text = isObject(value) ? value['#text'] : value;
  return typeof text === 'string' ? undefined : text;
}

function headersOf(header: XmlElement | undefined, { binding, schema }: Expected, decoder: Decoder): JsonObject {
  if (!header) return {};
  const fields = header.children.map(
    (node) => binding.replyHeaders.find(({ name }) => name === node.name) ?? schema.element(node),
  );
  const headers = decoder.decode(header, typeOf({ content: fields }));
  return isObject(headers) ? headers : {};
}

/** The WS-I profile starts an attachment's id with the name of its part. Where there is one of each, no name is needed. */
function attachedParts({ attachments = new Map() }: Opened, { output }: Binding): [name: string, bytes: Buffer][] {
  const names = output?.attached ?? [];
  const ids = [...attachments.keys()].filter((address) => address.startsWith('cid:'));
  return [...new Set(names)].flatMap((name) => {
    const isOnly = ids.length === 1 && new Set(names).size === 1;
    const bytes = attachments.get(ids.find((id) => isOnly || id.startsWith(`cid:${name}=`)) ?? '');
    return bytes ? [[name, bytes]] : [];
  });
}

function withMembers(value: Json | undefined, parts: [string, Buffer][]): Json | undefined {
  if (parts.length === 0) return value;
  const object = isObject(value) ? value : {};
  for (const [name, bytes] of parts) setMember(object, name, bytes.toString('base64'));
  return object;
}
