import { isAscii } from 'node:buffer';
import { Failure } from '../../failures.ts';
import { type Json, type JsonObject, MAX_DEPTH, setMember, stringifyJson } from '../json.ts';
import { keepOriginal } from '../original.ts';
import type { Sliced } from '../slices.ts';
import { isEncoding, isEnvelope, isInstance, isSchema, keyOf, XML } from '../xml/namespaces.ts';
import {
  attribute,
  MAX_ELEMENTS,
  resolveName,
  SLICE_LENGTH,
  type XmlAttribute,
  type XmlElement,
  XmlError,
} from '../xml/parse.ts';
import { type Attachments, isWcf, References, type Use } from './references.ts';
import { holdPlaces } from './repeated-groups.ts';
import { Schema } from './schema.ts';
import { readBase64, readText, textIn } from './simple-values.ts';
import { ANY, elementsOf, type Field, isBinary, isMap, isSimple, type Type } from './types.ts';

export const SOAP_RPC = 'http://www.w3.org/2003/05/soap-rpc';
/** References may repeat content, up to this many times the document's size. */
const MAX_EXPANSION = 20;

/** None of these is given for an XML message. */
export interface DecoderOptions {
  schema?: Schema;
  use?: Use;
  attachments?: Attachments;
}

/** Reads elements as JSON, typed by the schema or by `xsi:type`. It throws an XmlError for content that cannot be whole. */
export class Decoder {
  readonly references: References;
  readonly #schema: Schema;
  readonly #use: Use | undefined;
  /** The elements whose content is being read, outermost first. */
  readonly #open: XmlElement[] = [];
  readonly #large = new Map<XmlElement, Json>();
  #elements = 0;
  #characters = 0;

  constructor({ schema = new Schema(), use, attachments }: DecoderOptions = {}) {
    this.#schema = schema;
    this.#use = use;
    this.references = new References(use, attachments);
  }

  decode(written: XmlElement, declared: Type = ANY): Json {
    return (this.#open.length === 0 && this.#large.get(written)) || this.#decode(written, declared);
  }

  /** Like `decode`, which afterwards has the large elements ready. */
  *decodeInSlices(written: XmlElement, declared: Type = ANY): Sliced<Json> {
    const element = this.references.follow(written, declared);
    if (!isLarge(element) || this.#open.includes(element)) return this.#decode(written, declared);
    const type = this.#actualType(element, declared);
    const values: Json[] = [];
    this.#open.push(element);
    try {
      for (const item of element.children) {
        const itemType = typeOfChild(item, element, type);
        const mayBeLarge = isLarge(this.references.follow(item, itemType));
        values.push(mayBeLarge ? yield* this.decodeInSlices(item, itemType) : this.#decode(item, itemType));
        if (values.length % 64 === 0) yield;
      }
    } finally {
      this.#open.pop();
    }
    const value = this.#decode(written, declared, values);
    this.#large.set(written, value);
    return value;
  }

  /** The text of an element without children: blank if it is nil, and decoded if it came as bytes that are text. */
  text(written: XmlElement, declared: Type = ANY): string | undefined {
    const element = this.references.follow(written, declared);
    if (isNil(element)) return '';
    const type = this.#actualType(element, declared);
    const attached = this.references.attachment(element, type);
    if (!attached && element.children.length > 0) return undefined;
    if (!attached && !isBinary(type.builtin)) return element.text;
    const bytes = attached ?? readBase64(element.text);
    return textIn(bytes) ?? bytes.toString('base64');
  }

  /** `values` are those of its children, if they have been read. */
  #decode(written: XmlElement, declared: Type, values?: Json[]): Json {
    const element = this.references.follow(written, declared);
    // In WCF a child often refers back to its parent, which JSON cannot say.
    if (element !== written && this.#open.includes(element) && attribute(written, 'Ref', isWcf)) return null;
    this.#characters += element.text.length;
    if (
      this.#open.length > MAX_DEPTH ||
      ++this.#elements > MAX_ELEMENTS ||
      this.#characters > MAX_EXPANSION * element.source.length
    ) {
      throw new XmlError('its references lead in a circle, or repeat too much');
    }
    this.#open.push(element);
    try {
      return this.#content(element, declared, values);
    } finally {
      this.#open.pop();
    }
  }

  #children(element: XmlElement, type: Type): Json[] {
    return element.children.map((item) => this.#decode(item, typeOfChild(item, element, type)));
  }

  #content(element: XmlElement, declared: Type, values: Json[] | undefined): Json {
    const type = this.#actualType(element, declared);
    const attributes = this.#ownAttributes(element, type, declared);
    if (isNil(element)) {
      if (attributes.length === 0) return null;
      const object = this.#withAttributes({}, attributes, type);
      object['#text'] = null;
      return keepOriginal(object, { element });
    }
    const bytes = this.references.attachment(element, type);
    if (bytes && !type.attributes.has('href')) return bytesValue(bytes, declared.builtin === 'string');
    if (isArray(element, type)) return values ?? this.#children(element, type);

    const isBlank = element.text.trim() === '';
    const isLeaf = element.children.length === 0;
    const subtype = this.#subtype(element, type, declared);
    const isBare = isLeaf && attributes.length === 0 && type.attributes.size === 0;
    if (isBare && (!isBlank || (type.builtin !== undefined && !subtype))) return this.#value(element, type, declared);

    const object: JsonObject = subtype ? { '@xsi:type': subtype } : {};
    if (!isLeaf) addChildren(object, element, type, values ?? this.#children(element, type));
    this.#withAttributes(object, attributes, type);
    const hasText = !isBlank || (isLeaf && type.builtin !== undefined && type !== ANY);
    if (bytes) object['#text'] = bytes.toString('base64');
    else if (hasText) object['#text'] = this.#value(element, type, declared);
    return keepOriginal(object, { element });
  }

  /** The attributes that are data. Plain text stays plain, whatever a server adds to it. */
  #ownAttributes(element: XmlElement, type: Type, declared: Type): readonly XmlAttribute[] {
    if (element.attributes.length === 0) return element.attributes;
    const isPlain = isSimple(declared) && type.attributes.size === 0 && !type.anyAttribute;
    if (isPlain) return [];
    return element.attributes.filter((candidate) => {
      const { ns, name } = candidate;
      if (type.attributes.get(name)?.ns === ns) return true;
      const isMarkup =
        isInstance(ns) || isEncoding(ns) || isEnvelope(ns) || isWcf(ns) || (ns === XML && name === 'space');
      return !isMarkup && !this.references.isAnchor(element, candidate);
    });
  }

  #withAttributes(object: JsonObject, attributes: readonly XmlAttribute[], type: Type): JsonObject {
    for (const { name, value } of attributes) {
      const declared = type.attributes.get(name)?.type ?? ANY;
      const isAttached = declared.builtin === 'swaRef' && value.startsWith('cid:');
      const read = isAttached ? this.references.attachmentAt(value).toString('base64') : readText(value, declared);
      const taken = Object.hasOwn(object, name) || type.fields.has(name);
      setMember(object, taken ? `@${name}` : name, read);
    }
    return object;
  }

  #value({ text }: XmlElement, type: Type, declared: Type): Json {
    const mayBeDisguised = this.#use !== undefined && isBinary(type.builtin) && !isBinary(declared.builtin);
    if (!mayBeDisguised) return readText(text, type);
    // SOAP::Lite sends a string as base64 if it is not ASCII.
    const bytes = readBase64(text);
    const mayBePerl = this.#use === 'undescribed' || (this.#use === 'encoded' && !isAscii(bytes));
    return bytesValue(bytes, declared !== ANY || mayBePerl);
  }

