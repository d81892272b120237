import { isUtf8 } from 'node:buffer';
import type { SaxesTagNS } from 'saxes';
import { load } from '../../../../common/commonjs.ts';
import { decode, markedEncoding } from '../../../../common/text.ts';
import { MAX_DEPTH } from '../json.ts';
import { atOnce, type Sliced } from '../slices.ts';
import { type QName, XMLNS } from './namespaces.ts';

const { SaxesParser }: typeof import('saxes') = load('saxes');

export const MAX_ELEMENTS = 1_000_000;
/** How many characters of a document are read without a pause. */
export const SLICE_LENGTH = 65_536;
/** The characters that the entities of one document may add up to. */
const MAX_ENTITY_TEXT = 1_000_000;

// Most elements have no attributes, children or prefixes, and share these.
const NONE: readonly never[] = [];
const NO_PREFIXES: XmlElement['declared'] = Object.create(null);

export interface XmlAttribute extends QName {
  value: string;
}

export interface XmlElement extends QName {
  attributes: readonly XmlAttribute[];
  children: readonly XmlElement[];
  /** Its own text and CDATA, joined and untrimmed. */
  text: string;
  /** The prefixes that it declares itself. */
  declared: Readonly<Record<string, string>>;
  parent: XmlElement | undefined;
  /** Where it stands in the document's text. */
  source: string;
  start: number;
  end: number;
}

/** Text that is not well-formed XML, or that breaks a limit. */
export class XmlError extends Error {}

/** XML that may be well-formed, but is nested too deep or has too many elements. The message names the limit. */
export class XmlLimitError extends XmlError {}

/** Decodes by byte-order mark, HTTP charset and XML declaration. Where the last two disagree, the bytes decide. */
export function decodeXml(bytes: Buffer, charset?: string): string {
  const declared = /^\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)/.exec(bytes.toString('latin1', 0, 512))?.[1];
  const claims = [charset, declared].filter((claim) => claim !== undefined).map((claim) => claim.toLowerCase());
  // Without a mark or NULs it is not UTF-16, whatever a .NET string writer has declared.
  const others = claims.filter((claim) => !claim.startsWith('utf'));
  const utf8 = others.length === 0 || (others.length < claims.length && isUtf8(bytes));
  const encoding = markedEncoding(bytes) ?? (utf8 ? 'utf-8' : (others[0] as string));
  try {
    return decode(bytes, encoding);
  } catch {
    throw new XmlError(`it is not valid text in the encoding ${encoding}`);
  }
}

/** Reads the control characters that XML forbids, raw or as references, since .NET and others write them. */
class Parser extends SaxesParser<{ xmlns: true }> {
  constructor() {
    super({ xmlns: true });
    const allowAnyReference = (): unknown => Object.assign(this, { isChar: (code: number) => code <= 0x10ffff });
    allowAnyReference();
    // The library sets its own test again when it reads the version.
    this.on('xmldecl', allowAnyReference);
  }

  override fail(message: string): this {
    if (message === 'disallowed character.') return this;
    throw new XmlError(`it is not well-formed XML (${this.makeError(message).message.replace(/\.$/, '')})`);
  }

