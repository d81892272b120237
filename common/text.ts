import { isUtf8 } from 'node:buffer';

const UTF8 = new TextDecoder('utf-8', { fatal: true });
const MARKS: [encoding: string, mark: number[]][] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

/** The encoding that a byte-order mark announces, or that the NUL beside a first ASCII character gives away. */
export function markedEncoding(bytes: Buffer): string | undefined {
  const marked = MARKS.find(([, mark]) => mark.every((byte, at) => bytes[at] === byte));
  if (marked) return marked[0];
  if (bytes[0] && bytes[1] === 0) return 'utf-16le';
  return bytes[0] === 0 && bytes[1] ? 'utf-16be' : undefined;
}

/** Drops a byte-order mark. Throws on an unknown encoding, and on bytes that are not valid in it. */
export function decode(bytes: Buffer, encoding: string): string {
  const decoder = encoding === 'utf-8' ? UTF8 : new TextDecoder(encoding, { fatal: true });
  if (decoder.encoding === 'utf-8') return decoder.decode(bytes);
  // Unless it streams, Node 20 reads Windows-1252 as Latin-1 and loses the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** Reads a file as an editor saved it: UTF-8, UTF-16, or else Windows-1252. */
export function decodeSaved(bytes: Buffer): string {
  return decode(bytes, markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252'));
}

/** Writes control characters as escapes, so that text cannot forge a log line or steer a terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]/gu, (character) =>
    character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A word as it must be typed in a shell. */
export function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  const hasControlCharacter = printable(word) !== word;
  if (hasControlCharacter) return `$'${printable(word.replace(/['\\]/g, '\\$&'))}'`;
  return `'${word.replaceAll("'", "'\\''")}'`;
}
