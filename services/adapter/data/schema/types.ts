import { APACHE, type QName, XSD } from '../xml/namespaces.ts';

interface Occurrences {
  optional: boolean;
  many: boolean;
  /** The exact bounds, where a schema gives them. */
  least?: number;
  most?: number;
}

export interface Field extends QName, Occurrences {
  kind: 'element';
  nillable: boolean;
  /** Whether the schema has a value for it when it is empty. */
  hasDefault?: boolean;
  /** The only value that it may have. */
  fixed?: string;
  /** Whether only its substitutes may stand here. */
  isAbstract?: boolean;
  /** Whether its declaration is in a schema that could not be loaded. `type` then throws that failure. */
  isMissing?: boolean;
  /** Resolved when it is asked for, since types refer to each other. */
  type(): Type;
}

export interface Group extends Occurrences {
  kind: 'sequence' | 'choice';
  /** An `xsd:all`. */
  isUnordered?: boolean;
  /** A choice of an element and those that may stand for it. */
  isSubstitution?: boolean;
  items: Particle[];
}

/** Where the schema allows elements that it does not name. */
export interface Wildcard {
  kind: 'any';
  required?: boolean;
  /** The namespaces that it allows, a blank one for none; or `other` for any but the schema's own. By default, all. */
  namespaces?: string[] | 'other';
}

export type Particle = Field | Group | Wildcard;

export interface Attribute extends QName {
  type: Type;
  required: boolean;
  fixed?: string;
}

/** What a restriction asks of text, such as `enumeration` or `maxLength`, each with its values. */
export type Facets = Partial<Record<string, string[]>>;

/** What an element may hold, with all that it inherits. */
export interface Type {
  name?: QName;
  /** The built-in type that its text derives from; absent if it holds only elements. */
  builtin?: string;
  facets?: Facets;
  /** The items, if its text is an `xsd:list`. */
  listOf?: Type;
  /** Its member types, if it is a union. */
  members?(): Type[];
  /** What it extends or restricts. */
  base?: Type;
  isAbstract?: boolean;
  content: Particle[];
  /** Every element of the content, by name, optional or many also if a group around it is. */
  fields: Map<string, Field>;
  attributes: Map<string, Attribute>;
  /** Whether it allows elements, or attributes, that it does not name. */
  anyElement: boolean;
  anyAttribute: boolean;
  /** The items, if it is a SOAP-encoded array. */
  item?(): Type;
}

export function typeOf(parts: Partial<Type>): Type {
  const type: Type = {
    content: [],
    fields: new Map(),
    attributes: new Map(),
    anyElement: false,
    anyAttribute: false,
    ...parts,
  };
  const collect = (particle: Particle, around: { many: boolean; optional: boolean }): void => {
    if (particle.kind === 'any') {
      type.anyElement = true;
      return;
    }
    const many = around.many || particle.many;
    const optional = around.optional || particle.optional || particle.kind === 'choice';
    if (particle.kind !== 'element') for (const item of particle.items) collect(item, { many, optional });
    else if (!type.fields.has(particle.name)) type.fields.set(particle.name, { ...particle, many, optional });
  };
  for (const particle of type.content) collect(particle, { many: false, optional: false });
  return type;
}

/** The elements and wildcards of some content, in order. A name may stand in several places. */
export function leavesOf(particles: Particle[]): (Field | Wildcard)[] {
  return particles.flatMap((particle) => ('items' in particle ? leavesOf(particle.items) : [particle]));
}

export const elementsOf = (particles: Particle[]): Field[] =>
  leavesOf(particles).filter((leaf) => leaf.kind === 'element');

/** Whether a type may stand where another is declared. */
export function derivesFrom(type: Type | undefined, declared: Type): boolean {
  return type !== undefined && (declared === ANY || type === declared || derivesFrom(type.base, declared));
}

/** Keeps the result of a look-up for as long as its key lives. */
export function remembered<Key extends object, Result>(work: (key: Key) => Result): (key: Key) => Result {
  const results = new WeakMap<Key, Result>();
  return (key) => {
    if (!results.has(key)) results.set(key, work(key));
    return results.get(key) as Result;
  };
}

/** `xsd:anyType`, and every type that the WSDL does not define: values are taken as they come. */
export const ANY: Type = typeOf({ content: [{ kind: 'any' }], builtin: 'anyType', anyAttribute: true });

export function builtinType(name: string): Type {
  return /^(anyType|ur-type|Struct)$/.test(name) ? ANY : typeOf({ name: { ns: XSD, name }, builtin: name });
}

export function fieldOf(name: QName, type: () => Type, more: Partial<Field> = {}): Field {
  return {
    kind: 'element',
    ns: name.ns,
    name: name.name,
    optional: false,
    many: false,
    nillable: false,
    type,
    ...more,
  };
}

const apacheType = (name: string, item: Type): Type => {
  const items = fieldOf({ ns: '', name: 'item' }, () => item, { optional: true, many: true });
  return typeOf({ name: { ns: APACHE, name }, content: [items] });
};
const ENTRY = typeOf({
  content: ['key', 'value'].map((name) => fieldOf({ ns: '', name }, () => ANY, { nillable: true })),
});

/** Services use these without defining them. */
export const APACHE_TYPES: Map<string, Type> = new Map([
  ['Map', apacheType('Map', ENTRY)],
  ['Vector', apacheType('Vector', ANY)],
]);

export const isMap = ({ name }: Type): boolean => name?.ns === APACHE && name.name === 'Map';
export const isSimple = (type: Type): boolean => type.builtin !== undefined && type.content.length === 0;
export const isInteger = (builtin = ''): boolean => /(int|integer|long|short|byte)$/i.test(builtin);
export const isNumeric = (builtin = ''): boolean => /^(decimal|float|double)$/.test(builtin) || isInteger(builtin);
/** Items with spaces between them. `list` stands for every `xsd:list`. */
export const isList = (builtin = ''): boolean => /^(list|NMTOKENS|IDREFS|ENTITIES)$/.test(builtin);
export const isBinary = (builtin = ''): boolean => builtin === 'base64Binary' || builtin === 'base64';
