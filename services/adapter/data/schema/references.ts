import { isEncoding } from '../xml/namespaces.ts';
import { attribute, type XmlAttribute, type XmlElement, XmlError } from '../xml/parse.ts';
import { ANY, isBinary, isSimple, type Type } from './types.ts';

/** The other parts of a reply by their addresses: `cid:` and the content id, or the content location. */
export type Attachments = Map<string, Buffer>;

export const XOP = 'http://www.w3.org/2004/08/xop/include';
const WCF = 'http://schemas.microsoft.com/2003/10/Serialization/';

/** How a reply is written. An XML message is none of these. */
export type Use = 'literal' | 'encoded' | 'undescribed';

interface Index {
  targets: Map<string, XmlElement>;
  wcfTargets: Map<string, XmlElement>;
  /** The ids that a multiRef reference names. */
  referred: Set<string>;
}

export const isWcf = (ns: string): boolean => ns === WCF;

function multiRefId(element: XmlElement): string | undefined {
  return (
    attribute(element, 'ref', isEncoding)?.replace(/^#/, '') ?? /^#(.+)/.exec(attribute(element, 'href') ?? '')?.[1]
  );
}

/** Finds content that stands elsewhere in a document or beside it. Throws an XmlError if it is not there. */
export class References {
  readonly #use: Use | undefined;
  readonly #attachments: Attachments | undefined;
  #index: Index | undefined;

  constructor(use: Use | undefined, attachments: Attachments | undefined) {
    this.#use = use;
    this.#attachments = attachments;
  }

  /** The element that holds the content: another one, if this is a reference of SOAP encoding or of WCF. */
  follow(element: XmlElement, declared: Type): XmlElement {
    if (element.attributes.length === 0 || element.children.length > 0) return element;
    const wcfId = attribute(element, 'Ref', isWcf);
    if (wcfId !== undefined) return this.#indexOf(element).wcfTargets.get(wcfId) ?? missing('an element');

    const id = this.#use && multiRefId(element);
    if (id === undefined || declared.attributes.has('href') || element.text.trim() !== '') return element;
    const target = this.#indexOf(element).targets.get(id);
    // Where literal content may have any attribute, this is a link, unless it leads to an element of the body.
    const isLink = this.#use === 'literal' && declared.anyAttribute && target?.parent?.name !== 'Body';
    return isLink ? element : (target ?? missing('an element'));
  }

  /** Whether an attribute is only there for a reference to name. */
  isAnchor(element: XmlElement, { name, value }: XmlAttribute): boolean {
    if (name !== 'id' || !this.#use) return false;
    const isMultiRef = this.#use !== 'literal' || element.parent?.name === 'Body';
    return isMultiRef && this.#indexOf(element).referred.has(value);
  }

  /** The bytes that an element stands for, in MTOM or in SOAP with attachments. */
  attachment(element: XmlElement, type: Type): Buffer | undefined {
    const [include] = element.children;
    if (include?.ns === XOP) return this.#part(attribute(include, 'href') ?? '') ?? missing('an attachment');
    if (include || !this.#use) return undefined;

    const text = element.text.trim();
    const href = text === '' ? attribute(element, 'href') : undefined;
    const mayBeAddress = type === ANY || type.builtin === 'swaRef' || isBinary(type.builtin);
    const address = href ?? (mayBeAddress && text.startsWith('cid:') ? text : undefined);
    if (address === undefined) return undefined;
    const needsContent = isSimple(type)
      ? !type.attributes.has('href')
      : type === ANY && this.#use !== 'literal' && href;
    const bytes = this.#part(address);
    return !bytes && needsContent && address.startsWith('cid:') ? missing('an attachment') : bytes;
  }

  /** The bytes that an attribute of the type `swaRef` stands for. */
  attachmentAt(address: string): Buffer {
    return this.#part(address) ?? missing('an attachment');
  }

  #part(address: string): Buffer | undefined {
    const unescaped = address.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    const parts = this.#attachments;
    return parts?.get(address) ?? parts?.get(unescaped) ?? parts?.get(`cid:${unescaped}`);
  }

  #indexOf(element: XmlElement): Index {
    if (this.#index) return this.#index;
    if (element.parent) return this.#indexOf(element.parent);
    const index: Index = { targets: new Map(), wcfTargets: new Map(), referred: new Set() };
    const add = (node: XmlElement): void => {
      const id = attribute(node, 'id', (ns) => ns === '' || isEncoding(ns));
      const wcfId = attribute(node, 'Id', isWcf);
      const referred = multiRefId(node);
      if (id !== undefined) index.targets.set(id, node);
      if (wcfId !== undefined) index.wcfTargets.set(wcfId, node);
      if (referred !== undefined) index.referred.add(referred);
      for (const item of node.children) add(item);
    };
    add(element);
    this.#index = index;
    return index;
  }
}

function missing(what: string): never {
  throw new XmlError(`it refers to ${what} that it does not have`);
}
