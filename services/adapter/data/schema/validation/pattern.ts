import { type Grammar, matches } from './grammar.ts';

const TOKENS = /\\[pP]\{[^}]*\}|\\.|\{\d+,?\d*\}|./gsu;
const MAX_TEXT = 100_000;

const NAME_START = String.raw`\p{L}\p{Nl}_:`;
export const NAME_PART: string = String.raw`${NAME_START}\p{N}\p{M}.\-·`;

/** The escapes for sets of characters, in JavaScript's notation. The same letter as a capital means all others. */
const SETS: Record<string, string> = {
  d: String.raw`\p{Nd}`,
  s: String.raw` \t\n\r`,
  w: String.raw`\p{L}\p{M}\p{N}\p{S}`,
  i: NAME_START,
  c: NAME_PART,
  'p{IsBasicLatin}': String.raw`\x00-\x7f`,
  'p{IsLatin-1Supplement}': String.raw`\x80-\xff`,
  'p{IsLatinExtended-A}': String.raw`\u0100-\u017f`,
};
const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' };
const SHORT_REPEATS: Record<string, string> = { '?': '{0,1}', '*': '{0,}', '+': '{1,}' };

const grammars = new Map<string, Grammar<string> | undefined>();

/** Whether text fits a pattern of XML Schema. A pattern that we cannot read, and a very long text, pass. */
export function fitsPattern(text: string, pattern: string): boolean {
  if (text.length > MAX_TEXT) return true;
  // By the standard these are plain characters, but .NET takes them for anchors, and schemas are written for it.
  const unanchored = pattern.replace(/^\^|(?<!\\)\$$/g, '');
  return [...new Set([pattern, unanchored])].some((source) => {
    const grammar = grammarOf(source);
    return !grammar || matches(grammar, [...text]);
  });
}

function grammarOf(pattern: string): Grammar<string> | undefined {
  if (!grammars.has(pattern)) {
    try {
      grammars.set(pattern, new PatternReader(pattern).whole());
    } catch {
      grammars.set(pattern, undefined);
    }
  }
  return grammars.get(pattern);
}

/** How often a token such as `+` or `{2,5}` lets something occur; undefined for any other token. */
export function rangeOf(token: string): { least: number; most: number } | undefined {
  const [, least, comma, most] = /^\{(\d+)(,?)(\d*)\}$/.exec(SHORT_REPEATS[token] ?? token) ?? [];
  if (least === undefined) return undefined;
  return { least: Number(least), most: comma ? Number(most || Number.POSITIVE_INFINITY) : Number(least) };
}

/** Throws on what the standard does not have, such as Java's `(?:`. */
class PatternReader {
  readonly #tokens: string[];

  constructor(pattern: string) {
    this.#tokens = pattern.match(TOKENS) ?? [];
  }

  whole(): Grammar<string> {
    const grammar = this.#alternatives();
    if (this.#tokens.length > 0) throw new Error('a bracket is not open');
    return grammar;
  }

  #alternatives(): Grammar<string> {
    const parts = [this.#branch()];
    while (this.#skip('|')) parts.push(this.#branch());
    return { kind: 'choice', parts };
  }

  #branch(): Grammar<string> {
    const parts: Grammar<string>[] = [];
    while (![undefined, '|', ')'].includes(this.#tokens[0])) {
      const part = this.#atom();
      const range = rangeOf(this.#tokens[0] ?? '');
      if (range) this.#next();
      parts.push(range ? { kind: 'repeat', part, ...range } : part);
    }
    return { kind: 'sequence', parts };
  }

  #atom(): Grammar<string> {
    const token = this.#next();
    if (rangeOf(token)) throw new Error('there is nothing to repeat');
    if (token === '.') return oneOf(String.raw`[^\n\r]`);
    if (token !== '(') return oneOf(token === '[' ? this.#class() : `[${member(token)}]`);
    const group = this.#alternatives();
    this.#next();
    return group;
  }

  /** Reads up to the closing bracket, and gives the class in JavaScript's notation. */
  #class(): string {
    let members = this.#skip('^') ? '^' : '';
    let mayStartRange = false;
    while (!this.#skip(']')) {
      const token = this.#next();
      if (token === '-' && this.#skip('[')) {
        const excluded = this.#class();
        this.#next();
        return `[[${members}]--${excluded}]`;
      }
      const isRange = token === '-' && mayStartRange && this.#tokens[0] !== ']';
      const added: string = isRange ? `-${member(this.#next())}` : member(token);
      members += added;
      mayStartRange = added.startsWith('\\u');
    }
    return `[${members}]`;
  }

  #next(): string {
    const token = this.#tokens.shift();
    if (token === undefined) throw new Error('a bracket is not closed');
    return token;
  }

  #skip(token: string): boolean {
    const isNext = this.#tokens[0] === token;
    if (isNext) this.#next();
    return isNext;
  }
}

function oneOf(characterClass: string): Grammar<string> {
  const test = new RegExp(characterClass, 'v');
  return { kind: 'item', accepts: (character) => character !== undefined && test.test(character) };
}

/** A character or an escape, as a member of a JavaScript class. */
function member(token: string): string {
  const [, letter = '', property = ''] = /^\\([a-zA-Z\d])(.*)$/.exec(token) ?? [];
  const set = SETS[letter.toLowerCase() + property];
  if (set) return letter === letter.toLowerCase() ? `[${set}]` : `[^${set}]`;
  if (property) return token;
  const characters = letter ? CONTROLS[letter] : token.replace(/^\\(?=.)/s, '');
  if (!characters) throw new Error('the escape is unknown');
  return [...characters].map((character) => `\\u{${character.codePointAt(0)?.toString(16)}}`).join('');
}
