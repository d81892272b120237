import { readDocument, textOf } from '../../data/document.ts';
import { Digits, isObject, type Json, type JsonObject, MAX_DEPTH } from '../../data/json.ts';
import { type Original, originalOf } from '../../data/original.ts';
import type { Schema } from '../../data/schema/schema.ts';
import { writeText } from '../../data/schema/simple-values.ts';
import {
  ANY,
  builtinType,
  type Field,
  fieldOf,
  isBinary,
  isList,
  isMap,
  isSimple,
  remembered,
  type Type,
} from '../../data/schema/types.ts';
import type { Sliced } from '../../data/slices.ts';
import { keyOf, SOAP, type SoapVersion, XSD, XSI } from '../../data/xml/namespaces.ts';
import type { XmlElement } from '../../data/xml/parse.ts';
import { escapeAttribute, escapeText, type Prefixes, verbatim } from '../../data/xml/write.ts';
import { Refusal } from '../../failures.ts';
import type { Value } from '../service.ts';
import { arrange } from './element-order.ts';
import { SUBTYPE, subtypeOf, wildField } from './open-content.ts';

const TEXT = '#text';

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
  #elements = 0;

  constructor(options: EncoderOptions) {
    this.#options = options;
    this.#prefixes = options.prefixes;
  }

  *element(field: Field, given: Value, path = field.name): Sliced<string> {
    if (++this.#elements % 256 === 0) yield;
    if (this.#depth > MAX_DEPTH) throw new Refusal(`the request is nested deeper than ${MAX_DEPTH} levels`);
    const { schema, encoded } = this.#options;
    const declared = field.type();
    const value = Buffer.isBuffer(given) && declared.builtin === undefined ? readDocument(textOf(given)) : given;
    const source = originalOf(value)?.element;
    if (source && keyOf(source) === keyOf(field) && !isSimple(declared)) return verbatim(source);

    const tag = this.#prefixes.name(field);
    if (value === null) return `<${tag}${this.#xsi('nil', 'true')}/>`;
    // What goes in whole keeps its `xsi:type` to itself.
    const isTyped = isObject(value) && SUBTYPE in value && asWhole(originalOf(value), declared) === undefined;
    const subtype = isTyped ? subtypeOf(value, declared, schema, path) : undefined;
    const type = subtype ?? (declared === ANY && encoded ? guessType(value) : declared);
    this.#depth++;
    const isArray = Array.isArray(value) && !isSimple(type) && originalOf(value)?.written === undefined;
    const [attributes, content] = yield* isArray ? this.#array(type, value, path) : this.inside(type, value, path);
    this.#depth--;
    const typeName = !type.item && (encoded || type !== declared) && type.name;
    const typed = typeName ? this.#xsi('type', this.#prefixes.name(typeName)) : '';
    const nil = content === '' && isNil(value, field, type) ? this.#xsi('nil', 'true') : '';
    return `<${tag}${typed}${nil}${attributes}>${content}</${tag}>`;
  }

  *inside(type: Type, value: Value, path: string): Sliced<Inside> {
    const origin = originalOf(value);
    const whole = asWhole(origin, type);
    if (whole !== undefined) return ['', whole];
    if (isObject(value)) {
      const members = Object.entries(isMap(type) ? asMap(value) : value);
      return yield* this.members(type, members, path, origin?.element);
    }
    if (Array.isArray(value) && isSimple(type) && !isList(type.builtin) && origin?.written === undefined)
      throw new Refusal(`${path} takes one value, not a list`);
    if (type.builtin === undefined && value !== '') throw new Refusal(`${path} takes an object with ${known(type)}`);
    return ['', escapeText(lexical(value, type, path))];
  }

  /** `source` is the element that the members were read from. */
  *members(type: Type, members: [string, Value | undefined][], path: string, source?: XmlElement): Sliced<Inside> {
    let attributes = '';
    let text = '';
    let holder = source;
    const elements = new Map<string, Value[]>();
    for (const [key, value] of members) {
      if (value === undefined || key === SUBTYPE || (key === TEXT && value === null)) continue;
      holder ??= originalOf(value)?.holder;
      const field = type.fields.get(key);
      const name = key.replace(/^@/, '');
      const declared = field ? undefined : type.attributes.get(name);
      if (declared || (key !== name && type.anyAttribute)) {
        if (value === null) continue;
        const written = escapeAttribute(lexical(value, declared?.type ?? ANY, `${path}.${key}`));
        attributes += ` ${this.#prefixes.name(declared ?? { ns: '', name })}="${written}"`;
      } else if (key === TEXT && type.builtin) text = escapeText(lexical(value, type, path));
      else if (field || type.anyElement) elements.set(key, this.#occurrences(field, value));
      else if (isSimple(type) && type.attributes.size === 0)
        throw new Refusal(`${path} takes one value, not an object`);
      else throw new Refusal(`the schema has no field ${path}.${key.slice(0, 80)}. There it has ${known(type)}`);
    }
    const content: string[] = [];
    for (const [place, value] of arrange(type, elements, holder, path)) {
      const field = typeof place === 'string' ? this.#wild(place, type, source) : place;
      content.push(yield* this.element(field, value, `${path}.${field.name}`));
    }
    return [attributes, text + content.join('')];
  }

  /** A list is the element repeated, unless the element is an array itself. */
  #occurrences(field: Field | undefined, value: Value): Value[] {
    if (!Array.isArray(value)) return value === null && field?.optional && !field.nillable ? [] : [value];
    const type = field?.type() ?? ANY;
    const origin = originalOf(value);
    const isText = origin?.text !== undefined && isSimple(type) && !field?.many;
    const isListText = origin?.written !== undefined && (!field?.many || isList(type.builtin));
    const isArray = type.item ?? (isList(type.builtin) || (type === ANY && this.#options.encoded));
    return isText || isListText || (isArray && !field?.many) ? [value] : [...value];
  }

  #wild(key: string, type: Type, source: XmlElement | undefined): Field {
    return wildField(key, type, this.#options.schema, source && namespacesIn(source).get(key));
  }

  *#array(type: Type, values: Json[], path: string): Sliced<Inside> {
    if (!type.item && type !== ANY) throw new Refusal(`${path} takes an object with ${known(type)}, not a list`);
    const item = type.item?.() ?? ANY;
    const field = fieldOf({ ns: '', name: 'item' }, () => item);
    const content: string[] = [];
    for (const [index, value] of values.entries()) content.push(yield* this.element(field, value, `${path}[${index}]`));
    const { version } = this.#options;
    const encoding = this.#prefixes.of(SOAP[version].encoding, 'enc');
    const itemType = this.#prefixes.name(item.name ?? { ns: XSD, name: 'anyType' });
    const size =
      version === '1.1'
        ? ` ${encoding}:arrayType="${itemType}[${values.length}]"`
        : ` ${encoding}:itemType="${itemType}" ${encoding}:arraySize="${values.length}"`;
    return [
      this.#xsi('type', type.name ? this.#prefixes.name(type.name) : `${encoding}:Array`) + size,
      content.join(''),
    ];
  }

  #xsi(name: string, value: string): string {
    return ` ${this.#prefixes.of(XSI)}:${name}="${value}"`;
  }
}

/** A document or an element as the content of a type that takes it whole: as text, or as the XML that it is. */
function asWhole(origin: Original | undefined, type: Type): string | undefined {
  const { text, element } = origin ?? {};
  if (text !== undefined && isSimple(type) && !isList(type.builtin) && type.attributes.size === 0)
    return escapeText(text);
  if (!element) return undefined;
  const field = type.fields.get(element.name);
  const fits = field ? field.ns === element.ns : type.anyElement && text !== undefined;
  return fits ? verbatim(element) : undefined;
}

const namespacesIn = remembered((holder: XmlElement) => new Map(holder.children.map(({ name, ns }) => [name, ns])));

/** Whether an object with attributes and no content is nil. Only a string can be blank instead. */
function isNil(value: Value, { nillable }: Field, type: Type): boolean {
  if (!isObject(value)) return false;
  const isString = isSimple(type) && /string$|^token$/i.test(type.builtin ?? '');
  if (value[TEXT] === null) return nillable || !isString;
  return value[TEXT] === undefined && nillable && isSimple(type) && !isString;
}

/** An Apache Map may be given as it is read, with `item`, or as a plain object. */
function asMap(value: JsonObject): JsonObject {
  if (Object.hasOwn(value, 'item') && typeof value.item === 'object') return value;
  const entries = Object.entries(value).filter(([key]) => key !== SUBTYPE);
  return { item: entries.map(([key, item]) => ({ key, value: item })) };
}

function known(type: Type): string {
  const names = [...type.fields.keys(), ...type.attributes.keys()];
  return names.length > 12
    ? `${names.slice(0, 12).join(', ')} and ${names.length - 12} more`
    : names.join(', ') || 'no fields';
}

function guessType(value: Value): Type {
  if (typeof value === 'boolean') return builtinType('boolean');
  const isText = typeof value === 'string' || Buffer.isBuffer(value) || originalOf(value)?.written !== undefined;
  if (isText) return builtinType('string');
  if (typeof value !== 'number' && !(value instanceof Digits)) return ANY;
  if (/^-?\d+$/.test(String(value))) return builtinType(Math.abs(Number(value)) < 2 ** 31 ? 'int' : 'long');
  return builtinType(/e/i.test(String(value)) ? 'double' : 'decimal');
}

function lexical(value: Value, type: Type, path: string): string {
  if (!Buffer.isBuffer(value)) return writeText(value, type, path);
  return isBinary(type.builtin) ? value.toString('base64') : textOf(value);
}
