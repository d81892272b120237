import { mapping, optional, type RuleContext, type Setting } from './declaration.ts';
import { expression } from './expression.ts';
import { line, matching } from './types.ts';

export type CallName = 'POP' | 'GET' | 'MARK' | 'PUT';

/** These are made only where their `_OPERATION` is set. No hook replaces them. */
export const FURTHER_CALLS = ['LOGIN', 'FIND', 'UPDATE'] as const;

export type AnyCall = CallName | (typeof FURTHER_CALLS)[number];

export const isMainCall = (call: AnyCall): call is CallName => !FURTHER_CALLS.some((further) => further === call);

export const HTTP_OPERATION = /^(GET|HEAD|POST|PUT|PATCH|DELETE)(?:\s+([/?]\S*))?$/i;

/** Stands where the `_RESULT` of a put or a mark has yet to be written, and counts as none. */
export const UNDECIDED_RESULT = '$undecided';

/** The classic contract's name for a call. */
export function classicOperation(call: CallName, name: string): string {
  return { POP: `pop${name}FIFO`, GET: `get${name}`, MARK: `popped${name}FIFO`, PUT: `put${name}` }[call];
}

/** The values of `AES_SOURCE`, each with the calls that it makes besides get. */
export const SOURCE_CALLS = {
  outbox: ['POP', 'MARK'],
  changes: ['POP'],
  push: [],
} satisfies Record<string, CallName[]>;

export type SourceKind = keyof typeof SOURCE_CALLS;

/** The settings that decide which calls an endpoint makes. */
export interface CallPlan {
  AES_DIRECTION?: 'outbound' | 'inbound';
  AES_SOURCE?: SourceKind;
  AES_PHASES?: number;
}

/** The calls that an endpoint makes, in their order. One that makes none needs no service. */
export function callsOf({ AES_DIRECTION, AES_SOURCE = 'outbox', AES_PHASES = 1 }: CallPlan): CallName[] {
  if (AES_DIRECTION !== 'outbound') return ['PUT'];
  const own: CallName[] = SOURCE_CALLS[AES_SOURCE];
  return (['POP', 'GET', 'MARK'] as const).filter((call) => (call === 'GET' ? AES_PHASES > 1 : own.includes(call)));
}

type CallSettings<Call extends AnyCall> = Record<
  `AES_${Call}_${'OPERATION' | 'REQUEST' | 'RESULT' | 'HEADERS'}`,
  Setting<string | undefined>
>;

function call<Call extends AnyCall>(name: Call, input: string, result: string): CallSettings<Call> {
  const word = name.toLowerCase();
  return {
    [`AES_${name}_OPERATION`]: optional(line, `The operation of ${word}; with \`http\`, a method and a path.`),
    [`AES_${name}_REQUEST`]: mapping(
      optional(expression, `An expression that builds the arguments of ${word}${input}.`),
    ),
    [`AES_${name}_RESULT`]: mapping(optional(expression, `An expression that reads the answer of ${word}: ${result}.`)),
    [`AES_${name}_HEADERS`]: mapping(optional(expression, `An expression that gives HTTP headers for ${word}.`)),
  } as CallSettings<Call>;
}

export const callSettings = {
  AES_INTERFACE: optional(
    matching(/^[\w.-]{1,100}$/, 'a name of letters, digits and underscores, such as Orders'),
    'The `X` in `popXFIFO`, `getX`, `poppedXFIFO` and `putX`.',
  ),
  ...call('POP', '', 'a record, a list of records or nothing'),
  ...call('GET', ' from the record', 'the document'),
  ...call('MARK', ' from the record', '`true` for success'),
  ...call('PUT', ' from the message', '`true` for success'),
  ...call('FIND', ' from the message', "the target's records that match"),
  ...call('UPDATE', " from the message and `$found`; by default, put's", "`true` for success; by default, put's"),
  ...call('LOGIN', ' from `$user` and `$password`', '`$session`'),
  AES_LOGIN_WHEN: mapping(optional(expression, 'An expression that is `true` for a reply that asks for a new login.')),
  AES_HEADERS: mapping(optional(expression, 'An expression that gives HTTP headers for every call but the login.')),
  AES_FILTER: mapping(
    optional(expression, 'An expression that is `true` for a message to keep, and `false` to drop it.'),
  ),
  AES_REJECT_WHEN: mapping(optional(expression, 'An expression that is `true` for a failure that is a refusal.')),
};

/** Checks that each of the calls has an operation. */
export function checkCalls(
  { values, given, report }: RuleContext<typeof callSettings>,
  protocol: string | undefined,
  calls: CallName[],
): void {
  const names = calls.map((name) => `AES_${name}_OPERATION` as const);
  const missing = names.filter((name) => !given(name));
  if (protocol === 'soap' && missing.length > 0 && !given('AES_INTERFACE')) {
    report(
      'AES_INTERFACE',
      `AES_INTERFACE is missing. Set it to the X in popXFIFO or putX, or for other operations set ${missing.join(', ')}.`,
    );
  }
  if (protocol !== 'http') return;
  for (const name of names) {
    if (missing.includes(name) && /GET|MARK/.test(name)) {
      report(name, `${name} is missing. Set it to a method and a path, such as POST /outbox/{fifo_id}/done.`);
    } else if (!HTTP_OPERATION.test(values[name] ?? 'GET')) {
      report(name, `${name} must be a method and a path, such as POST /orders.`);
    }
  }
}
