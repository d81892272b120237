import type jsonata from 'jsonata';
import { loadJsonata } from '../../../../common/settings/expression.ts';
import { Digits, exactNumber, JSON_NUMBER, parseJson, stringifyJson } from '../../data/json.ts';
import { originalOf } from '../../data/original.ts';
import { asWritten, toComparable, unboxed } from './comparisons.ts';

// JSONata knows only doubles. Numbers that a double would change travel through it as Digits, and this
// file converts them where an expression computes, compares or prints.

type Node = Record<string, unknown>;

interface Builtin {
  implementation(...args: unknown[]): unknown;
  signature: { validate(args: unknown[], context: unknown): unknown[] };
}

const NUMERIC_FUNCTIONS = [
  ...['sum', 'max', 'min', 'average', 'floor', 'ceil', 'round', 'abs', 'sqrt', 'power', 'boolean', 'not', 'type'],
  ...['formatNumber', 'formatBase', 'formatInteger', 'fromMillis'],
];
/** These take a typed value as the text that it was read from. */
const TEXT_FUNCTIONS = [
  ...['length', 'substringBefore', 'substringAfter', 'uppercase', 'lowercase', 'trim', 'contains', 'split', 'match'],
  ...['replace', 'lookup', 'base64encode', 'base64decode', 'encodeUrl', 'encodeUrlComponent', 'decodeUrl'],
  ...['decodeUrlComponent', 'toMillis', 'parseInteger', 'eval', 'error'],
];
const NUMERIC_OPERATORS = ['+', '-', '*', '/', '%', '..', 'and', 'or'];
const ORDER_OPERATORS = ['<', '<=', '>', '>='];
const EQUALITY_OPERATORS = ['=', '!=', 'in'];

function toNumber(value: unknown): unknown {
  if (value instanceof Digits) return value.valueOf();
  return Array.isArray(value) && value.some((item) => item instanceof Digits) ? value.map(toNumber) : unboxed(value);
}

const toText = (value: unknown): unknown =>
  typeof value === 'object' && value !== null ? (originalOf(value)?.written ?? stringifyJson(value)) : value;

const call = (name: string, ...given: unknown[]): Node => ({
  type: 'function',
  procedure: { type: 'variable', value: name },
  arguments: given,
});

function convertOperands(node: Node): void {
  const [operator, lhs, rhs] = [node.value as string, node.lhs as Node, node.rhs as Node];
  const convertBy = (name: string): Node => Object.assign(node, { lhs: call(name, lhs), rhs: call(name, rhs) });
  const ordersText = ORDER_OPERATORS.includes(operator) && (lhs.type === 'string' || rhs.type === 'string');
  if (EQUALITY_OPERATORS.includes(operator)) Object.assign(node, call(` ${operator}`, lhs, rhs));
  else if (ordersText) convertBy(' written');
  else if (operator === '&') convertBy(' text');
  else if (ORDER_OPERATORS.includes(operator) || NUMERIC_OPERATORS.includes(operator)) convertBy(' number');
}

/** Changes a compiled expression so that its operators understand Digits, and its literals keep theirs. */
export function keepDigits(tree: jsonata.ExprNode, source: string): void {
  const seen = new Set<unknown>();
  const visit = (value: unknown): void => {
    if (typeof value !== 'object' || value === null || seen.has(value)) return;
    seen.add(value);
    const node = value as Node;
    for (const inner of Object.values(node)) visit(inner);

    if (node.type === 'binary') convertOperands(node);
    else if (node.type === 'unary' && node.value === '-') Object.assign(node, call(' negative', node.expression));
    else if (node.type === 'condition') node.condition = call(' number', node.condition);
    else if (node.type === 'filter' && (node.expr as Node).type !== 'number') node.expr = call(' number', node.expr);
    else if (node.type === 'sort')
      for (const term of node.terms as Node[]) term.expression = call(' number', term.expression);
    else if (node.type === 'template') {
      for (const part of node.parts as Node[]) if (part.expression) part.expression = call(' text', part.expression);
    } else if (node.type === 'number') {
      const written =
        /[\d.]+([eE][+-]?\d+)?$/.exec(source.slice(0, node.position as number))?.[0].replace(/^.*\.\./, '') ?? '';
      const signed = (node.value as number) < 0 ? `-${written}` : written;
      if (JSON_NUMBER.test(signed) && Number(signed) === node.value) node.value = exactNumber(signed);
    }
  };
  visit(tree);
}

let functions: Promise<Record<string, unknown>> | undefined;

/** The functions that a changed expression needs, and the built-in ones that must know Digits. */
export function exactFunctions(): Promise<Record<string, unknown>> {
  functions ??= (async () => {
    const builtin = (name: string): Promise<Builtin> => loadJsonata()(`$${name}`).evaluate(undefined);
    type Conversion = (value: unknown, index: number) => unknown;
    const converting = async (name: string, convert: Conversion): Promise<[string, Builtin]> => {
      const usual = await builtin(name);
      const validate = (args: unknown[], context: unknown): unknown[] =>
        usual.signature.validate(args.map(convert), args.length > 0 ? asWritten(context) : convert(context, 0));
      return [name, { ...usual, signature: { ...usual.signature, validate } }];
    };
    const textThenNumbers: Conversion = (value, index) => toNumber(index === 0 ? asWritten(value) : value);
    const builtins = await Promise.all([
      ...NUMERIC_FUNCTIONS.map((name) => converting(name, toNumber)),
      ...TEXT_FUNCTIONS.map((name) => converting(name, asWritten)),
      ...['substring', 'pad'].map((name) => converting(name, textThenNumbers)),
      converting('join', (value) => (Array.isArray(value) ? value.map(asWritten) : asWritten(value))),
      converting('string', toText),
    ]);
    const [number, sort] = [await builtin('number'), await builtin('sort')];
    return {
      ...Object.fromEntries(builtins),
      number: {
        ...number,
        signature: { validate: (args: unknown[], context: unknown): unknown[] => (args.length > 0 ? args : [context]) },
        implementation(value: unknown): unknown {
          if (value instanceof Digits) return new Digits(String(value));
          if (typeof value === 'string' && JSON_NUMBER.test(value)) return exactNumber(value);
          return number.implementation(...number.signature.validate([unboxed(value)], undefined));
        },
      },
      sort: {
        ...sort,
        implementation(items: unknown[] | undefined, swaps: unknown): unknown {
          const numeric = !swaps && items?.every((item) => typeof toNumber(item) === 'number');
          return numeric
            ? items?.toSorted((a, b) => Number(a) - Number(b))
            : sort.implementation.call(this, items, swaps);
        },
      },
      ' number': toNumber,
      ' written': (value: unknown): unknown => toNumber(asWritten(value)),
      ' text': toText,
      ' negative': (value: unknown): unknown => {
        if (value === undefined) return value;
        if (typeof value !== 'number' && !(value instanceof Digits)) throw new Error('only a number can be negated');
        return exactNumber(`-${value}`.replace(/^--|^-(?=0$)/, ''));
      },
      clone: (value: unknown): unknown => (value === undefined ? value : parseJson(stringifyJson(value))),
      distinct(value: unknown): unknown {
        if (!Array.isArray(value)) return value;
        const firsts = new Map<string, unknown>();
        for (const item of value) {
          const text = stringifyJson(toComparable(item), true);
          if (!firsts.has(text)) firsts.set(text, item);
        }
        return [...firsts.values()];
      },
    };
  })();
  return functions;
}
