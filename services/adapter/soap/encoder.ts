import { readDocument, textOf } from '../calls/document.ts';
import type { Value } from '../calls/service.ts';
import { Refusal } from '../failures.ts';
import { Digits, isObject, type Json, MAX_DEPTH } from '../json.ts';
import type { Schema } from '../wsdl/schema.ts';
import { ANY, builtinType, type Field, fieldOf, isBinary, isList, isSimple, type Type } from '../wsdl/types.ts';
import { keyOf, SOAP, type SoapVersion, XSD, XSI } from '../xml/namespaces.ts';
import { originOf } from '../xml/origins.ts';
import { escapeAttribute, escapeText, type Prefixes, verbatim } from '../xml/write.ts';
import { arrange } from './order.ts';

const TEXT = '#text';
const SUBTYPE = '@xsi:type';

export interface EncoderOptions {
  schema: Schema;
  prefixes: Prefixes;
  version: SoapVersion;
  /** Whether to use SOAP encoding: `xsi:type` on every element, and arrays. */
  encoded: boolean;
}

/** An element's attributes and content, as XML. */
type Inside = [attributes: string, content: string];

/** Writes values as the schema wants them. What does not fit is a Refusal that names the field. */
export class Encoder {
  readonly #options: EncoderOptions;
  readonly #prefixes: Prefixes;
  #depth = 0;

  constructor(options: EncoderOptions) {
    this.#options = options;
    this.#prefixes = options.prefixes;
  }

