import { isUtf8 } from 'node:buffer';
import { exactNumber, JSON_NUMBER, type Json, type JsonObject, MAX_DEPTH, setMember } from '../json.ts';
import { Schema } from '../wsdl/schema.ts';
import { ANY, isBinary, isNumeric, type Type } from '../wsdl/types.ts';
import { isEncoding, isEnvelope, isInstance } from '../xml/namespaces.ts';
import { origins } from '../xml/origins.ts';
import { attribute, MAX_ELEMENTS, resolveName, type XmlElement, XmlError } from '../xml/parse.ts';

const XOP = 'http://www.w3.org/2004/08/xop/include';
export const SOAP_RPC = 'http://www.w3.org/2003/05/soap-rpc';
/** References may repeat content, up to this many times the document's size. */
const MAX_EXPANSION = 20;

export interface DecoderOptions {
  schema?: Schema;
  /** The envelope's body, in which references are looked up. */
  body?: XmlElement;
  /** MTOM parts by content id. */
  attachments?: Map<string, Buffer>;
}

/** Reads elements as JSON, typed by the schema or by `xsi:type`. It throws an XmlError for content that cannot be whole. */
export class Decoder {
  readonly #schema: Schema;
  readonly #options: DecoderOptions;
  #ids: Map<string, XmlElement> | undefined;
  #elements = 0;
  #characters = 0;

  constructor(options: DecoderOptions = {}) {
    this.#schema = options.schema ?? new Schema();
    this.#options = options;
  }

  decode(written: XmlElement, declared: Type = ANY, depth = 0): Json {
    const element = this.follow(written);
    this.#characters += element.text.length;
    if (
      depth > MAX_DEPTH ||
      ++this.#elements > MAX_ELEMENTS ||
      this.#characters > MAX_EXPANSION * element.source.length
    ) {
      throw new XmlError('its references lead in a circle, or repeat too much');
    }
    if (isNil(element)) return null;
    const type = this.#actualType(element, declared);
    const bytes = this.#attachment(element);
    if (bytes) return bytes.toString('base64');
    if (type.item || element.attributes.some(({ ns, name }) => isEncoding(ns) && /^(arrayType|itemType)$/.test(name))) {
      return element.children.map((item) => this.decode(item, type.item?.() ?? ANY, depth + 1));
    }

    const attributes = element.attributes.filter(
      ({ ns, name }) =>
        !isInstance(ns) && !isEncoding(ns) && !isEnvelope(ns) && !(element !== written && name === 'id'),
    );
    // SOAP::Lite sends a string as base64 if it is not ASCII.
    const disguised = this.#options.body !== undefined && isBinary(type.builtin) && !isBinary(declared.builtin);
    const text = (): Json => (disguised ? asText(base64(element.text)) : scalar(element.text, type.builtin));
    const isScalar = element.children.length === 0 && attributes.length === 0 && type.attributes.size === 0;
    if (isScalar && (type.builtin !== undefined || element.text.trim() !== '')) return text();

    const object: JsonObject = {};
    for (const [name, items] of byName(element.children)) {
      const field = type.fields.get(name);
      const values = items.map((item) => this.decode(item, field?.type(), depth + 1));
      setMember(object, name, field?.many || values.length > 1 ? values : (values[0] as Json));
    }
    for (const { name, value } of attributes) {
      const taken = Object.hasOwn(object, name) || type.fields.has(name);
      setMember(object, taken ? `@${name}` : name, scalar(value, type.attributes.get(name)?.builtin));
    }
    if (element.text.trim() !== '' || (type.builtin && type !== ANY && element.children.length === 0))
      object['#text'] = text();
    origins.set(object, { element });
    return object;
  }

  /** The text of an element without children: blank if it is nil, and decoded if it came as bytes. */
  text(written: XmlElement, declared: Type = ANY): string | undefined {
    const element = this.follow(written);
    if (isNil(element)) return '';
    const bytes = this.#attachment(element);
    if (bytes) return asText(bytes);
    if (element.children.length > 0) return undefined;
    return isBinary(this.#actualType(element, declared).builtin) ? asText(base64(element.text)) : element.text;
  }

  /** The element that holds the content: another one, if this is a multiRef reference. */
  follow(element: XmlElement): XmlElement {
    const { body } = this.#options;
    if (!body || element.attributes.length === 0 || element.children.length > 0) return element;
    const id =
      attribute(element, 'ref', isEncoding)?.replace(/^#/, '') ?? /^#(.+)/.exec(attribute(element, 'href') ?? '')?.[1];
    if (id === undefined) return element;
    this.#ids ??= indexIds(body, new Map());
    const target = this.#ids.get(id);
    if (!target) throw new XmlError('it refers to an element that it does not have');
    return target;
  }

  #actualType(element: XmlElement, declared: Type): Type {
    const written = attribute(element, 'type', isInstance);
    const named = written ? this.#schema.type(resolveName(element, written)) : ANY;
    return named === ANY || (named.item && declared.item) ? declared : named;
  }

  #attachment({ children: [include] }: XmlElement): Buffer | undefined {
    if (include?.ns !== XOP) return undefined;
    const id = (attribute(include, 'href') ?? '')
      .replace(/^cid:/, '')
      .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    const bytes = this.#options.attachments?.get(id);
    if (!bytes) throw new XmlError('it refers to an attachment that it does not have');
    return bytes;
  }
}

const isNil = (element: XmlElement): boolean =>
  element.attributes.some(
    ({ ns, name, value }) => isInstance(ns) && /^(nil|null)$/.test(name) && /^(true|1)$/.test(value),
  );

/** Perl's strings are Latin-1 where they are not UTF-8. */
const asText = (bytes: Buffer): string => bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');

function base64(text: string): Buffer {
  if (/[^A-Za-z\d+/=\s]/.test(text)) throw new XmlError('its base64 text is damaged');
  return Buffer.from(text, 'base64');
}

function scalar(text: string, builtin: string | undefined): Json {
  if (builtin === 'boolean' && /^\s*(true|false|1|0)\s*$/.test(text)) return /true|1/.test(text);
  return isNumeric(builtin) && JSON_NUMBER.test(text.trim()) ? exactNumber(text.trim()) : text;
}

function byName(elements: XmlElement[]): Map<string, XmlElement[]> {
  const groups = new Map<string, XmlElement[]>();
  for (const element of elements) {
    if (element.ns !== SOAP_RPC && !groups.get(element.name)?.push(element)) groups.set(element.name, [element]);
  }
  return groups;
}

function indexIds(element: XmlElement, ids: Map<string, XmlElement>): Map<string, XmlElement> {
  const id = attribute(element, 'id', (ns) => ns === '' || isEncoding(ns));
  if (id !== undefined) ids.set(id, element);
  for (const item of element.children) indexIds(item, ids);
  return ids;
}
