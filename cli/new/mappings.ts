import type { CallName } from '../../common/settings/calls.ts';
import { isObject, type Json } from '../../services/adapter/json.ts';

const USER = /^(user(_?(name|id))?|login)$/i;
const PASSWORD = /^(pass(word|wd)?|pwd)$/i;
const WHOLE_MESSAGE = /^(data|payload|message|document|body|content|xml|json)$/i;
const SUCCESS = /^(is_?)?(success(ful)?|ok|accepted)$/i;

const step = (name: string): string =>
  /^[A-Za-z_]\w*$/.test(name) && !/^(true|false|null|and|or|in|function)$/.test(name) ? name : `\`${name}\``;

/** A first `_REQUEST`: the login where the names suggest it, and other fields from their namesakes. */
export function requestMapping(call: CallName, sample: Json | undefined): string {
  if (!isObject(sample)) return call === 'POP' ? '{}' : '$';
  const fields = Object.keys(sample);
  const isOnly = fields.filter((name) => !loginSource(name, sample[name])).length === 1;
  const source = (name: string): string => {
    const login = loginSource(name, sample[name]);
    if (login) return login;
    if (call === 'POP') return JSON.stringify(sample[name]);
    if (call === 'GET') return `$params.${step(name)}`;
    if (call === 'MARK') return isOnly || /id$/i.test(name) ? 'fifo_id' : `$params.${step(name)}`;
    if (isOnly && isObject(sample[name])) return '$';
    return isOnly && WHOLE_MESSAGE.test(name) && sample[name] === '' ? '$text' : step(name);
  };
  if (fields.length === 0) return '{}';
  const subject = { POP: '', GET: ' $ is the record.', MARK: ' $ is the record.', PUT: ' $ is the message.' }[call];
  const lines = fields.map((name) => `  ${JSON.stringify(name)}: ${source(name)}`);
  return `/* Left, the operation's arguments; right, where each comes from.${subject} */\n{\n${lines.join(',\n')}\n}`;
}

/** The login may be two arguments, or one that holds both. */
function loginSource(name: string, sample: Json | undefined): string | undefined {
  if (!isObject(sample)) return USER.test(name) ? '$user' : PASSWORD.test(name) ? '$password' : undefined;
  if (!/credential|auth|login|security/i.test(name) || !Object.keys(sample).some((key) => PASSWORD.test(key)))
    return undefined;
  const members = Object.entries(sample).map(
    ([key, value]) => `${JSON.stringify(key)}: ${loginSource(key, value) ?? JSON.stringify(value)}`,
  );
  return `{${members.join(', ')}}`;
}

/** A first `_RESULT`, where the answer's shape suggests one. Success is never assumed. */
export function resultMapping(call: CallName, sample: Json | undefined): string | undefined {
  if (call === 'GET') return undefined;
  if (call === 'POP') {
    const { path, field } =
      findField(sample, (name) => /^(fifo_?)?id$/i.test(name)) ?? findField(sample, (name) => /id$/i.test(name)) ?? {};
    return field && `${path?.join('.') || '$'}.{"fifo_id": ${field}, "params": $}`;
  }
  const flag = findField(sample, (name, value) => value === false && SUCCESS.test(name));
  return flag && `${[...flag.path, flag.field].join('.')} = true`;
}

/** The first simple field that fits, looking at each object's own fields before its children's. */
function findField(
  sample: Json | undefined,
  fits: (name: string, value: Json) => boolean,
  path: string[] = [],
): { path: string[]; field: string } | undefined {
  const object = Array.isArray(sample) ? sample[0] : sample;
  if (!isObject(object)) return undefined;
  const entries = Object.entries(object);
  const own = entries.find(([name, value]) => typeof value !== 'object' && fits(name, value));
  if (own) return { path, field: step(own[0]) };
  return entries.map(([name, value]) => findField(value, fits, [...path, step(name)])).find(Boolean);
}
