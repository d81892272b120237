import { isAscii, isUtf8 } from 'node:buffer';
import { markedEncoding } from '../../../../common/text.ts';

const DECLARATION = /^(\s*<\?xml\s[^>]*?encoding\s*=\s*["'])([\w.:-]+)/;
/** In these, even ASCII has other bytes than in UTF-8. */
const WIDE = /^(utf-?(16|32)|ucs|unicode|iso-10646|ibm|ebcdic|cp0?37|cp500)/i;

/** Whether the first byte is `{` or `[`. It spares most messages a decoding. */
export const startsLikeJson = (bytes: Buffer): boolean => bytes[0] === 0x7b || bytes[0] === 0x5b;

/** Text that is to be written as UTF-8. If it is XML and declares an encoding that would misread it, that is corrected. */
export function declaringUtf8(text: string): string {
  const declared = DECLARATION.exec(text)?.[2];
  if (declared === undefined || /^utf-8$/i.test(declared)) return text;
  const readsAlike = !WIDE.test(declared) && !/[\u0080-\uffff]/.test(text);
  return readsAlike ? text : text.replace(DECLARATION, '$1UTF-8');
}

/** The same bytes, unless they are XML in UTF-8 under a declaration that would misread them. */
export function withTrueDeclaration(body: Buffer): Buffer {
  if (startsLikeJson(body)) return body;
  const declared = DECLARATION.exec(body.toString('utf8', 0, 512))?.[2];
  if (declared === undefined || /^utf-8$/i.test(declared) || !isUtf8(body)) return body;
  return isAscii(body) && !WIDE.test(declared) ? body : Buffer.from(declaringUtf8(body.toString()));
}

/** Whether the bytes are XML that says by itself how it is encoded: in a declaration, or by being UTF-16. */
export function isSelfDescribingXml(bytes: Buffer): boolean {
  if (startsLikeJson(bytes)) return false;
  const marked = markedEncoding(bytes);
  if (marked?.startsWith('utf-16')) return /^\s*</.test(new TextDecoder(marked).decode(bytes.subarray(0, 512)));
  return DECLARATION.test(bytes.toString('utf8', 0, 512));
}

/** Whether the bytes are XML in an encoding other than UTF-8. */
export function isOtherwiseEncodedXml(bytes: Buffer): boolean {
  return isSelfDescribingXml(bytes) && (!isUtf8(bytes) || bytes.subarray(0, 2).includes(0));
}
