import { isUtf8 } from 'node:buffer';
import { writeDocument } from '../../data/document.ts';
import { isObject, type Json, type JsonObject, parseJson, setMember, stringifyJson } from '../../data/json.ts';
import { isEnvelope, isInstance, keyOf } from '../../data/xml/namespaces.ts';
import { attribute, resolveName, tryParseXml, type XmlElement } from '../../data/xml/parse.ts';
import { verbatim } from '../../data/xml/write.ts';
import type { Body } from './example.ts';

// A body is compared as lines, in which what means the same is written the same.

export const indented = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

export const bytesOf = (body: Body): Buffer => writeDocument(body);

/** Bytes in the form that is easiest to read in an example. */
export function bodyOf(bytes: Buffer): Body {
  if (!isUtf8(bytes)) return bytes;
  const text = bytes.toString();
  const value = parseJson(text);
  return isObject(value) || Array.isArray(value) ? value : text;
}

/** The lines of what was expected and of what came. XML is compared as data if that is how it is expected. */
export function comparable(expected: Body, actual: Body): [string[], string[]] {
  const isData = isObject(expected) || Array.isArray(expected);
  const elements = isData && typeof actual === 'string' ? elementsIn(actual) : undefined;
  if (!elements) return [linesOf(expected), linesOf(actual)];
  const data = elements.length === 1 ? dataOf(elements[0] as XmlElement) : dataByName(elements);
  return [jsonLines(asXmlHasIt(expected as Json)), jsonLines(asXmlHasIt(data))];
}

/** SOAP headers as data are named by their elements, also where there is only one. */
export function comparableHeaders(expected: Body, actual: string): [string[], string[]] {
  return comparable(expected, isObject(expected) ? `<headers>${actual}</headers>` : actual);
}

export function linesOf(body: Body): string[] {
  const read = bodyOf(bytesOf(body));
  if (Buffer.isBuffer(read)) return [`!!binary ${read.toString('base64')}`];
  if (typeof read !== 'string') return jsonLines(read);
  return elementsIn(read)?.flatMap((element) => xmlLines(element, '')) ?? read.split('\n');
}

/** The order of fields does not count. Numbers count digit for digit. */
function jsonLines(value: Json, label = ''): string[] {
  if (Array.isArray(value)) return [`${label}[`, ...indented(value.flatMap((item) => jsonLines(item))), ']'];
  if (!isObject(value)) return [label + stringifyJson(value)];
  const names = Object.keys(value).sort();
  const members = names.flatMap((name) => jsonLines(value[name] as Json, `${stringifyJson(name)}: `));
  return [`${label}{`, ...indented(members), '}'];
}

/** Undefined unless the text is one or more elements. */
function elementsIn(text: string): readonly XmlElement[] | undefined {
  if (!/^\s*</.test(text)) return undefined;
  const holder = tryParseXml(`<all>${text.replace(/^\s*<\?xml[^>]*>/, '')}</all>`);
  return holder && hasOnlyElements(holder) ? holder.children : undefined;
}

const hasOnlyElements = ({ children, text }: XmlElement): boolean => children.length > 0 && text.trim() === '';
const inner = ({ source, start, end }: XmlElement): string =>
  source.slice(source.indexOf('>', start) + 1, source.lastIndexOf('<', end - 1));

/** Prefixes, the order of attributes and space between elements do not count. */
function xmlLines(element: XmlElement, outerNamespace: string): string[] {
  const { ns, name, children, text } = element;
  const attributes = element.attributes.map((each) => {
    const isQualified = /^(type|arrayType|itemType)$/.test(each.name) && each.ns !== '';
    const value = isQualified ? keyOf(resolveName(element, each.value)) : each.value;
    const prefix = isInstance(each.ns) ? 'xsi:' : each.ns && `{${each.ns}}`;
    return ` ${prefix}${each.name}=${JSON.stringify(value)}`;
  });
  const start = `<${name}${ns === outerNamespace ? '' : ` xmlns="${ns}"`}${attributes.sort().join('')}>`;
  if (hasOnlyElements(element))
    return [start, ...indented(children.flatMap((each) => xmlLines(each, ns))), `</${name}>`];
  const content = children.length > 0 ? inner(element) : text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `${start}${content}</${name}>`.split('\n');
}

/** Attributes and elements by their names, as a mapping builds them. */
function dataOf(element: XmlElement): Json {
  if (/^(true|1)$/.test(attribute(element, 'nil', isInstance) ?? '')) return null;
  const data = dataByName(element.children);
  for (const { ns, name, value } of element.attributes) {
    const isAboutEncoding = isInstance(ns) || isEnvelope(ns) || /^(arrayType|itemType|arraySize)$/.test(name);
    if (!isAboutEncoding) setMember(data, Object.hasOwn(data, name) ? `@${name}` : name, value);
  }
  if (Object.keys(data).length === 0) return element.text;
  return element.text.trim() === '' ? data : { ...data, '#text': element.text };
}

function dataByName(elements: readonly XmlElement[]): JsonObject {
  const lists = new Map<string, Json[]>();
  for (const element of elements) {
    const values = lists.get(element.name) ?? [];
    values.push(dataOf(element));
    lists.set(element.name, values);
  }
  return Object.fromEntries(lists);
}

/** XML has only text, and cannot tell one item from a list of one, or nothing from an empty list. */
function asXmlHasIt(value: Json): Json {
  if (Array.isArray(value)) return value.length === 1 ? asXmlHasIt(value[0] as Json) : value.map(asXmlHasIt);
  if (!isObject(value)) return value === null ? null : String(value);
  const members = Object.entries(value).filter(([, member]) => !Array.isArray(member) || member.length > 0);
  return members.length === 0 ? '' : Object.fromEntries(members.map(([name, member]) => [name, asXmlHasIt(member)]));
}

/** JSON inside an element is hard to read with its quotes escaped. */
const withPlainQuotes = (markup: string): string =>
  markup.replace(/^(<[^<>]*>)([^<>]*)(?=<\/[^<>]*>$)/, (_, tag, text: string) => tag + text.replaceAll('&quot;', '"'));

/** Elements with one on each line. Text keeps every character. */
export function readableXml(elements: readonly XmlElement[]): string {
  const write = (element: XmlElement, margin: string): string => {
    const { source, start, end, children } = element;
    if (!hasOnlyElements(element)) return `${margin}${withPlainQuotes(source.slice(start, end))}\n`;
    const opening = source.slice(start, children[0]?.start).trimEnd();
    const closing = source.slice(children.at(-1)?.end, end).trimStart();
    return `${margin}${opening}\n${children.map((each) => write(each, `${margin}  `)).join('')}${margin}${closing}\n`;
  };
  const standingAlone = (element: XmlElement): XmlElement =>
    (element.parent && tryParseXml(verbatim(element))) ?? element;
  return elements.map((element) => write(standingAlone(element), '')).join('');
}
