import { type AnyCall, type CallPlan, type callSettings, FURTHER_CALLS, HTTP_OPERATION } from './calls.ts';
import type { Declarations, RuleContext } from './declaration.ts';
import { loadJsonata } from './expression.ts';

// A setting about a login, a find or an update must have its effect, or records would be doubled in silence.

type Name = keyof typeof callSettings;
type Context = RuleContext<typeof callSettings> & { values: CallPlan & { AES_PROTOCOL?: string } };

const PARTS = ['OPERATION', 'REQUEST', 'RESULT', 'HEADERS'] as const;
const BEFORE_LOGIN = /^AES_LOGIN_(REQUEST|HEADERS)$/;
/** The places of each variable that not all expressions have. A lookup needs a call's time limit, and must not call itself. */
const PLACES = {
  session: /_(REQUEST|HEADERS)$/,
  found: /^AES_(UPDATE_\w+|PUT_REQUEST|PUT_RESULT)$/,
  call: /^AES_(?!LOGIN|SOAP|PUSH|PUT_RESULT|UPDATE_RESULT)(\w+_(REQUEST|RESULT|HEADERS)|FILTER)$/,
};

const settingsOf = (call: AnyCall): Name[] => PARTS.map((part) => `AES_${call}_${part}` as const);

/** `declared` are all settings of an endpoint. */
export function checkFurtherCalls(context: Context, declared: Declarations): void {
  checkEffects(context);
  checkOperations(context);
  for (const [name, { mapping }] of Object.entries(declared)) {
    const source = context.values[name as Name];
    const isConcerned = mapping && typeof source === 'string' && /\$(session|found|call)\b/.test(source);
    if (isConcerned) checkVariables(context, name as Name, variablesIn(source));
  }
}

function checkEffects({ values, given, report }: Context): void {
  const reportIdle = (names: Name[], reason: string): void => {
    for (const name of names.filter(given)) report(name, `${name} has no effect ${reason}.`);
  };
  const without = (call: AnyCall): string => `without AES_${call}_OPERATION. Set that, or remove this`;
  const finding = [...settingsOf('FIND'), ...settingsOf('UPDATE')];

  if (!given('AES_LOGIN_OPERATION')) reportIdle([...settingsOf('LOGIN'), 'AES_LOGIN_WHEN'], without('LOGIN'));
  if (values.AES_DIRECTION === 'outbound')
    reportIdle([...finding, 'AES_PUT_HEADERS'], 'on an outbound endpoint. Move it to the inbound one');
  else if (!given('AES_FIND_OPERATION')) reportIdle(finding, without('FIND'));
  else if (!given('AES_UPDATE_OPERATION')) reportIdle(settingsOf('UPDATE'), without('UPDATE'));
  if (values.AES_DIRECTION === 'inbound')
    reportIdle(
      ['AES_POP_HEADERS', 'AES_GET_HEADERS', 'AES_MARK_HEADERS'],
      'on an inbound endpoint. Move it to the outbound one',
    );
  if (values.AES_PROTOCOL === 'hooks')
    reportIdle(
      ['AES_LOGIN_OPERATION', 'AES_FIND_OPERATION', 'AES_HEADERS'],
      'with AES_PROTOCOL=hooks. Choose soap or http',
    );
}

function checkOperations({ values, given, report }: Context): void {
  const overHttp = values.AES_PROTOCOL === 'http';
  for (const call of FURTHER_CALLS) {
    const name = `AES_${call}_OPERATION` as const;
    if (overHttp && !HTTP_OPERATION.test(values[name] ?? 'GET'))
      report(name, `${name} must be a method and a path, such as GET /customers.`);
  }

  const { AES_FIND_OPERATION: find, AES_FIND_RESULT: result = '' } = values;
  if (!find || values.AES_DIRECTION === 'outbound') return;
  const namesRecord = given('AES_FIND_REQUEST') || /\{.+\}/.test(find) || result.includes('$message');
  if (!namesRecord)
    report(
      'AES_FIND_OPERATION',
      'the find would ask the same for every message. Set AES_FIND_REQUEST to what it searches by.',
    );
  if (values.AES_PROTOCOL === 'soap' && !given('AES_FIND_RESULT'))
    report('AES_FIND_OPERATION', 'AES_FIND_RESULT is missing. Set it to the path of the records in the answer.');
}

function checkVariables({ given, report }: Context, name: Name, used: Set<string>): void {
  const problem = (variable: string, words: string): void => report(name, `${name} uses $${variable}, ${words}.`);
  if (used.has('session') && !given('AES_LOGIN_OPERATION')) problem('session', 'but AES_LOGIN_OPERATION is missing');
  else if (used.has('session') && (BEFORE_LOGIN.test(name) || !PLACES.session.test(name)))
    problem('session', 'which only the requests and headers after the login have');
  if (used.has('found') && !given('AES_FIND_OPERATION')) problem('found', 'but AES_FIND_OPERATION is missing');
  else if (used.has('found') && !PLACES.found.test(name)) problem('found', 'which only the update has');
  if (used.has('call') && !PLACES.call.test(name))
    problem(
      'call',
      'but no lookup can be made there. Make it in the _REQUEST or _HEADERS of a call other than the login',
    );
}

/** The variables that an expression reads and does not bind itself. */
function variablesIn(source: string): Set<string> {
  const read = new Set<string>();
  const bound = new Set<string>();
  JSON.stringify(loadJsonata()(source).ast(), (key, node) => {
    if (node?.type === 'variable') read.add(node.value);
    if (node?.type === 'bind') bound.add(node.lhs.value);
    if (node?.type === 'lambda') for (const { value } of node.arguments) bound.add(value);
    if (key === 'focus' || key === 'index') bound.add(node);
    return node;
  });
  return new Set([...read].filter((name) => !bound.has(name)));
}
