import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { fileFailure } from '../../../common/errors.ts';
import { readSavedFile } from '../../../common/settings/env-file.ts';
import { markedEncoding } from '../../../common/text.ts';

export interface Conf {
  /** By key, in lower case; under a `[block]`, as `block_key`. */
  values: Map<string, string>;
  /** What a person may have meant otherwise. They name lines and keys, never values. */
  doubts: string[];
}

/** A line without its comment, joined with the lines that continue it. */
interface Statement {
  line: number;
  text: string;
  hadComment: boolean;
  /** The lines of a value that is written as `<<END`. */
  hereDocument?: string;
}

// Perl reads bytes, to which a no-break space is no space, so these patterns do without \s.
const COMMENT = /(?<=^|[ \t\f\v])#.*/s;
const OUTER_SPACE = /^[ \t\f\v]+|[ \t\f\v]+$/g;
const ASSIGNMENT = /^(?<sign>[+-]?)(?<name>[^\s=]+)(?:(?:[ \t\f\v]*=|[ \t\f\v])[ \t\f\v]*(?<written>.*))?$/s;
const KEY = /^\w[\w.-]*$/;
const BLOCK = /^\[([^\]]+)\]$/;
const QUOTED = /^(['"])(?<inside>.*)\1$/s;
const HERE_DOCUMENT = /^(?<start>[^\s=]+\s*=)?\s*<<(?<quote>['"]?)(?<mark>\S+)\k<quote>$/;

/** A file of the Perl site, whatever its encoding and line ends. */
export function readPerlFile(file: string): string {
  try {
    return readSavedFile(file).replace(/\r\n?/g, '\n');
  } catch (error) {
    throw new Error(`cannot read ${file}: ${fileFailure(error)}`);
  }
}

/** Reads a `.conf` file as AppConfig, the Perl server's library for them, does. */
export function readConf(file: string): Conf {
  const statements = statementsIn(readPerlFile(file));
  const bytes = readFileSync(file);
  const isEncodingGuessed = !markedEncoding(bytes) && !isUtf8(bytes);
  const values = new Map<string, string>();
  const doubts: string[] = [];
  let prefix = '';

  for (const { line, text, hadComment, hereDocument } of statements) {
    const doubt = (words: string): void => void doubts.push(`${file}:${line}: ${words}`);
    const block = BLOCK.exec(text)?.[1];
    if (block) {
      prefix = `${block}_`;
      continue;
    }
    const { sign, name = '', written } = ASSIGNMENT.exec(text)?.groups ?? {};
    const key = (prefix + name).toLowerCase();
    if (sign === '-') {
      values.delete(key);
      continue;
    }
    const quoted = QUOTED.exec(written ?? '')?.groups?.inside;
    const value = hereDocument ?? quoted ?? written ?? (sign === '+' ? '1' : '');
    if (value === '' || !KEY.test(name)) {
      doubt('this line is not a key with a value, so it is passed over, as it was by Perl.');
      continue;
    }
    if (quoted === undefined && /^['"‘’“”]/.test(value)) doubt(`the quote in ${name} is part of the value. Check it.`);
    if (quoted === undefined && hadComment && key.includes('pass')) doubt(`${name} ends before the #. Check it.`);
    if (quoted === undefined && /\s;/.test(value)) doubt(`the ; in ${name} starts no comment. Check the value.`);
    if (quoted === undefined && value !== value.trim()) doubt(`${name} has an unusual space at one end. Check it.`);
    if (isEncodingGuessed && /\P{ASCII}/u.test(value)) {
      doubt(`${name} was read as Windows-1252, since the file is not UTF-8. Check it.`);
    }
    if (values.has(key) && values.get(key) !== value) doubt(`${name} is set twice, and this later value was taken.`);
    values.set(key, value);
  }
  return { values, doubts };
}

function statementsIn(content: string): Statement[] {
  const lines = content.replace(/\n$/, '').split('\n');
  const statements: Statement[] = [];
  let next = 0;
  while (next < lines.length) {
    const line = next + 1;
    let joined = '';
    let hadComment = false;
    let continues = true;
    while (continues && next < lines.length) {
      joined += lines[next++];
      hadComment = COMMENT.test(joined);
      joined = joined.replace(COMMENT, '');
      continues = joined.endsWith('\\');
      if (continues) joined = joined.slice(0, -1);
    }
    const text = joined.replaceAll('\\#', '#').replace(OUTER_SPACE, '');
    const statement: Statement = { line, text, hadComment };
    const written = ASSIGNMENT.exec(text)?.groups?.written ?? '';
    const { start = '', mark } = HERE_DOCUMENT.exec(written)?.groups ?? {};
    if (mark) {
      const end = lines.includes(mark, next) ? lines.indexOf(mark, next) : lines.length;
      statement.hereDocument = start + lines.slice(next, end).join('\n');
      next = end + 1;
    }
    // Perl takes a line that starts with a semicolon for an unknown key, which comes to the same as a comment.
    if (text.trim() !== '' && !text.startsWith(';')) statements.push(statement);
  }
  return statements;
}
