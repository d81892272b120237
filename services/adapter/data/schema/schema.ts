import { Failure } from '../../failures.ts';
import { APACHE, isEncoding, isSchema, keyOf, type QName, WS_I, XML } from '../xml/namespaces.ts';
import { attribute, child, children, resolveName, type XmlElement } from '../xml/parse.ts';
import {
  ANY,
  APACHE_TYPES,
  type Attribute,
  builtinType,
  type Facets,
  type Field,
  fieldOf,
  type Particle,
  type Type,
  typeOf,
  type Wildcard,
} from './types.ts';

export interface SchemaDocuments {
  /** An included schema without a namespace of its own takes that of its includer. */
  schemas: { root: XmlElement; namespace: string }[];
  /** Why a namespace's import failed. It matters only if the operation in use needs the namespace. */
  missing: Map<string, Failure>;
}

/** A node of a schema, with the schema that it stands in. */
interface Declared {
  node: XmlElement;
  root: XmlElement;
  namespace: string;
  /** What it redefines, and refers to by its own name. */
  original?: Declared;
}

const GROUPS = ['sequence', 'choice', 'all', 'group'];
const STRING = builtinType('string');

/** The types of a WSDL. They are read when they are needed, so a flaw elsewhere does not matter. */
export class Schema {
  readonly #globals = new Map<string, Declared>();
  /** The globals by their kind and local name. */
  readonly #namesakes = new Map<string, QName[]>();
  /** The elements that may stand for an element, and the types that derive from a type, directly. */
  readonly #substitutes = new Map<string, QName[]>();
  readonly #derived = new Map<string, QName[]>();
  readonly #types = new Map<XmlElement, Type>();
  /** The definitions that are being read, so that one that contains itself ends. */
  readonly #reading = new Set<XmlElement>();
  readonly #missing: SchemaDocuments['missing'];

  constructor({ schemas, missing }: SchemaDocuments = { schemas: [], missing: new Map() }) {
    this.#missing = missing;
    for (const { root, namespace } of schemas) {
      const nodes = root.children.flatMap((node) => (node.name === 'redefine' ? node.children : [node]));
      for (const node of nodes) this.#add({ node, root, namespace });
    }
  }

