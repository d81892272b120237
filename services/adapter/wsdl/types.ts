import { type QName, XSD } from '../xml/namespaces.ts';

export interface Field extends QName {
  kind: 'element';
  optional: boolean;
  many: boolean;
  nillable: boolean;
  /** Resolved when it is asked for, since types refer to each other. */
  type(): Type;
}

export interface Group {
  kind: 'sequence' | 'choice';
  optional: boolean;
  many: boolean;
  items: Particle[];
}

/** Where the schema allows elements that it does not name. */
export interface Wildcard {
  kind: 'any';
}

export type Particle = Field | Group | Wildcard;

export interface Attribute extends QName {
  builtin: string;
}

/** What an element may hold, with all that it inherits. */
export interface Type {
  name?: QName;
  /** The built-in type that its text derives from; absent if it holds only elements. */
  builtin?: string;
  content: Particle[];
  /** Every element of the content, by name. */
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
  const collect = (particle: Particle, many: boolean): void => {
    if (particle.kind === 'any') type.anyElement = true;
    else if (particle.kind !== 'element') for (const item of particle.items) collect(item, many || particle.many);
    else if (!type.fields.has(particle.name))
      type.fields.set(particle.name, { ...particle, many: many || particle.many });
  };
  for (const particle of type.content) collect(particle, false);
  return type;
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

export const isSimple = (type: Type): boolean => type.builtin !== undefined && type.content.length === 0;
export const isNumeric = (builtin = ''): boolean =>
  /^(decimal|float|double)$|(int|integer|long|short|byte)$/i.test(builtin);
/** Items with spaces between them. `list` stands for every `xsd:list`. */
export const isList = (builtin = ''): boolean => /^(list|NMTOKENS|IDREFS|ENTITIES)$/.test(builtin);
export const isBinary = (builtin = ''): boolean => builtin === 'base64Binary' || builtin === 'base64';
