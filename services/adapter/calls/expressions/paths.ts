import { isEmpty, isObject, type Json } from '../../data/json.ts';

// To JSONata, a path that matches nothing is no error: its field is left out. This file watches an evaluation,
// so that a misspelt path can be told from a field that is rightly absent.

type Node = Record<string, unknown>;

/** Where a node stands in its expression. */
interface Place {
  /** The outermost field that it helps to build. */
  field?: string;
  /** The innermost one. */
  nearestField?: string;
  /** The expression asks whether it is there, as in `note ?? ""` or `$exists(note)`. */
  optional: boolean;
  /** It is among the arguments of a `$call`. */
  inLookup?: boolean;
}

/** One name of a path, or a variable with its `$`. */
interface Step extends Place {
  name: string;
  /** The path up to this name. */
  path: string;
}

/** A name that matched nothing. */
export interface Miss extends Step {
  /** What it was looked up in. */
  holder: unknown;
  /** It has matched at some time since the start, so it is spelt right. */
  proven: boolean;
  /** A field of the holder that was probably meant. */
  meant: string | undefined;
}

/** A use of what a `$call` answers. */
interface Lookup {
  /** The innermost field that it helps to build. */
  field: string | undefined;
  call: Node;
}

/** These stand for all of the input. */
const WHOLE_INPUT = ['', '$', 'text', 'base64', 'params', 'answer'];
const VARIABLES = [
  'user',
  'password',
  'id',
  'ids',
  'text',
  'params',
  'base64',
  'headers',
  'status',
  'answer',
  'record',
  'message',
  'soapHeaders',
  'session',
  'found',
  'fault',
  'since',
  'offset',
  'page',
  'next',
];
const MAX_MISSES_SHOWN = 10;
const MAX_NAMES_SHOWN = 12;

/** The paths of one expression. */
export class Paths {
  readonly steps: Map<unknown, Step> = new Map();
  /** The nodes whose value is taken from the input: the ends of paths, and the like. */
  readonly readers: Map<unknown, Place> = new Map();
  /** The nodes that give the outermost fields. */
  readonly fields: Map<unknown, string> = new Map();
  /** The nodes that must get a value from a lookup's answer. */
  readonly lookups: Map<unknown, Lookup> = new Map();
  /** The nodes that give the operations and the arguments of lookups. */
  readonly lookupArguments: Set<unknown> = new Set();
  readonly names: Set<string> = new Set();
  readonly proven: Set<string> = new Set();
  readonly #seen = new Set<unknown>();
  /** Variables that the expression binds to what it has looked up, each with its `$call`. */
  readonly #lookedUp = new Map<unknown, Node>();
  /** Variables that may rightly have no value: the login, a first page's token, and those that the expression binds itself. */
  readonly #free = new Set<unknown>(['', '$', 'user', 'password', 'next']);

