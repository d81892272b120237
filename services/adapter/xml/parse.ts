import { isUtf8 } from 'node:buffer';
import { createRequire } from 'node:module';
import { decode, markedEncoding } from '../../../common/text.ts';
import { MAX_DEPTH } from '../json.ts';
import { type QName, XMLNS } from './namespaces.ts';

// An import would first scan the whole file for its exports, which slows the start.
const { SaxesParser }: typeof import('saxes') = createRequire(import.meta.url)('saxes');

export const MAX_ELEMENTS = 1_000_000;

export interface XmlAttribute extends QName {
  value: string;
}

export interface XmlElement extends QName {
  attributes: XmlAttribute[];
  children: XmlElement[];
  /** Its own text and CDATA, joined and untrimmed. */
  text: string;
  /** The prefixes that it declares itself. */
  declared: Record<string, string>;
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

/** Returns the root. Blank lines before the prolog are allowed; a DOCTYPE is not. */
export function parseXml(text: string): XmlElement {
  const source = text.trimStart();
  const parser = new SaxesParser({ xmlns: true });
  let root: XmlElement | undefined;
  let open: XmlElement | undefined;
  let depth = 0;
  let count = 0;
  const addText = (piece: string): void => {
    if (open) open.text += piece;
  };
  parser.on('error', (error) => {
    throw new XmlError(`it is not well-formed XML (${error.message.replace(/\.$/, '')})`);
  });
  parser.on('doctype', () => {
    throw new XmlError('it has a DOCTYPE');
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', (tag) => {
    if (++depth > MAX_DEPTH) throw new XmlLimitError(`it is nested deeper than ${MAX_DEPTH} levels`);
    if (++count > MAX_ELEMENTS) throw new XmlLimitError(`it has more than ${MAX_ELEMENTS} elements`);
    const attributes: XmlAttribute[] = [];
    for (const { uri, local, value } of Object.values(tag.attributes)) {
      if (uri !== XMLNS) attributes.push({ ns: uri, name: local, value });
    }
    const start = source.lastIndexOf('<', parser.position - 1);
    const element: XmlElement = {
      ns: tag.uri,
      name: tag.local,
      attributes,
      children: [],
      text: '',
      declared: tag.ns,
      parent: open,
      source,
      start,
      end: start,
    };
    open?.children.push(element);
    root ??= element;
    open = element;
  });
  parser.on('closetag', () => {
    depth--;
    if (open) open.end = parser.position;
    open = open?.parent;
  });
  parser.write(source).close();
  if (!root) throw new XmlError('it is empty');
  return root;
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
