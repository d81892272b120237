import { Refusal } from '../../failures.ts';
import { type QName, XML, XSD, XSI } from './namespaces.ts';
import type { XmlElement } from './parse.ts';

// A parser would turn CR, and in XML 1.1 the other two, into a line feed.
const IN_TEXT = /[&<>\r\u0085\u2028\u2029]/g;
const IN_ATTRIBUTE = /[&<>"\t\n\r\u0085\u2028\u2029]/g;
const FORBIDDEN = /[^\t\n\r -\ufffd]/;
/** A character reference, or else a place where one would only be text. */
const REFERENCES = /&#(\w+);|<!\[CDATA\[.*?\]\]>|<!--.*?-->|<\?.*?\?>/gs;
const NAME = /^[\p{L}_][\p{L}\p{Mn}\p{Nd}_.·-]*$/u;
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

const entity = (character: string): string => ENTITIES[character] ?? `&#${character.charCodeAt(0)};`;

export function escapeMarkup(text: string): string {
  return text.replace(IN_TEXT, entity);
}

function checked(text: string): string {
  const code = FORBIDDEN.exec(text)?.[0].charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  if (code) throw new Refusal(`the message holds the character U+${code}, which XML cannot carry`);
  if (!text.isWellFormed()) throw new Refusal('the message holds half of a surrogate pair, which XML cannot carry');
  return text;
}

/** Both throw a Refusal for a character that XML has no way to write. */
export const escapeText = (text: string): string => escapeMarkup(checked(text));
export const escapeAttribute = (text: string): string => checked(text).replace(IN_ATTRIBUTE, entity);

export const isName = (text: string): boolean => NAME.test(text) && text !== 'xmlns';

/** Gives each namespace of a document a prefix. There is no default namespace, so a bare name has none. */
export class Prefixes {
  readonly #used = new Map<string, string>();

  of(ns: string, wanted?: string): string {
    if (ns === XML) return 'xml';
    let prefix = this.#used.get(ns);
    if (!prefix) {
      prefix = wanted ?? (ns === XSD ? 'xsd' : ns === XSI ? 'xsi' : `ns${this.#used.size}`);
      this.#used.set(ns, prefix);
    }
    return prefix;
  }

  name({ ns, name }: QName): string {
    if (!isName(name)) throw new Refusal('a field has a name that XML cannot carry', { said: name });
    return ns ? `${this.of(ns)}:${name}` : name;
  }

  /** The attributes for the root element. */
  declarations(): string {
    return [...this.#used].map(([ns, prefix]) => ` xmlns:${prefix}="${escapeAttribute(ns)}"`).join('');
  }
}

/** The parser reads more than may be written. Java refers to each half of a surrogate pair, and those are joined. */
function wellFormed(markup: string): string {
  const resolved = markup.replace(REFERENCES, (found, digits: string | undefined) => {
    if (digits === undefined) return found;
    const character = String.fromCodePoint(Number(`0${digits}`));
    return FORBIDDEN.test(character) || !character.isWellFormed() ? character : found;
  });
  return checked(resolved);
}

/**
 * An element as it was written, with the declarations that it inherits and uses.
 * Throws a Refusal for a character that XML has no way to write.
 */
export function verbatim(element: XmlElement): string {
  const written = wellFormed(element.source.slice(element.start, element.end));
  const inherited = new Map<string, string>();
  for (let scope = element.parent; scope; scope = scope.parent) {
    for (const [prefix, ns] of Object.entries(scope.declared)) if (!inherited.has(prefix)) inherited.set(prefix, ns);
  }
  const declarations = [...inherited]
    .filter(([prefix]) => element.declared[prefix] === undefined && (!prefix || written.includes(`${prefix}:`)))
    .map(([prefix, ns]) => ` xmlns${prefix && `:${prefix}`}="${escapeAttribute(ns)}"`);
  const afterName = written.search(/[\s/>]/);
  return written.slice(0, afterName) + declarations.join('') + written.slice(afterName);
}
