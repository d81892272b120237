import { remembered } from '../../data/schema/types.ts';
import { WSDL } from '../../data/xml/namespaces.ts';
import { attribute, type XmlElement } from '../../data/xml/parse.ts';

/** What the WS-Policy of an operation asks for, of the things that bear on a request. */
export interface Policy {
  /** WS-Addressing, in the standard or in the draft that came before it. */
  addressing?: '1.0' | '2004';
  timestamp?: boolean;
  /** These two are about a UsernameToken. */
  nonce?: boolean;
  created?: boolean;
  /** WCF's binary form of XML, which we do not speak. */
  binary?: boolean;
}

const anywhere = (): boolean => true;
const isSecurityPolicy = (ns: string): boolean => /securitypolicy/i.test(ns);
const isOptional = (node: XmlElement): boolean => /^(true|1)$/.test(attribute(node, 'Optional', anywhere) ?? '');

/** The policies of a WSDL. */
export class Policies {
  readonly #byAddress = new Map<string, XmlElement>();

  constructor(definitions: XmlElement[]) {
    for (const node of definitions.flatMap((root) => root.children)) {
      if (node.name !== 'Policy') continue;
      for (const { name, value } of node.attributes) {
        if (name === 'Name') this.#byAddress.set(value, node);
        else if (name.toLowerCase() === 'id') this.#byAddress.set(`#${value}`, node);
      }
    }
  }

  /** What is attached to these elements of the WSDL, inline or by reference. */
  of(subjects: (XmlElement | undefined)[]): Policy {
    const nodes = new Set(subjects.filter((subject) => subject !== undefined));
    for (const node of nodes) for (const next of this.#leadsTo(node)) nodes.add(next);

    const all = [...nodes];
    const addressing = all.filter(({ name }) => /^(Using)?Addressing$/.test(name));
    const demands = all.filter((node) => isSecurityPolicy(node.ns) && !isOptional(node));
    const asksFor = (name: string): boolean => demands.some((node) => node.name === name);
    const policy: Policy = {
      timestamp: asksFor('IncludeTimestamp'),
      nonce: asksFor('Nonce'),
      created: asksFor('Created'),
      binary: all.some(({ name }) => name === 'BinaryEncoding'),
    };
    if (addressing.some(({ ns }) => ns.startsWith('http://www.w3.org/'))) policy.addressing = '1.0';
    else if (addressing.some(({ ns }) => ns.includes('/2004/08/addressing'))) policy.addressing = '2004';
    return policy;
  }

  #leadsTo(node: XmlElement): XmlElement[] {
    const written = node.name === 'PolicyReference' ? attribute(node, 'URI') : attribute(node, 'PolicyURIs', anywhere);
    const referred = (written?.match(/\S+/g) ?? []).flatMap(
      (address) => this.#byAddress.get(address) ?? this.#byAddress.get(address.replace(/^[^#]*/, '')) ?? [],
    );
    return [...referred, ...extensionsOf(node)];
  }
}

/** The WSDL's own children are subjects of their own. A binding may have thousands, and is asked for each of them. */
const extensionsOf = remembered((node: XmlElement) => node.children.filter(({ ns }) => ns !== WSDL));
