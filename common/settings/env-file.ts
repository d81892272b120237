import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { decodeSaved, markedEncoding } from '../text.ts';
import { MiB } from '../units.ts';
import { catalogue } from './catalogue.ts';
import { unreadable } from './optional-files.ts';
import { PROXY_VARIABLE, SettingsError, type Variable, type Variables } from './variables.ts';

const ASSIGNMENT = /^(?:export\s+)?([A-Za-z_]\w*)\s*=(.*)$/s;
const QUOTED = /^\s*(["'])(.*?)\1(\s+#.*)?$/s;
const COMMENT = /\s#/;
/** What UTF-8, or the code page of another script, looks like when it is read as Windows-1252. */
const MISREAD = /[ÂÃ]\P{ASCII}|\P{ASCII}{4}/u;

/** Reads a small text file that a person wrote. */
export function readSavedFile(path: string): string {
  return decodeSaved(readSmallFile(path));
}

function readSmallFile(path: string): Buffer {
  if (statSync(path).size > MiB) throw new Error('it is larger than 1 MiB');
  return readFileSync(path);
}

export function readEnvFile(file: string): Variables {
  try {
    const bytes = readSmallFile(file);
    const variables = parseEnvFile(decodeSaved(bytes), file);
    if (markedEncoding(bytes) || isUtf8(bytes)) return variables;
    for (const [name, variable] of variables) {
      if (MISREAD.test(variable.value)) variable.flaw = `the encoding of ${name} is unclear. Save the file as UTF-8.`;
    }
    return variables;
  } catch (error) {
    throw unreadable(file, error);
  }
}

/** Values are literal: nothing is expanded or unescaped. A line that cannot be read becomes a variable with a flaw. */
export function parseEnvFile(text: string, file: string): Variables {
  const variables: Variables = new Map();
  for (const [index, written] of text.split(/\r\n|\r|\n/).entries()) {
    const line = written.trim();
    if (line === '' || line.startsWith('#')) continue;
    const origin = { file, line: index + 1 };
    const flawed = (flaw: string): void => void variables.set(`${file}:${origin.line}`, { value: '', origin, flaw });

    const [, given, rest = ''] = ASSIGNMENT.exec(line) ?? [];
    if (given === undefined || line.includes('\0')) {
      flawed('this line is not a setting. Write NAME=value, or start it with # to make it a comment.');
      continue;
    }
    const name = /^aes_/i.test(given) || PROXY_VARIABLE.test(given) ? given.toUpperCase() : given;
    const variable = { ...parseValue(name, rest), origin };
    const earlier = variables.get(name);
    if (!earlier) variables.set(name, variable);
    else if (variable.flaw) flawed(variable.flaw);
    else if (!earlier.flaw && earlier.value !== variable.value) {
      flawed(`${name} has another value on line ${earlier.origin?.line}. Remove one of the two.`);
    }
  }
  return variables;
}

function parseValue(name: string, text: string): Variable {
  const [, quote, inside = '', after = ''] = QUOTED.exec(text) ?? [];
  if (quote) {
    const remedy = 'Put the value in the other kind of quotes';
    if (inside.includes(`\\${quote}`)) {
      return { value: '', flaw: `${name} has \\${quote} in it, but a backslash escapes nothing here. ${remedy}.` };
    }
    if (after.endsWith(quote) && after.split(quote).length % 2 === 0) {
      return { value: '', flaw: `${name} could end at either of two quotes. ${remedy}, or remove the comment.` };
    }
    return { value: inside };
  }
  if (/^\s*["']/.test(text)) {
    return { value: '', flaw: `the value of ${name} starts with a quote but does not end with it. Close the quote.` };
  }
  if (/^\s*[“”„‘’]/.test(text)) {
    return { value: '', flaw: `the value of ${name} starts with a typographic quote. Use plain quotes: " or '.` };
  }
  const comment = text.search(COMMENT);
  if (comment >= 0 && catalogue.get(name)?.secret) {
    return { value: '', flaw: `the # in ${name} could be part of it or start a comment. Put the secret in quotes.` };
  }
  return { value: (comment < 0 ? text : text.slice(0, comment)).trim() };
}

/** The line that reads back as exactly this value. Throws a SettingsError if there is none. */
export function envLine(name: string, value: string): string {
  const quotes = value.includes("'") ? ['"', "'"] : ["'", '"'];
  const isPlain = /^[\w@%+=:,./?-]*$/.test(value);
  if (isPlain) quotes.unshift('');
  const line = quotes
    .map((quote) => `${name}=${quote}${value}${quote}`)
    .find((candidate) => {
      const read = parseEnvFile(candidate, '').get(name);
      return read?.value === value && !read.flaw;
    });
  if (line) return line;
  throw new SettingsError([
    `the value of ${name} cannot stand in an env file, because of its line breaks or quotes. Keep it in a file of its own.`,
  ]);
}

/** Reads a file that holds one value. The line end that an editor adds is no part of it. */
export function readValueFile(path: string): string {
  return readSavedFile(path).replace(/[\r\n]+$/, '');
}