  constructor(tree: unknown) {
    this.#visit(tree, { optional: false });
    for (const node of this.steps.keys() as Iterable<Node>)
      if (node.type === 'variable' && this.#free.has(node.value)) this.steps.delete(node);
  }

  #visit(value: unknown, place: Place): void {
    if (typeof value !== 'object' || value === null || this.#seen.has(value)) return;
    this.#seen.add(value);
    const node = value as Node;
    if (readsWholeInput(node)) this.readers.set(node, place);
    if (node.type === 'variable') this.steps.set(node, { ...place, name: `$${node.value}`, path: `$${node.value}` });
    for (const name of boundBy(node)) this.#free.add(name);
    const call = this.#callBehind(node);
    if (call && !place.optional) this.lookups.set(node, { field: place.nearestField, call });
    if (isLookup(node)) for (const argument of node.arguments as Node[]) this.lookupArguments.add(argument);
    if (node.type === 'path') this.#visitPath(node.steps as Node[], place);
    if (node.type === 'unary' && node.value === '{') this.#visitFields(node.lhs as Node[][], place);
    if (node.group) this.#visitFields((node.group as Node).lhs as Node[][], place);
    for (const [key, inner] of Object.entries(node))
      this.#visit(inner, {
        ...place,
        optional: isTested(node, key, place.optional),
        inLookup: place.inLookup || isLookup(node),
      });
    const boundCall = node.type === 'bind' && this.#callBehind(node.rhs as Node);
    if (boundCall) {
      // What counts is how the variable is used.
      this.lookups.delete(node.rhs);
      this.#lookedUp.set((node.lhs as Node).value, boundCall);
    }
  }

  /** The `$call` at whose answer this node starts, if any. */
  #callBehind(node: Node): Node | undefined {
    if (node.type === 'path') return this.#callBehind((node.steps as Node[])[0] as Node);
    if (node.type === 'variable') return this.#lookedUp.get(node.value);
    return isLookup(node) ? node : undefined;
  }

  #visitPath(steps: Node[], place: Place): void {
    const written = steps.map(({ type, value }) => ({ name: `${value}`, variable: `$${value}` })[`${type}`] ?? '…');
    for (const [index, step] of steps.entries()) {
      const isLast = index === steps.length - 1;
      this.#visit(step, place);
      if (!isLast) this.readers.delete(step);
      if (step.type !== 'name') continue;
      const name = step.value as string;
      this.names.add(name);
      this.steps.set(step, { ...place, name, path: written.slice(0, index + 1).join('.') });
      if (isLast) this.readers.set(step, place);
    }
  }

  #visitFields(pairs: Node[][], place: Place): void {
    for (const [key, value] of pairs) {
      const name = key?.type === 'string' ? (key.value as string) : undefined;
      const outermost = place.field === undefined ? name : undefined;
      const nearestField = name ?? place.nearestField;
      if (outermost !== undefined) this.fields.set(value, outermost);
      this.#visit(value, { ...place, field: outermost ?? place.field, nearestField, optional: false });
    }
  }
}

const isLookup = (node: Node): boolean => node.type === 'function' && (node.procedure as Node).value === 'call';

function boundBy(node: Node): unknown[] {
  if (node.type === 'bind') return [(node.lhs as Node).value];
  if (node.type === 'lambda') return (node.arguments as Node[]).map(({ value }) => value);
  return [node.focus, node.index];
}

function readsWholeInput({ type, value, arguments: given }: Node): boolean {
  if (type === 'variable') return WHOLE_INPUT.includes(value as string);
  return type === 'wildcard' || type === 'descendant' || (type === 'function' && (given as Node[]).length === 0);
}

/** Whether this part of a node is only asked whether it is there or true. `tested` says so of the node itself. */
function isTested(node: Node, part: string, tested: boolean): boolean {
  if (node.type === 'condition' && part === 'condition') return true;
  if (node.type === 'filter') return true;
  if (node.type === 'binary') return node.value === 'and' || node.value === 'or';
  if (node.type === 'function') return ['exists', 'not', 'boolean'].includes((node.procedure as Node).value as string);
  return tested;
}

/** What the paths of an expression met in one evaluation. */
export class Matches {
  /** What was taken from the input, if that is kept. */
  readonly values: Json[] | undefined;
  /** Where a lookup found nothing, although the expression needs it to. `asked` is what `$call` was given. */
  emptyLookup: { field: string | undefined; asked: unknown[] } | undefined;
  readonly #paths: Paths;
  readonly #holders = new Map<Step, unknown>();
  readonly #lookupArguments = new Map<unknown, unknown>();
  readonly #fieldsThatRead = new Set<string | undefined>();
  readonly #fieldsLeftOut = new Set<string>();

  constructor(paths: Paths, keepsValues = false) {
    if (keepsValues) this.values = [];
    this.#paths = paths;
  }

  observe(node: unknown, input: unknown, result: unknown): void {
    const { steps, readers, fields, proven, lookupArguments } = this.#paths;
    const step = steps.get(node);
    if (lookupArguments.has(node)) this.#lookupArguments.set(node, result);
    if (isNothing(result)) {
      if (step && !this.#holders.has(step)) this.#holders.set(step, input);
      this.emptyLookup ??= this.#lookupAt(node);
      const field = fields.get(node);
      if (field !== undefined) this.#fieldsLeftOut.add(field);
      return;
    }
    if (step) proven.add(step.path);
    const reader = readers.get(node);
    if (!reader) return;
    this.#fieldsThatRead.add(reader.field);
    this.values?.push(result as Json);
  }

  #lookupAt(node: unknown): Matches['emptyLookup'] {
    const lookup = this.#paths.lookups.get(node);
    if (!lookup) return undefined;
    const asked = (lookup.call.arguments as Node[]).map((argument) => this.#lookupArguments.get(argument));
    return { field: lookup.field, asked };
  }

  /** Each name that found nothing at least once. */
  get misses(): Miss[] {
    const { names, proven } = this.#paths;
    return [...this.#holders].map(([step, holder]) => {
      if (proven.has(step.path)) return { ...step, holder, proven: true, meant: undefined };
      const meant = isVariable(step) ? meantVariable(step.name) : meantField(step.name, holder, names);
      return { ...step, holder, proven: false, meant };
    });
  }

