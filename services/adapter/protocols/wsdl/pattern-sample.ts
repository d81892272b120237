import { rangeOf } from '../../data/schema/validation/pattern.ts';

const ESCAPE = String.raw`\\[pP]\{[^}]*\}|\\.`;
const CLASS = String.raw`\[(?:\\.|[^\]\\])*\]\]?`;
const TOKENS = new RegExp(String.raw`${ESCAPE}|${CLASS}|\{\d+,?\d*\}|.`, 'gsu');
const CANDIDATES = [...'0Aa123456789BCDEFGHIJKLMNOPQRSTUVWXYZbcdefghijklmnopqrstuvwxyz -_.+:/@'];
const MAX_LENGTH = 1000;

/** What XML Schema has and JavaScript lacks, as far as a sample needs it. */
const OWN_ESCAPES: Record<string, string> = { '\\i': 'A-Za-z_', '\\c': 'A-Za-z_', '\\p{IsBasicLatin}': ' -~' };

/**
 * Text that matches an XML Schema pattern, with the first of any alternatives. What may repeat does so as
 * seldom as it can; `padding` more repeats are added where they are allowed.
 */
export function patternSample(pattern: string, padding = 0): string {
  const tokens = pattern.match(TOKENS) ?? [];
  let at = 0;
  let spare = padding;

  const repeats = (): number => {
    const range = rangeOf(tokens[at] ?? '');
    if (!range) return 1;
    at++;
    const more = Math.min(spare, range.most - range.least);
    spare -= more;
    return Math.min(range.least + more, MAX_LENGTH);
  };
  const branch = (): string => {
    let text = '';
    while (at < tokens.length && tokens[at] !== '|' && tokens[at] !== ')') {
      const token = tokens[at++] as string;
      const atom = token === '(' ? alternatives() : characterOf(token);
      text = (text + atom.repeat(repeats())).slice(0, MAX_LENGTH);
    }
    return text;
  };
  const alternatives = (): string => {
    const first = branch();
    while (tokens[at++] === '|') branch();
    return first;
  };
  return alternatives();
}

function characterOf(token: string): string {
  if (token === '.') return 'A';
  if (/^\\[^a-zA-Z]$/.test(token)) return token.slice(1);
  if (!/^[[\\]/.test(token)) return token;
  const members = token.startsWith('[') ? token.slice(1, -1) : token;
  const [, included = members, excluded = ''] = /^(.*)-\[(.*)\]$/s.exec(members) ?? [];
  const [isIncluded, isExcluded] = [classTest(included), classTest(excluded)];
  return [...CANDIDATES, ...included].find((character) => isIncluded(character) && !isExcluded(character)) ?? 'A';
}

function classTest(members: string): (character: string) => boolean {
  const translated = members.replace(new RegExp(ESCAPE, 'g'), (written) => OWN_ESCAPES[written] ?? written);
  try {
    const pattern = new RegExp(`[${translated}]`, translated.includes('\\p{') ? 'u' : '');
    return (character) => pattern.test(character);
  } catch {
    return () => false;
  }
}
