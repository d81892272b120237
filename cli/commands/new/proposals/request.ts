import { isObject, type Json } from '../../../../services/adapter/tools.ts';
import { loginSource } from '../guesses.ts';
import { type Field, fieldsOf, namesChange } from './list.ts';

// How to ask a source for its changes and its pages. A parameter is written as in a query: `updated_on=>={since}`.

export const NONE = 'none';
export const LINKS = 'links';
export const SINCE_PARAMETER = /^(none|[^=&{}]+=[^{}&]*\{since\}[^{}&]*)$/;
export const PAGING_PARAMETER = /^(none|links|[^=&{}]+=\{(offset|page|page-1|next)\})$/;

const SINCE = /\b(since|from|after|newer)\b/;
const OFFSET = /^(offset|skip|start|start (at|index|row|position)|first (result|row))$/;
const PAGE = /^(page|page (no|number|num|index)|current page)$/;
const TOKEN = /^(next( page)?( token| cursor)?|page token|cursor|continuation( token)?|bookmark( key)?)$/;
const NEXT_LINK = /^next( page)?( url| link| href| uri)?$/;

export interface Paging {
  /** As `--paging` takes it. Absent if there are signs of further pages, but none of how to ask for them. */
  parameter?: string;
  /** For `AES_NEXT`. */
  next?: string;
}

/** What the reply around an answer says. */
export interface Signs {
  hasLink: boolean;
  isIncomplete: boolean;
}

const simpleFields = (value: Json | undefined): Field[] =>
  fieldsOf(value).filter((field) => !isObject(field.value) && !Array.isArray(field.value));
const dotted = ({ steps }: Field): string => steps.join('.');

/** The argument of a SOAP operation that takes a cursor, if only one has such a name. */
export function proposeSince(sample: Json | undefined): string | undefined {
  const named = simpleFields(sample).filter(({ words }) => SINCE.test(words) || namesChange(words));
  const [only, ...rivals] = named.filter(({ words }) => !/\b(created?|to|until|before)\b/.test(words));
  return only && rivals.length === 0 ? `${dotted(only)}={since}` : undefined;
}

/** Paging by the arguments of a SOAP operation, whose answer is like `answer`. */
export function proposeSoapPaging(sample: Json | undefined, answer: Json | undefined): Paging {
  const named = (name: RegExp): Field | undefined => simpleFields(sample).find(({ words }) => name.test(words));
  const [offset, page, token] = [named(OFFSET), named(PAGE), named(TOKEN)];
  if (offset) return { parameter: `${dotted(offset)}={offset}` };
  if (page) return { parameter: `${dotted(page)}={page}` };
  if (!token) return { parameter: NONE };
  const next = simpleFields(answer).find(({ words }) => TOKEN.test(words));
  return { parameter: `${dotted(token)}={next}`, next: next?.path };
}

/** Paging by what a first page says around its list. Many services repeat the parameter that they would take. */
export function proposePaging(answer: Json | undefined, { hasLink, isIncomplete }: Signs): Paging {
  if (hasLink) return { parameter: LINKS };
  const fields = simpleFields(answer);
  const link = fields.find(({ words, value }) => NEXT_LINK.test(words) && /^(https?:\/\/|[/?])/.test(String(value)));
  if (link) return { parameter: LINKS, next: link.path };
  const offset = fields.find(({ words, value }) => OFFSET.test(words) && value === 0);
  if (offset) return { parameter: `${offset.steps.at(-1)}={offset}` };
  const page = fields.find(({ words, value }) => PAGE.test(words) && (value === 0 || value === 1));
  if (page) {
    const name = page.words === 'current page' ? 'page' : page.steps.at(-1);
    return { parameter: `${name}={${page.value === 0 ? 'page-1' : 'page'}}` };
  }
  const token = fields.find(({ words }) => TOKEN.test(words));
  if (token) return { next: token.path };
  return isIncomplete ? {} : { parameter: NONE };
}

/** What an answer cannot tell about Redmine's list of issues, which is known by its path and its shape. */
export function redmineHints(operation: string, answer: Json | undefined): { since: string; sort: string } | undefined {
  const isRedmine = /\/issues\.json(\?|$)/.test(operation) && isObject(answer) && 'total_count' in answer;
  return isRedmine ? { since: 'updated_on=>={since}', sort: 'sort=updated_on,id' } : undefined;
}

/** Adds the parameters of a query that an HTTP operation lacks. */
export function withQuery(operation: string, query: string): string {
  const [start = '', present = ''] = operation.split(/\?(.*)/s);
  const names = new URLSearchParams(present);
  const added = query.split('&').filter((pair) => !names.has(pair.replace(/=.*/s, '')));
  const whole = [present, ...added].filter(Boolean).join('&').replaceAll(' ', '%20');
  return `${start}${start.includes(' ') ? '' : ' '}?${whole}`;
}

interface Tree {
  [name: string]: Tree | string;
}

/**
 * An `AES_POP_REQUEST` with these parameters. For a SOAP operation, `sample` has its arguments: the login's are
 * filled in, and a dot in a name leads into another argument.
 */
export function listRequest(parameters: string[], isSoap: boolean, sample?: Json): string | undefined {
  const tree: Tree = Object.create(null);
  for (const [name, value] of Object.entries(isObject(sample) ? sample : {})) {
    const login = loginSource(name, value);
    if (login) tree[name] = login;
  }
  for (const parameter of parameters.filter((written) => written.includes('='))) {
    const [name = '', template = ''] = parameter.split(/=(.*)/s);
    const steps = isSoap ? name.split('.') : [name];
    let holder = tree;
    for (const above of steps.slice(0, -1)) {
      if (typeof holder[above] !== 'object') holder[above] = Object.create(null);
      holder = holder[above] as Tree;
    }
    holder[steps.at(-1) ?? name] = expressionOf(template);
  }
  return isSoap || Object.keys(tree).length > 0 ? written(tree) : undefined;
}

/** The arguments of a SOAP operation for which `listRequest` has no value. */
export function argumentsLeftOut(parameters: string[], sample: Json | undefined): string[] {
  const used = parameters.map((parameter) => parameter.replace(/=.*/s, ''));
  const isLogin = ({ steps: [first = ''] }: Field): boolean => isObject(sample) && !!loginSource(first, sample[first]);
  return fieldsOf(sample)
    .filter((field) => !isObject(field.value) && !isLogin(field))
    .map(dotted)
    .filter((name) => !used.includes(name));
}

/** The names that a parameter may have in a SOAP operation. */
export const argumentNames = (sample: Json | undefined): string[] => simpleFields(sample).map(dotted);

function expressionOf(template: string): string {
  const parts = template.split(/(\{[^{}]+\})/).filter(Boolean);
  const variable = (part: string): string => `$${part.slice(1, -1).replace('-', ' - ')}`;
  return parts.map((part) => (part.startsWith('{') ? variable(part) : JSON.stringify(part))).join(' & ');
}

function written(tree: Tree | string): string {
  if (typeof tree === 'string') return tree;
  const members = Object.entries(tree).map(([name, value]) => `${JSON.stringify(name)}: ${written(value)}`);
  return `{${members.join(', ')}}`;
}