  /** Whether anything was taken from the input, at all or for one field. */
  hasRead(field?: string): boolean {
    return field === undefined ? this.#fieldsThatRead.size > 0 : this.#fieldsThatRead.has(field);
  }

  /** Whether this field's expression gave nothing at least once. */
  leftOut(field: string): boolean {
    return this.#fieldsLeftOut.has(field);
  }

  /** The first names of the paths, in all of the expression or in one field. */
  names(field?: string): string[] {
    const steps = [...this.#paths.steps.values()].filter((step) => field === undefined || step.field === field);
    return steps.filter((step) => step.name === step.path && !isVariable(step)).map(({ name }) => name);
  }
}

/** A list of the input that is empty is something; an empty sequence of matches is not. */
function isNothing(result: unknown): boolean {
  return result === undefined || (Array.isArray(result) && result.length === 0 && 'sequence' in result);
}

const sampleOf = (holder: unknown): unknown => (Array.isArray(holder) ? sampleOf(holder[0]) : holder);

const isVariable = ({ name }: Step): boolean => name.startsWith('$');
const bare = (name: string): string => name.toLowerCase().replace(/[-_\s]/g, '');

function meantVariable(written: string): string | undefined {
  const name = written.slice(1);
  if (VARIABLES.includes(name)) return undefined;
  const meant = VARIABLES.find((known) => bare(known) === bare(name) || isSlip(bare(known), bare(name)));
  return meant && `$${meant}`;
}

/** A field with a value, whose name is written almost like this one, and which the expression has no other use for. */
function meantField(name: string, holder: unknown, used: Set<string>): string | undefined {
  const sample = sampleOf(holder);
  if (!isObject(sample)) return undefined;
  return Object.keys(sample).find((key) => {
    const isAlike = bare(key) === bare(name) || (!used.has(key) && isSlip(bare(name), bare(key)));
    return isAlike && saysSomething(sample[key]);
  });
}

/** `"errors": 0` is no sign that `error` is misspelt. */
function saysSomething(value: unknown): boolean {
  return !isEmpty(value) && ![false, 0, 'false', '0'].some((none) => none === value);
}

/** Whether one slip of the finger turns one name into the other. `tax` and `fax`, or `line1` and `line2`, are two names. */
function isSlip(one: string, other: string): boolean {
  const [short, long] = one.length <= other.length ? [one, other] : [other, one];
  let at = 0;
  while (at < short.length && short[at] === long[at]) at++;
  if (at === 0 || long.length < 4 || /\d/.test(short.charAt(at) + long.charAt(at))) return false;
  if (short.length < long.length) return short.slice(at) === long.slice(at + 1);
  const isSwap = short.slice(at) === long.charAt(at + 1) + long.charAt(at) + long.slice(at + 2);
  return isSwap || (long.length >= 6 && short.slice(at + 1) === long.slice(at + 1));
}

/** Names the paths, and what was there instead. It holds names of fields, and none of their values. */
export function describeMisses(misses: Miss[]): string {
  return [...new Set(misses.map(describeMiss))].slice(0, MAX_MISSES_SHOWN).join('; ');
}

function describeMiss(miss: Miss): string {
  const { path, holder, meant } = miss;
  const guess = meant === undefined ? '' : ` (did you mean ${meant}?)`;
  if (isVariable(miss)) return `${path} is not set here${guess}`;
  return `${path} matches nothing${guess} in ${describeHolder(sampleOf(holder))}`;
}

function describeHolder(holder: unknown): string {
  if (typeof holder === 'string') return 'plain text';
  const names = isObject(holder) ? Object.keys(holder) : [];
  if (names.length === 0) return 'something that has no fields';
  const shown = names.slice(0, MAX_NAMES_SHOWN).map((name) => name.slice(0, 60));
  return `an object that has ${shown.join(', ')}${names.length > shown.length ? ' and more' : ''}`;
}
