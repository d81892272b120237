import type { CallName } from '../../../common/settings/calls.ts';
import type { OperationView } from '../../../services/adapter/tools.ts';
import { isObject, type Json, type JsonObject } from '../../../services/adapter/tools.ts';

// First guesses at an endpoint's mappings, from the names and shapes in its WSDL.

const USER = /^(user(_?(name|id))?|login)$/i;
const PASSWORD = /^(pass(word|wd)?|pwd)$/i;
const WHOLE_MESSAGE = /^(data|payload|message|document|body|content|xml|json)$/i;
const SUCCESS = /^(is_?)?(success(ful)?|succeeded|ok|accepted)$/i;
/** What toolkits call an operation's only result. */
const RETURN_VALUE = /^out$|(result|return|response)$/i;
/** The number of what a call has stored, as words. */
const RECEIPT = /^(receipt|id)$|^(receipt|order|invoice|document|record|booking|new) (id|number|no)$/;

export const FIELDS_OFFER = 'To pass only these fields, write in place of $:';

const SUBJECTS: Record<CallName, string> = {
  POP: '',
  GET: ' $ is the record.',
  MARK: ' $ is the record.',
  PUT: ' $ is the message.',
};

/** In a fault's name, as words, these point to the login or to an outage. */
const NOT_THE_MESSAGE = [
  /\b((un)?auth([nz]|entic\w+|ori[sz]\w+)?|log ?[io]n|credentials?|password|session|token|(api|app) key|security)\b/,
  /\b(invalid user|access|permissions?|privileges?|forbidden|denied|licen[cs]e|certificate|signature)\b/,
  /\b(unavailable|not available|offline|down|maintenance|busy|overload\w*|time ?out|timed out|temporar\w+|transient)\b/,
  /\b(retry\w*|try again|throttl\w+|quota|too many|(rate|request|usage|call) limit|concurren\w+|(dead)?lock(ed)?)\b/,
  /\b(internal|unexpected|technical|system|server|backend|runtime|database|sql|io|connection|communication|network)\b/,
];
/** A fault whose name has only such words is the service's way to report anything. */
const CATCH_ALL =
  /^(fault|exception|error|failure|service|web|api|soap|generic|general|unknown|base|default|details?|info|message|type|element|\d+)$/;

/** A field's name as a step of a path. */
export function step(name: string): string {
  const isPlain = /^[A-Za-z_]\w*$/.test(name) && !/^(true|false|null|and|or|in|function)$/.test(name);
  return isPlain ? name : `\`${name}\``;
}

/** `APIKeyFault` gives `api`, `key` and `fault`. */
export function wordsOf(name: string): string[] {
  const words = name.match(/\p{Lu}+(?!\p{Ll})|\p{Lu}?\p{Ll}+|\p{Lo}+|\d+/gu) ?? [];
  return words.map((word) => word.toLowerCase());
}

/**
 * A first `_REQUEST`: the login where the names suggest it, and other fields from their namesakes.
 * With `passesWhole`, put's only argument is the whole message, and its fields are offered in a comment.
 */
export function requestMapping(call: CallName, view: OperationView, passesWhole: boolean): string {
  const sample = view.arguments;
  if (!isObject(sample)) return call === 'POP' ? '{}' : '$';
  const fields = Object.entries(sample);
  if (fields.length === 0) return '{}';
  const isOnly = fields.filter(([name, value]) => !loginSource(name, value)).length === 1;
  let offer = '';
  const lines = fields.map(([name, value]) => {
    let source = loginSource(name, value) ?? argumentSource(call, name, value, isOnly);
    const byName = source === '$' ? fieldByField(name, value, view) : undefined;
    if (byName && passesWhole) offer = `\n/* ${FIELDS_OFFER}\n  ${byName}\n*/`;
    else if (byName) source = byName;
    return `  ${JSON.stringify(name)}: ${source}`;
  });
  return `/* Left, the operation's arguments; right, where each comes from.${SUBJECTS[call]} */\n{\n${lines.join(',\n')}\n}${offer}`;
}

/** An argument's fields, each from its namesake. Undefined if the sample may lack some, which would then be dropped. */
function fieldByField(argument: string, sample: Json, { notes }: OperationView): string | undefined {
  const { subtypes = {}, choices = {}, isShortened = false } = notes?.arguments ?? {};
  if (!isObject(sample) || isShortened || argument in subtypes) return undefined;
  const lines = Object.entries(sample).flatMap(([name, value]) => {
    const branches = (choices[`${argument}.${name}`] ?? []).map((other) => `${JSON.stringify(other)}: ${step(other)}`);
    return [`${JSON.stringify(name)}: ${argumentSource('PUT', name, value, false)}`, ...branches];
  });
  return lines.length > 0 ? `{\n    ${[...new Set(lines)].join(',\n    ')}\n  }` : undefined;
}

/** `isOnly` says that there is no other argument but the login. A list stays a list when it has one item. */
function argumentSource(call: CallName, name: string, sample: Json, isOnly: boolean): string {
  if (call === 'POP') return JSON.stringify(sample);
  if (call === 'MARK' && (isOnly || /ids?$/i.test(name))) return markedId(sample);
  const namesake = Array.isArray(sample) ? `${step(name)}[]` : step(name);
  if (call !== 'PUT') return `$params.${namesake}`;
  if (isOnly && isObject(sample)) return '$';
  return isOnly && WHOLE_MESSAGE.test(name) && sample === '' ? '$text' : namesake;
}

