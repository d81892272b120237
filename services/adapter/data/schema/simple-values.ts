import { isUtf8 } from 'node:buffer';
import { Refusal } from '../../failures.ts';
import { Digits, exactNumber, isObject, JSON_NUMBER, type Json } from '../json.ts';
import { keepOriginal, originalOf } from '../original.ts';
import { decodeXml, XmlError } from '../xml/parse.ts';
import { ANY, isInteger, isList, isNumeric, type Type } from './types.ts';

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?([eE][+-]?\d+)?$/;
/** Enough for every double. */
const MAX_EXPONENT = 400;

/** The text of an element or an attribute, as the value that its type makes of it. */
export function readText(text: string, { builtin, listOf = ANY }: Type): Json {
  if (builtin === 'anyType' || builtin === 'string') return text;
  if (builtin === 'boolean' && /^\s*(true|false|1|0)\s*$/.test(text)) return /true|1/.test(text);
  if (!isList(builtin)) return isNumeric(builtin) ? (readNumber(text) ?? text) : text;
  const items = (text.match(/[^ \t\r\n]+/g) ?? []).map((item) => readText(item, listOf));
  return keepOriginal(items, { written: text });
}

/** XML Schema allows more forms than JSON: `+4`, `007`, `.5` and `5.`. */
function readNumber(written: string): number | Digits | undefined {
  const text = written.trim();
  if (JSON_NUMBER.test(text)) return exactNumber(text);
  const [found, sign = '', whole = '', fraction, exponent = ''] = NUMBER.exec(text) ?? [];
  if (!found) return undefined;
  const digits = `${sign.replace('+', '')}${whole.replace(/^0+/, '') || '0'}${fraction ? `.${fraction}` : ''}${exponent}`;
  return keepOriginal(new Digits(digits), { written });
}

/** A value as the text that its type wants, not yet escaped. Throws a Refusal for one that is no text. */
export function writeText(value: Json, { builtin, listOf = ANY }: Type, path: string): string {
  if (Array.isArray(value) && isList(builtin)) {
    const items = value.map((item) => writeText(item ?? '', listOf, path));
    if (items.some((item) => !/^[^ \t\r\n]+$/.test(item)))
      throw new Refusal(`an item of ${path} is blank, or has a space in it`);
    return items.join(' ');
  }
  const text = originalOf(value)?.written;
  if (text === undefined && (isObject(value) || Array.isArray(value)))
    throw new Refusal(`${path} takes one value, not a list or an object`);
  // Only the floating types allow an exponent.
  const isPlain = builtin === 'decimal' || isInteger(builtin);
  return isPlain ? spelledOut(text ?? String(value), isInteger(builtin), path) : (text ?? String(value));
}

/** `1.25E7` is `12500000`, and for an integer `12.0` is `12`. No digit is lost, and other text stays as it is. */
function spelledOut(text: string, asInteger: boolean, path: string): string {
  const [found, sign = '', whole = '', fraction, exponent] = NUMBER.exec(text.trim()) ?? [];
  if (!found || (exponent === undefined && !(asInteger && fraction !== undefined))) return text;
  const shift = Number(exponent?.slice(1) ?? 0);
  if (Math.abs(shift) > MAX_EXPONENT) throw new Refusal(`${path} has too large an exponent to be spelled out`);

  const point = whole.length + shift;
  const digits = '0'.repeat(Math.max(0, -point)) + (whole + (fraction ?? '')).padEnd(point, '0');
  const before = digits.slice(0, Math.max(0, point)).replace(/^0+/, '') || '0';
  const after = digits.slice(Math.max(0, point));
  const isWhole = asInteger ? !/[1-9]/.test(after) : after === '';
  return isWhole ? sign + before : `${sign}${before}.${after}`;
}

export function readBase64(text: string): Buffer {
  if (/[^A-Za-z\d+/=\s]/.test(text)) throw new XmlError('its base64 text is damaged');
  return Buffer.from(text, 'base64');
}

/** EDIFACT's separators and ESC do occur in text. */
const isControl = (byte: number): boolean => byte < 9 || (byte > 13 && byte < 27);

/** Bytes as text, unless they are none. XML says its encoding; Perl's strings are Latin-1 where they are not UTF-8. */
export function textIn(bytes: Buffer): string | undefined {
  if (isUtf8(bytes) && !bytes.includes(0)) return bytes.toString();
  const isMarkedOrXml = /^(\xff\xfe|\xfe\xff|\0?<)/.test(bytes.toString('latin1', 0, 64).trimStart());
  try {
    if (isMarkedOrXml) return decodeXml(bytes);
  } catch {
    // It is not what it claims to be, but may still be Latin-1.
  }
  return bytes.some(isControl) ? undefined : bytes.toString('latin1');
}
