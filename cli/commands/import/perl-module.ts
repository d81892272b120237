import { readPerlFile } from './perl-conf.ts';

/**
 * Where a value comes from, as a dotted path: `config.socuser`, `message`, or `SUB()` for the result of the SOAP call
 * in that sub, as in `pop_fifo().params`. Undefined for a value that the Perl works out itself.
 */
export type Origin = string | undefined;

export interface SoapCall {
  sub: string;
  operation: string;
  arguments: Origin[];
  /** Whether the sub compares the result with OK. */
  expectsOk: boolean;
}

/** What can be told of an endpoint's module without running it. */
export interface PerlModule {
  queues: string[];
  directions: string[];
  subs: string[];
  calls: SoapCall[];
  /** What it sends to the queue, for each place where it does so. */
  published: Origin[];
}

/** The code of each sub, by name. */
type Subs = Map<string, string>;

const SOAP_CALL = /(?:\$soc|\{['"]?SOC['"]?\})->(\w+)\s*\(|->(\w+)\s*\((?=\s*\$self->\{config\}->socuser\b)/g;
const PUBLISHED = /->send\s*\([^;]*?\bdata['"]?\s*=>/g;
const MAX_STEPS = 12;

export function readModule(file: string): PerlModule {
  const code = readPerlFile(file)
    .replace(/^__(END|DATA)__$.*/ms, '')
    .replace(/^=[a-z].*?(^=cut\b|(?!.))/gms, '')
    .replace(/(^|[\s;,])#.*/gm, '$1')
    .replace(/\s*->\s*/g, '->');
  const all = (pattern: RegExp): string[] => [...new Set([...code.matchAll(pattern)].map(([, found = '']) => found))];
  const subs: Subs = new Map();
  for (const [, name = '', body = ''] of code.matchAll(/\bsub\s+(\w+)(.*?)(?=\bsub\s+\w|$)/gs)) subs.set(name, body);

  const calls: SoapCall[] = [];
  const published: Origin[] = [];
  for (const [sub, body] of subs) {
    for (const match of body.matchAll(SOAP_CALL)) {
      calls.push({
        sub,
        operation: match[1] ?? match[2] ?? '',
        arguments: listAfter(match).map((argument) => originOf(argument, sub, subs)),
        expectsOk: /->result\s+(eq|ne)\s+(['"])OK\2/.test(body),
      });
    }
    for (const match of body.matchAll(PUBLISHED)) published.push(originOf(listAfter(match)[0] ?? '', sub, subs));
  }
  return {
    queues: all(/\bqueue['"]?\s*=>\s*['"]([^'"]+)['"]/g),
    directions: all(/\bdirection['"]?\s*=>\s*['"](OB|IB)['"]/g),
    subs: [...subs.keys()],
    calls,
    published,
  };
}

/** The expressions between commas that follow a match, up to the end of the statement or of the brackets around them. */
function listAfter(match: RegExpExecArray): string[] {
  const items: string[] = [];
  let item = '';
  let depth = 0;
  for (const character of match.input.slice(match.index + match[0].length)) {
    if ('([{'.includes(character)) depth++;
    if (')]}'.includes(character)) depth--;
    if (depth < 0 || character === ';') break;
    if (depth === 0 && character === ',') {
      items.push(item);
      item = '';
    } else item += character;
  }
  return [...items, item].map((text) => text.trim()).filter(Boolean);
}

/** Follows an expression in a sub back through plain assignments, and through conversions to and from JSON. */
function originOf(expression: string, sub: string, subs: Subs, steps = 0): Origin {
  if (steps > MAX_STEPS) return undefined;
  if (/^\$\w+->result$/.test(expression)) return `${sub}()`;
  if (/^\$\w+->body$/.test(expression)) return 'message';
  const setting = /^\$self->\{config\}->(\w+)$/.exec(expression)?.[1];
  if (setting) return `config.${setting}`;
  const converted = /^(?:from|to|encode|decode)_json\s*\((.*)\)$/s.exec(expression)?.[1];
  if (converted) return originOf(converted.trim(), sub, subs, steps + 1);
  if (/^\$(\w+|self->\{\w+\})$/.test(expression)) return originOfVariable(expression, sub, subs, steps + 1);

  const [, holder, key] = /^(.+?)(?:->)?\{['"]?(\w+)['"]?\}$/s.exec(expression) ?? [];
  const origin = holder && originOf(holder, sub, subs, steps + 1);
  return origin && `${origin}.${key}`;
}

/** A variable has an origin if nothing changes it in place, and all that is assigned to it has the same one. */
function originOfVariable(variable: string, sub: string, subs: Subs, steps: number): Origin {
  const name = variable.replace(/[${}]/g, '\\$&');
  const assignment = new RegExp(`${name}\\s*=(?![=~>])`, 'g');
  const change = new RegExp(`${name}\\s*(=~|\\.=)|${name}((->)?\\{[^{}]*\\})+\\s*\\.?=(?![=>])|delete[ (]+${name}`);
  const origins = new Set<Origin>();
  for (const [scope, body] of subs) {
    if (scope !== sub && !variable.startsWith('$self->')) continue;
    if (change.test(body)) return undefined;
    for (const match of body.matchAll(assignment)) {
      const [assigned = ''] = listAfter(match);
      if (!/^undef\b/.test(assigned)) origins.add(originOf(assigned, scope, subs, steps));
    }
  }
  return origins.size === 1 ? [...origins][0] : undefined;
}