/** The record's id, inside the lists and one-field wrappers that the argument has. */
function markedId(sample: Json | undefined): string {
  if (Array.isArray(sample)) return `[${markedId(sample[0])}]`;
  const [only, ...more] = isObject(sample) ? Object.entries(sample) : [];
  return only && more.length === 0 ? `{${JSON.stringify(only[0])}: ${markedId(only[1])}}` : 'fifo_id';
}

/** Whether the operation has arguments for a login. */
export function takesLogin(view: OperationView | undefined): boolean {
  return isObject(view?.arguments) && Object.entries(view.arguments).some(([name, value]) => loginSource(name, value));
}

/** The login may be two arguments, or one that holds both. */
export function loginSource(name: string, sample: Json | undefined): string | undefined {
  if (!isObject(sample)) {
    if (USER.test(name)) return '$user';
    return PASSWORD.test(name) ? '$password' : undefined;
  }
  const holdsLogin =
    /credential|auth|login|security/i.test(name) && Object.keys(sample).some((key) => PASSWORD.test(key));
  if (!holdsLogin) return undefined;
  const members = Object.entries(sample).map(
    ([key, value]) => `${JSON.stringify(key)}: ${loginSource(key, value) ?? JSON.stringify(value)}`,
  );
  return `{${members.join(', ')}}`;
}

/** A first `AES_POP_RESULT`, if the answer has something like an id. It gives a list, even of one record. */
export function popResult(sample: Json | undefined): string | undefined {
  const path = pathTo(/^(fifo_?)?id$/i, sample) ?? pathTo(/id$/i, sample);
  if (!path) return undefined;
  const records = path.slice(0, -1).join('.') || '$';
  return `[${records}.{"fifo_id": ${path.at(-1)}, "params": $}]`;
}

/** The steps to the first simple field with such a name, looking at each object's own fields before its children's. */
function pathTo(wanted: RegExp, sample: Json | undefined): string[] | undefined {
  const object = Array.isArray(sample) ? sample[0] : sample;
  if (!isObject(object)) return undefined;
  const fields = Object.entries(object);
  const own = fields.find(([name, value]) => typeof value !== 'object' && wanted.test(name));
  if (own) return [step(own[0])];
  for (const [name, value] of fields) {
    const rest = pathTo(wanted, value);
    if (rest) return [step(name), ...rest];
  }
  return undefined;
}

/** The `_RESULT` of a put or mark. Undefined unless the WSDL leaves little doubt about what success looks like. */
export function successResult(call: 'MARK' | 'PUT', name: string, view: OperationView | undefined): string | undefined {
  if (!view) return undefined;
  const { answer } = view;
  // A one-way operation can fail only with a fault.
  if (answer === undefined) return 'true';
  if (!isObject(answer)) return undefined;
  if (view.isVoid) return '$answer = "" and $count($keys($)) = 0';
  const isClassic = call === 'PUT' ? classicInterface('PUT', view) : /^popped.+FIFO$/.test(name);
  if (isClassic && Object.values(answer).length === 1 && Object.values(answer)[0] === '') return '$answer = "OK"';
  return successIn(answer, '', JSON.stringify(view.arguments));
}

/** A test of the object at `prefix`. `request` is the sample of the arguments, whose fields an answer may only echo. */
function successIn(sample: JsonObject, prefix: string, request: string): string | undefined {
  const fields = Object.entries(sample);
  const isEcho = (name: string): boolean => request.includes(`${JSON.stringify(name)}:`);
  const flags = fields.filter(([name, value]) => value === false && SUCCESS.test(name) && !isEcho(name));
  if (flags.length > 0) return flags.map(([name]) => `${prefix}${step(name)} = true`).join(' and ');

  // Beside other fields, a receipt or a part's flag proves nothing: one of those may tell of a failure.
  const [only, ...more] = fields;
  if (!only || more.length > 0) return undefined;
  const [name, value] = only;
  const path = prefix + step(name);
  if (value === false && RETURN_VALUE.test(name)) return `${path} = true`;
  if (value === 0 && RECEIPT.test(wordsOf(name).join(' ')) && !isEcho(name)) return `${path} > 0`;
  if (isObject(value)) return successIn(value, `${path}.`, request);
  const ofItem = Array.isArray(value) && isObject(value[0]) ? successIn(value[0], '', request) : undefined;
  return ofItem && `$count(${path}) > 0 and $count(${path}[${ofItem}]) = $count(${path})`;
}

/** The X, if the operation has a classic name and the classic number of simple arguments. */
export function classicInterface(call: 'POP' | 'PUT', view: OperationView): string | undefined {
  const name = (call === 'PUT' ? /^put(.+)$/ : /^pop(?!ped)(.+)FIFO$/).exec(view.name)?.[1];
  if (!name) return undefined;
  const values = Object.values(view.arguments ?? {});
  const fits = values.length === (call === 'PUT' ? 3 : 2) && values.every((value) => typeof value !== 'object');
  return fits ? name : undefined;
}

/** Whether a declared fault can be taken for a refusal. In doubt it is not: that holds messages up, but parks no good one. */
export function isAboutMessage(fault: string): boolean {
  const words = wordsOf(fault);
  if (words.every((word) => CATCH_ALL.test(word))) return false;
  return !NOT_THE_MESSAGE.some((pattern) => pattern.test(words.join(' ')));
}

/** An `AES_REJECT_WHEN` for these declared faults. */
export function faultsMapping(faults: string[]): string {
  return faults.map((fault) => `$exists(detail.${step(fault)})`).join(faults.length > 2 ? ' or\n' : ' or ');
}