  element(field: Field, given: Value, path = field.name): string {
    if (this.#depth > MAX_DEPTH) throw new Refusal(`the request is nested deeper than ${MAX_DEPTH} levels`);
    const declared = field.type();
    const value = Buffer.isBuffer(given) && declared.builtin === undefined ? readDocument(textOf(given)) : given;
    const source = originOf(value)?.element;
    if (source && keyOf(source) === keyOf(field) && !isSimple(declared)) return verbatim(source);

    const tag = this.#prefixes.name(field);
    if (value === null) return `<${tag} ${this.#prefixes.of(XSI)}:nil="true"/>`;
    const type =
      this.#subtype(value, path) ?? (declared === ANY && this.#options.encoded ? guessType(value) : declared);
    this.#depth++;
    const [attributes, content] =
      Array.isArray(value) && !isSimple(type) ? this.#array(type, value, path) : this.inside(type, value, path);
    this.#depth--;
    const typed = type.name && !type.item && (this.#options.encoded || type !== declared);
    return `<${tag}${typed ? this.#xsiType(this.#prefixes.name(type.name as Field)) : ''}${attributes}>${content}</${tag}>`;
  }

  inside(type: Type, value: Value, path: string): Inside {
    const origin = originOf(value);
    if (origin?.text !== undefined && isSimple(type) && !isList(type.builtin) && type.attributes.size === 0)
      return ['', escapeText(origin.text)];
    if (origin?.element) {
      const field = type.fields.get(origin.element.name);
      const fits = field ? field.ns === origin.element.ns : type.anyElement && origin.text !== undefined;
      if (fits) return ['', verbatim(origin.element)];
    }
    if (isObject(value)) return this.members(type, Object.entries(value), path);
    if (Array.isArray(value) && isSimple(type) && !isList(type.builtin))
      throw new Refusal(`${path} takes one value, not a list`);
    if (type.builtin === undefined && value !== '') throw new Refusal(`${path} takes an object with ${known(type)}`);
    return ['', escapeText(lexical(value, type.builtin, path))];
  }

  members(type: Type, members: [string, Value | undefined][], path: string): Inside {
    let attributes = '';
    let text = '';
    const elements = new Map<string, Value[]>();
    for (const [key, value] of members) {
      if (value === undefined || key === SUBTYPE) continue;
      const field = type.fields.get(key);
      const name = key.replace(/^@/, '');
      const declared = field ? undefined : type.attributes.get(name);
      if (declared || (key !== name && type.anyAttribute)) {
        const written =
          value === null ? undefined : escapeAttribute(lexical(value, declared?.builtin, `${path}.${key}`));
        if (written !== undefined) attributes += ` ${this.#prefixes.name(declared ?? { ns: '', name })}="${written}"`;
      } else if (key === TEXT && type.builtin) text = escapeText(lexical(value ?? '', type.builtin, path));
      else if (field || type.anyElement) elements.set(key, this.#occurrences(field, value));
      else if (isSimple(type) && type.attributes.size === 0)
        throw new Refusal(`${path} takes one value, not an object`);
      else throw new Refusal(`the schema has no field ${path}.${key.slice(0, 80)}. There it has ${known(type)}`);
    }
    const content = arrange(type, elements).map(([field, value]) =>
      typeof field === 'string' ? this.#wild(field, value, path) : this.element(field, value, `${path}.${field.name}`),
    );
    return [attributes, text + content.join('')];
  }

  /** A list is the element repeated, unless the element is an array itself. */
  #occurrences(field: Field | undefined, value: Value): Value[] {
    if (!Array.isArray(value)) return value === null && field?.optional && !field.nillable ? [] : [value];
    const type = field?.type() ?? ANY;
    const whole = originOf(value)?.text !== undefined && isSimple(type) && !field?.many;
    const isArray = type.item ?? (isList(type.builtin) || (type === ANY && this.#options.encoded));
    return whole || (isArray && !field?.many) ? [value] : [...value];
  }

  /** An element that the schema does not name here: `Name`, or `{namespace}Name`. */
  #wild(key: string, value: Value, path: string): string {
    const { schema } = this.#options;
    const name = key.startsWith('{') ? schema.named('element', key) : undefined;
    return this.element(
      name ? schema.element(name) : fieldOf({ ns: '', name: key }, () => ANY),
      value,
      `${path}.${key}`,
    );
  }

  #array(type: Type, values: Json[], path: string): Inside {
    if (!type.item && type !== ANY) throw new Refusal(`${path} takes an object with ${known(type)}, not a list`);
    const item = type.item?.() ?? ANY;
    const content = values.map((value, index) =>
      this.element(
        fieldOf({ ns: '', name: 'item' }, () => item),
        value,
        `${path}[${index}]`,
      ),
    );
    const { version } = this.#options;
    const encoding = this.#prefixes.of(SOAP[version].encoding, 'enc');
    const itemType = this.#prefixes.name(item.name ?? { ns: XSD, name: 'anyType' });
    const size =
      version === '1.1'
        ? ` ${encoding}:arrayType="${itemType}[${values.length}]"`
        : ` ${encoding}:itemType="${itemType}" ${encoding}:arraySize="${values.length}"`;
    return [this.#xsiType(type.name ? this.#prefixes.name(type.name) : `${encoding}:Array`) + size, content.join('')];
  }

  #subtype(value: Value, path: string): Type | undefined {
    const written = isObject(value) ? value[SUBTYPE] : undefined;
    if (written === undefined) return undefined;
    const { schema } = this.#options;
    const text = String(written);
    const name = text.startsWith('xsd:') ? { ns: XSD, name: text.slice(4) } : schema.named('type', text);
    if (!name) throw new Refusal(`the schema has no such type as ${path} names`, { said: text });
    return { ...schema.type(name), name };
  }

  #xsiType(name: string): string {
    return ` ${this.#prefixes.of(XSI)}:type="${name}"`;
  }
}

function known(type: Type): string {
  const names = [...type.fields.keys(), ...type.attributes.keys()];
  return names.length > 12
    ? `${names.slice(0, 12).join(', ')} and ${names.length - 12} more`
    : names.join(', ') || 'no fields';
}

function guessType(value: Value): Type {
  if (typeof value === 'boolean') return builtinType('boolean');
  if (typeof value === 'string' || Buffer.isBuffer(value)) return builtinType('string');
  if (typeof value !== 'number' && !(value instanceof Digits)) return ANY;
  if (/^-?\d+$/.test(String(value))) return builtinType(Math.abs(Number(value)) < 2 ** 31 ? 'int' : 'long');
  return builtinType(/e/i.test(String(value)) ? 'double' : 'decimal');
}

function lexical(value: Value, builtin: string | undefined, path: string): string {
  if (Buffer.isBuffer(value)) return isBinary(builtin) ? value.toString('base64') : textOf(value);
  if (Array.isArray(value) && isList(builtin)) {
    const items = value.map((item) => lexical(item ?? '', undefined, path));
    if (items.some((item) => !/^[^ \t\r\n]+$/.test(item)))
      throw new Refusal(`an item of ${path} is blank, or has a space in it`);
    return items.join(' ');
  }
  if (isObject(value) || Array.isArray(value)) throw new Refusal(`${path} takes one value, not a list or an object`);
  // Only the floating types allow an exponent.
  const spelledOut = typeof value === 'number' && builtin === 'decimal' && String(value).includes('e');
  return spelledOut ? value.toLocaleString('en', { useGrouping: false, maximumSignificantDigits: 21 }) : String(value);
}
