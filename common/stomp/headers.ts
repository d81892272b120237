import { quoted, StompError, type Version } from './frame.ts';

export type Headers = Record<string, string>;

const ESCAPES: Record<string, string> = { '\\': '\\\\', ':': '\\c', '\n': '\\n', '\r': '\\r' };
const UNESCAPES: Record<string, string> = { '\\\\': '\\', '\\c': ':', '\\n': '\n', '\\r': '\r' };

// STOMP 1.0 has no escapes. What would start another header there is written as 1.1 would write it.
const SPECIAL_IN_NAME: Record<Version, RegExp> = { '1.0': /[:\n]/g, '1.1': /[\\:\n]/g, '1.2': /[\\:\n\r]/g };
const SPECIAL_IN_VALUE: Record<Version, RegExp> = { ...SPECIAL_IN_NAME, '1.0': /\n/g };

const ANY_SPECIAL = /[\\:\n\r]/;
/** Ids and times have colons, and hardly any header has another of the special characters. */
const RARE_SPECIAL = /[\\\n\r]/;
const RARE_ESCAPE = /\\(?!c)/;

function escapeText(text: string, special: RegExp): string {
  if (!ANY_SPECIAL.test(text)) return text;
  if (special !== SPECIAL_IN_VALUE['1.0'] && !RARE_SPECIAL.test(text)) return text.replaceAll(':', '\\c');
  return text.replace(special, (character) => ESCAPES[character] ?? character);
}

export function unescapeHeader(text: string, version: Version): string {
  if (version === '1.0' || !text.includes('\\')) return text;
  if (!RARE_ESCAPE.test(text)) return text.replaceAll('\\c', ':');
  return text.replace(/\\.?/gsu, (sequence) => {
    const character = version === '1.1' && sequence === '\\r' ? undefined : UNESCAPES[sequence];
    if (character === undefined) throw new StompError(`${quoted(sequence)} is not a header escape of STOMP ${version}`);
    return character;
  });
}

export function headerLine(name: string, value: string, version: Version): string {
  return `${escapeText(name, SPECIAL_IN_NAME[version])}:${escapeText(value, SPECIAL_IN_VALUE[version])}\n`;
}

/** Rewrites header lines of STOMP 1.2, the form in which they are stored, for a client's version. */
export function translateLines(lines: string, version: Version): string {
  if (version === '1.2' || !lines.includes('\\')) return lines;
  return lines.replace(/([^:\n]*):([^\n]*)\n/g, (_, name: string, value: string) =>
    headerLine(unescapeHeader(name, '1.2'), unescapeHeader(value, '1.2'), version),
  );
}

/** Reads stored header lines. */
export function readLines(lines: string): Record<string, string> {
  const pairs = [...lines.matchAll(/([^:\n]*):([^\n]*)\n/g)];
  return Object.fromEntries(
    pairs.map(([, name = '', value = '']) => [unescapeHeader(name, '1.2'), unescapeHeader(value, '1.2')]),
  );
}

export function headerLines(headers: Record<string, string | undefined>, version: Version = '1.2'): string {
  let lines = '';
  for (const name of Object.keys(headers)) {
    const value = headers[name];
    if (value !== undefined) lines += headerLine(name, value, version);
  }
  return lines;
}

/** A frame up to its body, the blank line included. */
export function frameHead(command: string, headers: Record<string, string | undefined>, version: Version): string {
  return `${command}\n${headerLines(headers, version)}\n`;
}