  /** Defines the entities that are plain text. Any other stays undefined, so nothing is fetched or nested. */
  defineEntities(doctype: string): void {
    let expanded = 0;
    for (const [, name = '', , text = ''] of doctype.matchAll(/<!ENTITY\s+([\w.-]+)\s+(["'])([^"'<&%]*)\2/g)) {
      const get = (): string => {
        expanded += text.length;
        if (expanded <= MAX_ENTITY_TEXT) return text;
        throw new XmlLimitError(`its entities give more than ${MAX_ENTITY_TEXT} characters`);
      };
      if (!(name in this.ENTITIES)) Object.defineProperty(this.ENTITIES, name, { get });
    }
  }
}

/** Returns the root. Blank lines before the prolog are allowed; a DOCTYPE is only if it is asked for. */
export function parseXml(text: string, options?: { allowDoctype: boolean }): XmlElement {
  return atOnce(parseXmlInSlices(text, options));
}

export function* parseXmlInSlices(text: string, { allowDoctype = false } = {}): Sliced<XmlElement> {
  const source = text.trimStart();
  const parser = new Parser();
  let root: XmlElement | undefined;
  let open: XmlElement | undefined;
  let count = 0;
  /** The children of all open elements, and where those of each begin. Each gets a list of the exact size in the end. */
  const unclaimed: XmlElement[] = [];
  const firstChildren: number[] = [];
  const names = new Map<string, string>();
  const shared = (name: string): string => {
    if (!names.has(name)) names.set(name, name);
    return names.get(name) as string;
  };
  const addText = (piece: string): void => {
    if (open) open.text += piece;
  };
  parser.on('doctype', (doctype) => {
    if (!allowDoctype) throw new XmlError('it has a DOCTYPE');
    parser.defineEntities(doctype);
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', (tag) => {
    if (firstChildren.length >= MAX_DEPTH) throw new XmlLimitError(`it is nested deeper than ${MAX_DEPTH} levels`);
    if (++count > MAX_ELEMENTS) throw new XmlLimitError(`it has more than ${MAX_ELEMENTS} elements`);
    const start = source.lastIndexOf('<', parser.position - 1);
    open = {
      ns: tag.uri,
      name: shared(tag.local),
      attributes: attributesOf(tag),
      children: NONE,
      text: '',
      declared: isEmpty(tag.ns) ? NO_PREFIXES : tag.ns,
      parent: open,
      source,
      start,
      end: start,
    };
    root ??= open;
    firstChildren.push(unclaimed.push(open));
  });
  parser.on('closetag', () => {
    const first = firstChildren.pop() as number;
    if (!open) return;
    if (unclaimed.length > first) open.children = unclaimed.splice(first);
    open.end = parser.position;
    open = open.parent;
  });
  for (let at = 0; at < source.length; at += SLICE_LENGTH) {
    parser.write(source.slice(at, at + SLICE_LENGTH));
    yield;
  }
  parser.close();
  if (!root) throw new XmlError('it is empty');
  return root;
}

function isEmpty(object: object): boolean {
  for (const _ in object) return false;
  return true;
}

function attributesOf({ attributes }: SaxesTagNS): readonly XmlAttribute[] {
  if (isEmpty(attributes)) return NONE;
  return Object.values(attributes)
    .filter(({ uri }) => uri !== XMLNS)
    .map(({ uri, local, value }) => ({ ns: uri, name: local, value }));
}

/** Undefined for text that is not XML. */
export function tryParseXml(text: string): XmlElement | undefined {
  if (!/^\s*</.test(text)) return undefined;
  try {
    return parseXml(text);
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}

/** By default, an attribute without a namespace. */
export function attribute(
  element: XmlElement,
  name: string,
  inNamespace = (ns: string): boolean => ns === '',
): string | undefined {
  return element.attributes.find((candidate) => candidate.name === name && inNamespace(candidate.ns))?.value;
}

export function child(element: XmlElement | undefined, name: string): XmlElement | undefined {
  return element?.children.find((candidate) => candidate.name === name);
}

export function children(element: XmlElement | undefined, name: string): XmlElement[] {
  return element?.children.filter((candidate) => candidate.name === name) ?? [];
}

/** Resolves `prefix:name` as it would be read inside the element. */
export function resolveName(element: XmlElement, written: string): QName {
  const colon = written.indexOf(':');
  const prefix = written.slice(0, Math.max(0, colon)).trim();
  let scope: XmlElement | undefined = element;
  while (scope && scope.declared[prefix] === undefined) scope = scope.parent;
  return { ns: scope?.declared[prefix] ?? '', name: written.slice(colon + 1).trim() };
}
