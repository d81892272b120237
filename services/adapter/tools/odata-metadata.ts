import { attribute, child, children, tryParseXml, type XmlElement } from '../data/xml/parse.ts';

const SAP = 'http://www.sap.com/Protocols/SAPData';
/** Other names are not OData's, and could not stand in a path or an expression. */
const IDENTIFIER = /^[\p{L}_][\p{L}\p{N}_]*$/u;
const MAX_BASE_TYPES = 20;

export interface Property {
  name: string;
  /** Without `Edm.`, as in `String`. */
  type: string;
  isNullable: boolean;
  /** Whether a client may give it a value. */
  isWritable: boolean;
  isFilterable: boolean;
  isSortable: boolean;
  /** Whether the service makes a value when it gets none. */
  isGenerated: boolean;
}

export interface EntitySet {
  name: string;
  keys: Property[];
  properties: Property[];
  /** Whether a change needs `If-Match`. */
  hasEtag: boolean;
  isInsertable: boolean;
  isUpdatable: boolean;
}

export interface Metadata {
  version: 2 | 3 | 4;
  sets: EntitySet[];
}

/** Reads an OData service's `$metadata`. Undefined for any other text. */
export function readMetadata(text: string): Metadata | undefined {
  const root = tryParseXml(text);
  const services = child(root, 'DataServices');
  if (root?.name !== 'Edmx' || !services) return undefined;
  const model = new Model(children(services, 'Schema'));
  const older = attribute(services, 'DataServiceVersion', () => true)?.startsWith('3') ? 3 : 2;
  return { version: attribute(root, 'Version')?.startsWith('4') ? 4 : older, sets: model.sets() };
}

const nameOf = (element: XmlElement): string => attribute(element, 'Name') ?? '';
const sapDenies = (element: XmlElement, ability: string): boolean =>
  attribute(element, ability, (ns) => ns === SAP) === 'false';
const boolOf = (element: XmlElement): string | undefined => attribute(element, 'Bool') ?? child(element, 'Bool')?.text;

class Model {
  readonly #schemas: XmlElement[];
  readonly #namespaces = new Map<string, string>();
  readonly #types = new Map<string, XmlElement>();
  /** The annotations that stand apart from what they describe, by its full name. */
  readonly #annotations = new Map<string, XmlElement[]>();

  constructor(schemas: XmlElement[]) {
    this.#schemas = schemas;
    for (const schema of schemas) {
      const alias = attribute(schema, 'Alias');
      if (alias) this.#namespaces.set(alias, attribute(schema, 'Namespace') ?? '');
      for (const type of children(schema, 'EntityType')) this.#types.set(fullName(type), type);
    }
    for (const group of schemas.flatMap((schema) => children(schema, 'Annotations'))) {
      const target = this.#resolved(attribute(group, 'Target'));
      this.#annotations.set(target, [...(this.#annotations.get(target) ?? []), ...children(group, 'Annotation')]);
    }
  }

  sets(): EntitySet[] {
    return this.#schemas
      .flatMap((schema) => children(schema, 'EntityContainer'))
      .flatMap((container) => children(container, 'EntitySet'))
      .filter((set) => IDENTIFIER.test(nameOf(set)))
      .map((set) => this.#set(set))
      .filter(({ keys }) => keys.length > 0);
  }

  #set(set: XmlElement): EntitySet {
    const types = this.#withBases(attribute(set, 'EntityType'));
    const elements = types.flatMap((type) => children(type, 'Property'));
    const properties = elements.map((element) => this.#property(element)).filter(({ name }) => IDENTIFIER.test(name));
    const keyNames = types.flatMap((type) => children(child(type, 'Key'), 'PropertyRef')).map(nameOf);
    const keys = keyNames.flatMap((name) => properties.find((property) => property.name === name) ?? []);
    const denies = (term: string, ability: string): boolean =>
      children(child(this.#annotation(set, term), 'Record'), 'PropertyValue').some(
        (value) => attribute(value, 'Property') === ability && boolOf(value) === 'false',
      );
    return {
      name: nameOf(set),
      keys: keys.length === keyNames.length ? keys : [],
      properties,
      hasEtag:
        this.#annotation(set, 'OptimisticConcurrency') !== undefined ||
        elements.some((element) => attribute(element, 'ConcurrencyMode') === 'Fixed'),
      isInsertable: !sapDenies(set, 'creatable') && !denies('InsertRestrictions', 'Insertable'),
      isUpdatable: !sapDenies(set, 'updatable') && !denies('UpdateRestrictions', 'Updatable'),
    };
  }

  #property(element: XmlElement): Property {
    const holds = (term: string): boolean => {
      const annotation = this.#annotation(element, term);
      return annotation !== undefined && boolOf(annotation) !== 'false';
    };
    const isStored = /^(Identity|Computed)$/.test(attribute(element, 'StoreGeneratedPattern', () => true) ?? '');
    const isComputed = holds('Computed') || isStored || sapDenies(element, 'creatable');
    return {
      name: nameOf(element),
      type: (attribute(element, 'Type') ?? '').replace(/^Edm\./, ''),
      isNullable: attribute(element, 'Nullable') !== 'false',
      isWritable: !isComputed,
      isFilterable: !sapDenies(element, 'filterable'),
      isSortable: !sapDenies(element, 'sortable'),
      isGenerated: isComputed || holds('ComputedDefaultValue'),
    };
  }

  /** A type and those that it extends, the most basic first. */
  #withBases(name: string | undefined): XmlElement[] {
    const types: XmlElement[] = [];
    let type = this.#types.get(this.#resolved(name));
    while (type && types.length < MAX_BASE_TYPES) {
      types.unshift(type);
      type = this.#types.get(this.#resolved(attribute(type, 'BaseType')));
    }
    return types;
  }

  /** A vocabulary has any alias that the service likes, so only the term's last name counts. */
  #annotation(element: XmlElement, term: string): XmlElement | undefined {
    const apart = element.parent && this.#annotations.get(`${fullName(element.parent)}/${nameOf(element)}`);
    const all = [...children(element, 'Annotation'), ...(apart ?? [])];
    return all.find((annotation) => attribute(annotation, 'Term')?.endsWith(`.${term}`));
  }

  #resolved(name = ''): string {
    return name.replace(/^[^./]+(?=\.[^./]+(\/|$))/, (alias) => this.#namespaces.get(alias) ?? alias);
  }
}

/** Of a type or a container, with its schema's namespace. */
function fullName(element: XmlElement): string {
  return `${element.parent && attribute(element.parent, 'Namespace')}.${nameOf(element)}`;
}