  /** Throws the import's failure if the namespace could not be loaded. */
  type(name: QName): Type {
    if (isEncoding(name.ns) && name.name === 'Array') return typeOf({ name, item: () => ANY });
    if (isSchema(name.ns) || isEncoding(name.ns)) return builtinType(name.name);
    if (name.ns === WS_I) return builtinType(name.name);
    const usual = name.ns === APACHE ? APACHE_TYPES.get(name.name) : undefined;
    if (usual && !this.#globals.has(`type ${keyOf(name)}`)) return usual;
    const declared = this.#find('type', name);
    return declared ? this.#read(declared, name) : ANY;
  }

  element(name: QName): Field {
    const declared = this.#globals.get(`element ${keyOf(name)}`);
    if (declared) return this.#field(declared, name);
    const failure = this.#missing.get(name.ns);
    const type = (): Type => {
      if (failure) throw failure;
      return ANY;
    };
    return fieldOf(name, type, { isMissing: failure !== undefined });
  }

  /** The global types or elements that a user may mean by `Name` or `{namespace}Name`. */
  named(kind: 'type' | 'element', written: string): QName[] {
    const [, ns, name = written] = /^\{([^}]*)\}(.+)$/.exec(written) ?? [];
    return ns === undefined ? (this.#namesakes.get(`${kind} ${name}`) ?? []) : [{ ns, name }];
  }

  /** The complex types that may stand where this one is declared, nearest first. */
  subtypes({ name }: Type): QName[] {
    const names = name ? descendants(name, this.#derived).slice(1) : [];
    return names.filter((subtype) => !isTrue(this.#find('type', subtype) as Declared, 'abstract'));
  }

  /** The failure of an import that the fields need. One that only declares an optional element is not needed. */
  failedImport(fields: Field[]): Failure | undefined {
    try {
      if (this.#missing.size > 0) this.#readAll(fields);
      return undefined;
    } catch (error) {
      if (error instanceof Failure) return error;
      throw error;
    }
  }

  #readAll(fields: Field[]): void {
    const types = new Set(fields.map((field) => field.type()));
    for (const type of types) {
      for (const field of type.fields.values()) if (!(field.isMissing && field.optional)) types.add(field.type());
      if (type.item) types.add(type.item());
    }
  }

  #add(declared: Declared): void {
    const { node, namespace } = declared;
    const name = { ns: namespace, name: attribute(node, 'name') ?? '' };
    const kind = node.name.endsWith('Type') ? 'type' : node.name;
    const key = `${kind} ${keyOf(name)}`;
    const earlier = this.#globals.get(key);
    if (earlier?.node.parent?.name === 'redefine') earlier.original ??= declared;
    if (earlier) return;
    this.#globals.set(key, declared);
    append(this.#namesakes, `${kind} ${name.name}`, name);
    const head = reference(declared, 'substitutionGroup');
    if (head) append(this.#substitutes, keyOf(head), name);
    const base = node.name === 'complexType' && reference({ ...declared, node: derivationOf(node) ?? node }, 'base');
    if (base) append(this.#derived, keyOf(base), name);
  }

  #find(kind: string, name: QName): Declared | undefined {
    const declared = this.#globals.get(`${kind} ${keyOf(name)}`);
    const failure = this.#missing.get(name.ns);
    if (!declared && failure) throw failure;
    return declared?.original && this.#reading.has(declared.node) ? declared.original : declared;
  }

  #once<T>({ node }: Declared, fallback: T, read: () => T): T {
    if (this.#reading.has(node)) return fallback;
    this.#reading.add(node);
    try {
      return read();
    } finally {
      this.#reading.delete(node);
    }
  }

  #field(declared: Declared, name: QName): Field {
    let type: Type | undefined;
    return fieldOf(name, () => (type ??= this.#typeOf(declared)), {
      nillable: isTrue(declared, 'nillable'),
      isAbstract: isTrue(declared, 'abstract'),
      fixed: attribute(declared.node, 'fixed'),
      hasDefault: attribute(declared.node, 'default') !== undefined,
    });
  }

  /** The type of an element or an attribute: named, anonymous, or that of its substitution group. */
  #typeOf(declared: Declared): Type {
    const name = reference(declared, 'type');
    if (name) return this.type(name);
    const node = child(declared.node, 'complexType') ?? child(declared.node, 'simpleType');
    if (node) return this.#read({ ...declared, node });
    const head = reference(declared, 'substitutionGroup');
    return head ? this.#once(declared, ANY, () => this.element(head).type()) : ANY;
  }

  #read(declared: Declared, name?: QName): Type {
    const type =
      this.#types.get(declared.node) ?? this.#once(declared, ANY, () => typeOf({ name, ...this.#parts(declared) }));
    this.#types.set(declared.node, type);
    return type;
  }

  #parts(declared: Declared): Partial<Type> {
    const { node } = declared;
    const derivation = derivationOf(node);
    const own = { ...declared, node: derivation ?? node };
    const base = this.#textType(own, 'base');
    if (node.name === 'simpleType') return this.#simpleParts(own, base);
    if (base?.item) return { base, item: this.#arrayItem(own) ?? base.item };

    const extended = derivation?.name === 'extension' ? base : undefined;
    const holder = derivation?.parent ?? node;
    const isText = holder.name === 'simpleContent';
    const mixed = [node, holder].some((candidate) => isTrue({ ...declared, node: candidate }, 'mixed'));
    const inheritsText = extended !== ANY && extended?.builtin !== undefined;
    const parts = {
      ...(mixed && { builtin: 'string' }),
      ...((isText || inheritsText) && restricted(base ?? STRING, own.node)),
      base,
      isAbstract: isTrue(declared, 'abstract'),
      content: isText ? [] : [...(extended?.content ?? []), ...this.#particles(own, GROUPS)],
      attributes: new Map(base?.attributes),
      anyAttribute: extended?.anyAttribute ?? false,
    };
    this.#addAttributes(own, parts);
    return parts;
  }

  #simpleParts(declared: Declared, base: Type | undefined): Partial<Type> {
    const [list, union] = [child(declared.node, 'list'), child(declared.node, 'union')];
    if (list) return { builtin: 'list', listOf: this.#textType({ ...declared, node: list }, 'itemType') };
    if (union) return { builtin: 'string', members: () => this.#members({ ...declared, node: union }) };
    return { base, ...restricted(base && isSimpleBase(base) ? base : STRING, declared.node) };
  }

  #members(union: Declared): Type[] {
    const named = references(union, 'memberTypes').map((name) => this.type(name));
    return [...named, ...children(union.node, 'simpleType').map((node) => this.#read({ ...union, node }))];
  }

  /** The type that an attribute of the node names, or else the simple type inside it. */
  #textType(declared: Declared, referring: string): Type | undefined {
    const name = reference(declared, referring);
    if (name) return this.type(name);
    const node = child(declared.node, 'simpleType');
    return node && this.#read({ ...declared, node });
  }

  #arrayItem(declared: Declared): (() => Type) | undefined {
    for (const node of declared.node.children) {
      const written = attribute(node, 'arrayType', () => true) ?? attribute(node, 'itemType', () => true);
      if (!written) continue;
      const name = resolveName(node, written.replace(/\[.*/, ''));
      return () => (written.includes('][') ? ANY : this.type(name));
    }
    return typeOf({ content: this.#particles(declared, GROUPS) })
      .fields.values()
      .next().value?.type;
  }

  #particles(parent: Declared, kinds = [...GROUPS, 'element', 'any']): Particle[] {
    return parent.node.children
      .filter((node) => kinds.includes(node.name) && attribute(node, 'maxOccurs') !== '0')
      .map((node) => this.#particle({ ...parent, node }));
  }

  #particle(declared: Declared): Particle {
    const { node } = declared;
    const max = attribute(node, 'maxOccurs') ?? '1';
    const least = Number(attribute(node, 'minOccurs') ?? '1');
    const most = max === 'unbounded' ? Number.POSITIVE_INFINITY : Number(max);
    const occurs = { optional: least === 0, many: most > 1, least, most };
    const ref = reference(declared, 'ref');
    if (node.name === 'any') return { ...wildcard(declared), required: least > 0 };
    if (node.name === 'group') {
      const group = ref && this.#find('group', ref);
      return group
        ? { kind: 'sequence', ...occurs, items: this.#once(group, [], () => this.#particles(group)) }
        : { kind: 'any' };
    }
    if (node.name !== 'element') {
      const kind = node.name === 'choice' ? 'choice' : 'sequence';
      return { kind, ...occurs, isUnordered: node.name === 'all', items: this.#particles(declared) };
    }
    if (!ref) return { ...this.#field(declared, localName(declared, 'elementFormDefault')), ...occurs };
    const items = descendants(ref, this.#substitutes).map((name) => ({ ...this.element(name), ...occurs }));
    return items.length > 1
      ? { kind: 'choice', ...occurs, many: false, isSubstitution: true, items }
      : (items[0] as Field);
  }

  #addAttributes(parent: Declared, into: { attributes: Map<string, Attribute>; anyAttribute: boolean }): void {
    for (const node of parent.node.children) {
      const declared = { ...parent, node };
      const ref = reference(declared, 'ref');
      if (node.name === 'anyAttribute') into.anyAttribute = true;
      else if (node.name === 'attributeGroup') {
        const group = ref && this.#find('attributeGroup', ref);
        if (group) this.#once(group, undefined, () => this.#addAttributes(group, into));
        else into.anyAttribute = true;
      } else if (node.name === 'attribute') {
        const name = ref ?? localName(declared, 'attributeFormDefault');
        // An attribute of a schema that could not be loaded is text all the same.
        const definition = (ref && this.#globals.get(`attribute ${keyOf(ref)}`)) ?? declared;
        const use = attribute(node, 'use');
        const fixed = attribute(node, 'fixed') ?? attribute(definition.node, 'fixed');
        if (use === 'prohibited') into.attributes.delete(name.name);
        else
          into.attributes.set(name.name, {
            ...name,
            type: this.#typeOf(definition),
            required: use === 'required',
            fixed,
          });
      }
    }
  }
}

const isSimpleBase = (type: Type): boolean => type !== ANY && type.builtin !== undefined;
const isTrue = ({ node }: Declared, name: string): boolean => /^(true|1)$/.test(attribute(node, name) ?? '');

function append(lists: Map<string, QName[]>, key: string, name: QName): void {
  const list = lists.get(key) ?? [];
  list.push(name);
  lists.set(key, list);
}

/** The name itself, and then all that it leads to. */
function descendants(first: QName, next: Map<string, QName[]>): QName[] {
  const names = new Map([[keyOf(first), first]]);
  for (const key of names.keys()) for (const name of next.get(key) ?? []) names.set(keyOf(name), name);
  return [...names.values()];
}

function derivationOf(type: XmlElement): XmlElement | undefined {
  const holder = child(type, 'complexContent') ?? child(type, 'simpleContent') ?? type;
  return child(holder, 'extension') ?? child(holder, 'restriction');
}

/** The text of a base type, with the facets that a derivation puts in the place of its own. */
function restricted({ builtin = 'string', listOf, members, facets }: Type, derivation: XmlElement): Partial<Type> {
  const own: Facets = Object.create(null);
  for (const node of derivation.children) {
    const value = attribute(node, 'value');
    if (value === undefined) continue;
    own[node.name] ??= [];
    own[node.name]?.push(value);
  }
  return { builtin, listOf, members, facets: { ...facets, ...own } };
}

function wildcard({ node, namespace }: Declared): Wildcard {
  const listed = attribute(node, 'namespace')?.match(/\S+/g) ?? ['##any'];
  if (listed[0] === '##any') return { kind: 'any' };
  if (listed[0] === '##other') return { kind: 'any', namespaces: 'other' };
  return {
    kind: 'any',
    namespaces: listed.map((ns) => (ns === '##targetNamespace' ? namespace : ns.replace('##local', ''))),
  };
}

const reference = (declared: Declared, name: string): QName | undefined => references(declared, name)[0];

function references({ node, root, namespace }: Declared, name: string): QName[] {
  return (attribute(node, name)?.match(/\S+/g) ?? []).map((written) => {
    if (written.startsWith('xml:')) return { ns: XML, name: written.slice(4) };
    const resolved = resolveName(node, written);
    return resolved.ns || attribute(root, 'targetNamespace') ? resolved : { ...resolved, ns: namespace };
  });
}

function localName({ node, root, namespace }: Declared, formDefault: string): QName {
  const qualified = (attribute(node, 'form') ?? attribute(root, formDefault)) === 'qualified';
  return { ns: qualified ? namespace : '', name: attribute(node, 'name') ?? '' };
}
