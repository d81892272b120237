import { isUtf8 } from 'node:buffer';
import { Refusal } from '../failures.ts';
import { Digits, type Json, parseJson, stringifyJson } from '../json.ts';
import { Decoder } from '../soap/decoder.ts';
import { originOf, origins } from '../xml/origins.ts';
import { tryParseXml, type XmlElement, XmlError } from '../xml/parse.ts';

/** A message's text. Throws a Refusal for bytes that are not UTF-8. */
export function textOf(body: Buffer): string {
  if (!isUtf8(body)) throw new Refusal('the message is not UTF-8 text');
  return body.toString();
}

/** Text as an expression sees it: JSON, the content of an XML document, or else the text itself. */
export function readDocument(text: string): Json {
  const element = tryParseXml(text);
  const value = element ? contentOf(element) : parseJson(text);
  if (value === undefined) return text;
  if (typeof value === 'object' && value !== null && !(value instanceof Digits)) origins.set(value, { text, element });
  return element && typeof value !== 'object' ? text : value;
}

function contentOf(element: XmlElement): Json | undefined {
  try {
    return new Decoder().decode(element);
  } catch (error) {
    if (error instanceof XmlError) return undefined;
    throw error;
  }
}

/** Judged by the first character. */
export function contentTypeOf(body: Buffer): string {
  const start = body.toString('utf8', 0, 256).trimStart();
  if (/^[[{]/.test(start)) return 'application/json';
  if (start.startsWith('<')) return 'application/xml; charset=utf-8';
  return isUtf8(body) ? 'text/plain; charset=utf-8' : 'application/octet-stream';
}

/** What a mapping or a hook gave, as a body: text as it is, and anything else as JSON. */
export function writeDocument(value: unknown): Buffer {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  const text = typeof value === 'string' ? value : (originOf(value)?.text ?? stringifyJson(value));
  if (!text.isWellFormed()) throw new Refusal('the message holds half of a surrogate pair, which UTF-8 cannot carry');
  return Buffer.from(text);
}

/** Whether text is JSON that says something, or XML other than an HTML page. */
export function isDocument(text: string): boolean {
  const element = tryParseXml(text);
  if (element) return element.name.toLowerCase() !== 'html';
  try {
    return ![null, false].includes(JSON.parse(text.trimStart()));
  } catch {
    return false;
  }
}
