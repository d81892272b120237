import { isEncoding, isSchema, keyOf, type QName, XML } from '../xml/namespaces.ts';
import { attribute, child, resolveName, type XmlElement } from '../xml/parse.ts';
import type { Documents } from './documents.ts';
import { ANY, type Attribute, builtinType, type Field, fieldOf, type Particle, type Type, typeOf } from './types.ts';

/** A node of a schema, with the schema that it stands in. */
interface Declared {
  node: XmlElement;
  root: XmlElement;
  namespace: string;
}

const GROUPS = ['sequence', 'choice', 'all', 'group'];

/** The types of a WSDL. They are read when they are needed, so a flaw elsewhere does not matter. */
export class Schema {
  readonly #globals = new Map<string, Declared>();
  readonly #substitutes = new Map<string, QName[]>();
  readonly #types = new Map<XmlElement, Type>();
  /** The definitions that are being read, so that one that contains itself ends. */
  readonly #reading = new Set<XmlElement>();
  readonly #missing: Documents['missing'];

  constructor({ schemas, missing }: Pick<Documents, 'schemas' | 'missing'> = { schemas: [], missing: new Map() }) {
    this.#missing = missing;
    for (const { root, namespace } of schemas) {
      for (const node of root.children) {
        const declared = { node, root, namespace };
        const name = { ns: namespace, name: attribute(node, 'name') ?? '' };
        const key = `${node.name.endsWith('Type') ? 'type' : node.name} ${keyOf(name)}`;
        if (this.#globals.has(key)) continue;
        this.#globals.set(key, declared);
        const head = reference(declared, 'substitutionGroup');
        if (head) this.#substitutes.set(keyOf(head), [...(this.#substitutes.get(keyOf(head)) ?? []), name]);
      }
    }
  }

  /** Like every look-up here, it throws the import's failure if the namespace could not be loaded. */
  type(name: QName): Type {
    if (isEncoding(name.ns) && name.name === 'Array') return typeOf({ name, item: () => ANY });
    if (isSchema(name.ns) || isEncoding(name.ns)) return builtinType(name.name);
    const declared = this.#find('type', name);
    return declared ? this.#read(declared, name) : ANY;
  }

  element(name: QName): Field {
    const declared = this.#find('element', name);
    return declared ? this.#field(declared, name) : fieldOf(name, () => ANY);
  }

  /** The global type or element that a user means by `Name` or `{namespace}Name`. */
  named(kind: 'type' | 'element', written: string): QName | undefined {
    const [, ns, name = written] = /^\{([^}]*)\}(.+)$/.exec(written) ?? [];
    if (ns !== undefined) return { ns, name };
    const found = [...this.#globals].find(([key]) => key.startsWith(`${kind} `) && key.endsWith(`}${name}`));
    return found && { ns: found[1].namespace, name };
  }

  /** Reads every type that the fields can lead to. */
  resolve(fields: Iterable<Field>): void {
    const types = new Set([...fields].map((field) => field.type()));
    for (const type of types) {
      for (const field of type.fields.values()) types.add(field.type());
      if (type.item) types.add(type.item());
    }
  }

  #find(kind: string, name: QName): Declared | undefined {
    const declared = this.#globals.get(`${kind} ${keyOf(name)}`);
    const failure = this.#missing.get(name.ns);
    if (!declared && failure) throw failure;
    return declared;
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
    return fieldOf(name, () => (type ??= this.#typeOf(declared)), { nillable: isTrue(declared, 'nillable') });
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
    const holder = child(node, 'complexContent') ?? child(node, 'simpleContent') ?? node;
    const derivation = child(holder, 'extension') ?? child(holder, 'restriction');
    const own = { ...declared, node: derivation ?? node };
    const baseName = reference(own, 'base');
    const base = baseName && this.type(baseName);
    if (child(node, 'list')) return { builtin: 'list' };
    if (node.name === 'simpleType') return { builtin: base && isSimpleBase(base) ? base.builtin : 'string' };
    if (base?.item) return { item: this.#arrayItem(own) ?? base.item };

    const extended = derivation?.name === 'extension' ? base : undefined;
    const isText = holder.name === 'simpleContent';
    const mixed = [node, holder].some((candidate) => isTrue({ ...declared, node: candidate }, 'mixed'));
    const parts = {
      builtin: isText ? (base?.builtin ?? 'string') : mixed ? 'string' : undefined,
      content: isText ? [] : [...(extended?.content ?? []), ...this.#particles(own, GROUPS)],
      attributes: new Map(base?.attributes),
      anyAttribute: extended?.anyAttribute ?? false,
    };
    this.#addAttributes(own, parts);
    return parts;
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
      .filter(({ name }) => kinds.includes(name))
      .map((node) => this.#particle({ ...parent, node }));
  }

  #particle(declared: Declared): Particle {
    const { node } = declared;
    const max = attribute(node, 'maxOccurs') ?? '1';
    const occurs = { optional: attribute(node, 'minOccurs') === '0', many: max === 'unbounded' || Number(max) > 1 };
    const ref = reference(declared, 'ref');
    if (node.name === 'any') return { kind: 'any' };
    if (node.name === 'group') {
      const group = ref && this.#find('group', ref);
      return group
        ? { kind: 'sequence', ...occurs, items: this.#once(group, [], () => this.#particles(group)) }
        : { kind: 'any' };
    }
    if (node.name !== 'element') {
      return { kind: node.name === 'choice' ? 'choice' : 'sequence', ...occurs, items: this.#particles(declared) };
    }
    if (!ref) return { ...this.#field(declared, localName(declared, 'elementFormDefault')), ...occurs };
    const names = new Map([[keyOf(ref), ref]]);
    for (const key of names.keys()) for (const name of this.#substitutes.get(key) ?? []) names.set(keyOf(name), name);
    const items = [...names.values()].map((name) => ({ ...this.element(name), ...occurs }));
    return items.length > 1 ? { kind: 'choice', optional: occurs.optional, many: false, items } : (items[0] as Field);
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
        const { builtin = 'string' } = this.#typeOf((ref && this.#find('attribute', ref)) ?? declared);
        into.attributes.set(name.name, { ...name, builtin });
      }
    }
  }
}

const isSimpleBase = (type: Type): boolean => type !== ANY && type.builtin !== undefined;
const isTrue = ({ node }: Declared, name: string): boolean => /^(true|1)$/.test(attribute(node, name) ?? '');

function reference({ node, root, namespace }: Declared, name: string): QName | undefined {
  const written = attribute(node, name);
  if (!written) return undefined;
  if (written.startsWith('xml:')) return { ns: XML, name: written.slice(4) };
  const resolved = resolveName(node, written);
  return resolved.ns || attribute(root, 'targetNamespace') ? resolved : { ...resolved, ns: namespace };
}

function localName({ node, root, namespace }: Declared, formDefault: string): QName {
  const qualified = (attribute(node, 'form') ?? attribute(root, formDefault)) === 'qualified';
  return { ns: qualified ? namespace : '', name: attribute(node, 'name') ?? '' };
}
