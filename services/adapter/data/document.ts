import { isUtf8 } from 'node:buffer';
import { MiB } from '../../../common/units.ts';
import { Refusal } from '../failures.ts';
import { Digits, type Json, JsonLimitError, parseJsonInSlices, stringifyJson } from './json.ts';
import { keepOriginal, originalOf } from './original.ts';
import { Decoder } from './schema/decoder.ts';
import { atOnce, type Sliced } from './slices.ts';
import { declaringUtf8, isOtherwiseEncodedXml, startsLikeJson } from './xml/declared-encoding.ts';
import { decodeXml, parseXmlInSlices, type XmlElement, XmlError, XmlLimitError } from './xml/parse.ts';

/** What a text turned out to be. */
export interface Reading {
  format: 'json' | 'xml' | 'text';
  /** As an expression sees it: JSON, the content of an XML document, or else the text itself. */
  value: Json;
  /** The name of an XML document's root. */
  root?: string;
  /** The limit that kept it from being read as JSON or XML, in words. */
  limit?: string;
}

/** Large XML messages that are in hand, so that a further attempt does not parse them again. */
const largeMessages = new WeakMap<Buffer, Reading>();

/** A message's text, if it is UTF-8, or XML that names its encoding. */
function tryTextOf(body: Buffer): string | undefined {
  if (!isOtherwiseEncodedXml(body)) return isUtf8(body) ? declaringUtf8(body.toString()) : undefined;
  try {
    return declaringUtf8(decodeXml(body));
  } catch {
    return undefined;
  }
}

/** Throws a Refusal for bytes that are no text. */
export function textOf(body: Buffer): string {
  const text = tryTextOf(body);
  if (text === undefined) throw new Refusal('the message is not UTF-8 text');
  return text;
}

export function* readText(text: string): Sliced<Reading> {
  try {
    if (/^\s*</.test(text)) return yield* readXml(text);
    const value = yield* parseJsonInSlices(text);
    if (value !== undefined) return { format: 'json', value: withOriginal(value, text) };
  } catch (error) {
    const isBeyondLimit = error instanceof XmlLimitError || error instanceof JsonLimitError;
    if (isBeyondLimit) return { format: 'text', value: text, limit: error.message };
    if (!(error instanceof XmlError)) throw error;
  }
  return { format: 'text', value: text };
}

function* readXml(text: string): Sliced<Reading> {
  const element = yield* parseXmlInSlices(text);
  let content: Json = text;
  try {
    content = yield* new Decoder().decodeInSlices(element);
  } catch (error) {
    // It is a document all the same, though one that a mapping sees as text.
    if (!(error instanceof XmlError)) throw error;
  }
  const hasFields = typeof content === 'object' && !(content instanceof Digits);
  return { format: 'xml', root: element.name, value: hasFields ? withOriginal(content, text, element) : text };
}

function withOriginal(value: Json, text: string, element?: XmlElement): Json {
  if (typeof value === 'object' && value !== null && !(value instanceof Digits)) keepOriginal(value, { text, element });
  return value;
}

/** Text as an expression sees it. */
export function readDocument(text: string): Json {
  return atOnce(readText(text)).value;
}

/** Undefined for bytes that are no text. */
export function* readMessage(body: Buffer): Sliced<Reading | undefined> {
  const known = largeMessages.get(body);
  if (known) return known;
  const text = tryTextOf(body);
  if (text === undefined) return undefined;
  const reading = yield* readText(text);
  if (reading.format === 'xml' && body.length > MiB) largeMessages.set(body, reading);
  return reading;
}

/** Whether it is JSON that says something, or XML other than an HTML page. */
export function isDocument({ format, value, root }: Reading): boolean {
  if (format === 'xml') return root?.toLowerCase() !== 'html';
  return format === 'json' && value !== null && value !== false;
}

/** Judged by the first character. */
export function contentTypeOf(body: Buffer): string {
  if (startsLikeJson(body)) return 'application/json';
  if (isOtherwiseEncodedXml(body)) return 'application/xml';
  const start = body.toString('utf8', 0, 256).trimStart();
  if (/^[[{]/.test(start)) return 'application/json';
  if (start.startsWith('<')) return 'application/xml; charset=utf-8';
  return isUtf8(body) ? 'text/plain; charset=utf-8' : 'application/octet-stream';
}

/** What a mapping or a hook gave, as a body: bytes as they are, text as UTF-8, and anything else as JSON. */
export function writeDocument(value: unknown): Buffer {
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  const text = typeof value === 'string' ? value : (originalOf(value)?.text ?? stringifyJson(value));
  if (!text.isWellFormed()) throw new Refusal('the message holds half of a surrogate pair, which UTF-8 cannot carry');
  return Buffer.from(declaringUtf8(text));
}
