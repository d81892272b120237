// Only the white space between tokens changes, so that numbers, escapes and the order of fields stay as they were.

const INDENT = '  ';
/** Deeper nesting would be mostly indentation. */
const MAX_DEPTH = 40;
/** In characters. */
const MAX_LENGTH = 1024 * 1024;

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s"{}[\],:]+/g;
/** Sticky, so that the search ends at the first thing that is no token. */
const XML_TOKEN = /<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|<(?![!?])(?:[^<>"']|"[^"<]*"|'[^'<]*')+>|[^<]+/gsy;

/** Indents JSON or XML. Anything else, and what is malformed or cut short, comes back as it is. */
export function layOut(text: string): string {
  if (text.length > MAX_LENGTH) return text;
  const trimmed = text.trim();
  return (trimmed.startsWith('<') ? layOutXml(trimmed) : layOutJson(trimmed)) ?? text;
}

function layOutJson(text: string): string | undefined {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  let result = '';
  let depth = 0;
  const newLine = (): string => `\n${INDENT.repeat(depth)}`;
  for (const [token] of text.matchAll(JSON_TOKEN)) {
    if (token === '{' || token === '[') {
      if (++depth > MAX_DEPTH) return undefined;
      result += token + newLine();
    } else if (token === '}' || token === ']') {
      depth--;
      result += newLine() + token;
    } else if (token === ',') result += `,${newLine()}`;
    else result += token === ':' ? ': ' : token;
  }
  return result;
}

interface XmlElement {
  name: string;
  /** Where its start tag is in the text, and in the lines. */
  start: number;
  line: number;
  /** It holds text, in which white space may matter. */
  hasText: boolean;
}

function layOutXml(text: string): string | undefined {
  const lines: string[] = [];
  const open: XmlElement[] = [];
  const addLine = (line: string): void => void lines.push(INDENT.repeat(open.length) + line);
  let end = 0;
  for (const { 0: token, index } of text.matchAll(XML_TOKEN)) {
    end = index + token.length;
    const name = /^<\/?([^\s/>]*)/.exec(token)?.[1] ?? '';
    if (!token.startsWith('<') || token.startsWith('<![CDATA[')) {
      if (token.trim() === '') continue;
      const parent = open.at(-1);
      if (!parent) return undefined;
      parent.hasText = true;
    } else if (token.startsWith('</')) {
      const element = open.pop();
      if (element?.name !== name) return undefined;
      const staysWhole = element.hasText || element.line === lines.length - 1;
      if (staysWhole) lines.length = element.line;
      addLine(staysWhole ? text.slice(element.start, end) : token);
    } else {
      addLine(token);
      const opens = !/^<[!?]/.test(token) && !token.endsWith('/>');
      if (opens) open.push({ name, start: index, line: lines.length - 1, hasText: false });
      if (open.length > MAX_DEPTH) return undefined;
    }
  }
  return end === text.length && open.length === 0 ? lines.join('\n') : undefined;
}
