import type jsonata from 'jsonata';
import { loadJsonata } from '../../../common/settings/expression.ts';
import { Digits, exactNumber, isObject, JSON_NUMBER, parseJson, stringifyJson } from '../json.ts';

// JSONata knows only doubles. Numbers that a double would change travel through it as Digits, and this
// file converts them where an expression computes, compares or prints.

type Node = Record<string, unknown>;

interface Builtin {
  implementation(...args: unknown[]): unknown;
  signature: { validate(args: unknown[], context: unknown): unknown[] };
}

const NUMERIC_FUNCTIONS = [
  ...['sum', 'max', 'min', 'average', 'floor', 'ceil', 'round', 'abs', 'sqrt', 'power', 'boolean', 'not', 'type'],
  ...['formatNumber', 'formatBase', 'formatInteger', 'fromMillis', 'substring', 'pad'],
];
const OPERANDS: Record<string, string[]> = {
  ' number': ['+', '-', '*', '/', '%', '<', '<=', '>', '>=', '..', 'and', 'or'],
  ' comparable': ['=', '!=', 'in'],
  ' text': ['&'],
};

function toNumber(value: unknown): unknown {
  if (value instanceof Digits) return value.valueOf();
  return Array.isArray(value) && value.some((item) => item instanceof Digits) ? value.map(toNumber) : value;
}

/** `1.10` equals `1.1`, and two long ids that round alike stay different. */
function toComparable(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(toComparable);
  if (isObject(value)) return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toComparable(item)]));
  if (!(value instanceof Digits)) return value;
  const digits = String(value)
    .replace(/(\.\d*?)0+$/, '$1')
    .replace(/\.$/, '');
  return /e/i.test(digits) || String(Number(digits)) === digits || digits.length < 16 ? Number(digits) : `\0${digits}`;
}

const toText = (value: unknown): unknown =>
  typeof value === 'object' && value !== null ? stringifyJson(value) : value;

const call = (name: string, argument: unknown): Node => ({
  type: 'function',
  procedure: { type: 'variable', value: name },
  arguments: [argument],
});

/** Changes a compiled expression so that its operators understand Digits, and its literals keep theirs. */
export function keepDigits(tree: jsonata.ExprNode, source: string): void {
  const seen = new Set<unknown>();
  const visit = (value: unknown): void => {
    if (typeof value !== 'object' || value === null || seen.has(value)) return;
    seen.add(value);
    const node = value as Node;
    for (const inner of Object.values(node)) visit(inner);

    const conversion = Object.keys(OPERANDS).find((name) => OPERANDS[name]?.includes(node.value as string));
    if (node.type === 'binary' && conversion)
      [node.lhs, node.rhs] = [call(conversion, node.lhs), call(conversion, node.rhs)];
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
    const converting = async (name: string, convert: (value: unknown) => unknown): Promise<[string, Builtin]> => {
      const usual = await builtin(name);
      const validate = (args: unknown[], context: unknown): unknown[] =>
        usual.signature.validate(args.map(convert), args.length > 0 ? context : convert(context));
      return [name, { ...usual, signature: { ...usual.signature, validate } }];
    };
    const builtins = await Promise.all([
      ...NUMERIC_FUNCTIONS.map((name) => converting(name, toNumber)),
      converting('string', toText),
    ]);
    const [number, sort] = [await builtin('number'), await builtin('sort')];
    return {
      ...Object.fromEntries(builtins),
      number: {
        ...number,
        signature: { validate: (args: unknown[], context: unknown): unknown[] => (args.length > 0 ? args : [context]) },
        implementation(value: unknown): unknown {
          if (value instanceof Digits) return value;
          if (typeof value === 'string' && JSON_NUMBER.test(value)) return exactNumber(value);
          return number.implementation(...number.signature.validate([value], undefined));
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
      ' comparable': toComparable,
      ' text': toText,
      ' negative': (value: unknown): unknown => {
        if (value === undefined) return value;
        if (typeof value !== 'number' && !(value instanceof Digits)) throw new Error('only a number can be negated');
        return exactNumber(`-${value}`.replace(/^--|^-(?=0$)/, ''));
      },
      clone: (value: unknown): unknown => (value === undefined ? value : parseJson(stringifyJson(value))),
      distinct(value: unknown): unknown {
        if (!Array.isArray(value)) return value;
        const seen = new Set<string>();
        return value.filter((item) => seen.size < seen.add(stringifyJson(toComparable(item), true)).size);
      },
    };
  })();
  return functions;
}