  #actualType(element: XmlElement, declared: Type): Type {
    const written = element.attributes.length > 0 && attribute(element, 'type', isInstance);
    if (!written) return declared;
    const named = typeIfKnown(() => this.#schema.type(resolveName(element, written)));
    const isSameKind = declared.item && (named.item || isMap(named));
    return named === ANY || isSameKind ? declared : named;
  }

  /** The name in `xsi:type`, where it says more than the schema does. In SOAP encoding every element has one. */
  #subtype(element: XmlElement, type: Type, declared: Type): string | undefined {
    const written = element.attributes.length > 0 && attribute(element, 'type', isInstance);
    if (!written || isMap(type)) return undefined;
    const { ns, name } = resolveName(element, written);
    if (isSchema(ns) || isEncoding(ns) || (name === declared.name?.name && ns === declared.name.ns)) return undefined;
    if (type !== declared) return isSimple(type) && type.attributes.size === 0 ? undefined : name;
    const isEncoded = this.#use === 'encoded' || this.#use === 'undescribed';
    return isEncoded || isSimple(type) ? undefined : name;
  }
}

/** The call has been made by now, so content whose schema could not be loaded is taken as it comes. */
export function typeIfKnown(lookUp: (() => Type) | undefined): Type {
  try {
    return lookUp?.() ?? ANY;
  } catch (error) {
    if (error instanceof Failure) return ANY;
    throw error;
  }
}

function addChildren(object: JsonObject, holder: XmlElement, type: Type, decoded: Json[]): void {
  const groups = new Map<string, Json[]>();
  for (const [index, element] of holder.children.entries()) {
    if (element.ns === SOAP_RPC) continue;
    const field = type.fields.get(element.name);
    const value = decoded[index] as Json;
    const earlier = field && groups.get(field.name);
    const isWild = field && earlier && type.anyElement && !hasRoom(type, field, earlier.length);
    // Salesforce repeats a record's Id among the fields that its schema does not name.
    if (isWild && stringifyJson(value) === stringifyJson(earlier[0])) continue;
    const key = isWild ? keyOf(element) : element.name;
    const values = groups.get(key);
    if (values) values.push(value);
    else groups.set(key, [value]);
  }
  holdPlaces(type, holder, groups);
  for (const [key, values] of groups) {
    const isList = values.length > 1 || type.fields.get(key)?.many;
    setMember(object, key, isList ? keepOriginal(values, { holder }) : (values[0] as Json));
  }
}

/** Whether the schema has a place of its own for one more element of this name. */
function hasRoom(type: Type, field: Field, taken: number): boolean {
  return field.many || taken < elementsOf(type.content).filter(({ name }) => name === field.name).length;
}

const bytesValue = (bytes: Buffer, mayBeText: boolean): string =>
  (mayBeText ? textIn(bytes) : undefined) ?? bytes.toString('base64');
const isLarge = ({ start, end, children }: XmlElement): boolean => end - start > SLICE_LENGTH && children.length > 0;
const isArray = (element: XmlElement, type: Type): boolean =>
  type.item !== undefined || element.attributes.some(marksArray);
const typeOfChild = ({ name }: XmlElement, holder: XmlElement, type: Type): Type =>
  typeIfKnown(isArray(holder, type) ? type.item : type.fields.get(name)?.type);
const marksArray = ({ ns, name }: XmlAttribute): boolean => isEncoding(ns) && /^(arrayType|itemType)$/.test(name);
const marksNil = ({ ns, name, value }: XmlAttribute): boolean =>
  isInstance(ns) && /^(nil|null)$/.test(name) && /^(true|1)$/.test(value);
const isNil = (element: XmlElement): boolean => element.attributes.some(marksNil);
