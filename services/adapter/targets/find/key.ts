import type { Call } from '../../calls/call.ts';
import { complaint, required } from '../../calls/mistakes.ts';
import { withVariables } from '../../calls/scope.ts';
import { Digits, exactNumber, isObject, type Json, stringifyJson } from '../../data/json.ts';
import { leavesOf } from '../../data/leaves.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import { valueAt } from '../../protocols/rest.ts';
import type { Scope } from '../../protocols/service.ts';

const GUID = /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i;
const UNLIKELY_NUMBER = '987654321';

/** What a find asks for one message. */
export interface Key {
  /** The same for all messages that ask for the same record. */
  text: string;
  /** What it takes from the message. None if only `AES_FIND_RESULT` looks at the message. */
  values: string[];
  scope: Scope;
}

/** Many services take no notice of case, or of spaces at the end. */
export const plain = (text: string): string => text.normalize().trim().toLowerCase();

/** `session` must be the same each time. Rejects if the find would not say which record is meant. */
export async function keyOf(find: Call, scope: Scope, session: Json | undefined, signal: AbortSignal): Promise<Key> {
  const { request, placeholders } = find;
  const subject = scope.subject();
  const variables = { ...scope.variables, session: () => session, id: () => '' };
  const evaluation = await request?.trace(subject, variables, { signal, scope, steady: true });
  const misses = evaluation ? required(evaluation.matches) : [];
  // Without a part of its key, a search would find other records.
  if (misses.length > 0) throw new Refusal(complaint('AES_FIND_REQUEST', misses));

  const fromMessage = placeholders.filter((name) => valueAt(evaluation?.value, name) === undefined);
  const inPath = fromMessage.map((name) => valueAt(subject, name) ?? null);
  const own = new Set(leavesOf([subject ?? null, scope.variables.headers?.() ?? null]));
  const read = leavesOf([...(evaluation?.matches.values ?? []), ...inPath]).filter((value) => own.has(value));
  // Beside a business key, `$id` only numbers the request.
  const byId = read.length === 0 && request?.uses('id') ? leavesOf(scope.variables.id?.()) : [];
  const values = [...new Set([...read, ...byId])];

  if (values.length === 0 && !find.result?.uses('message')) {
    const readsMessage = inPath.length > 0 || evaluation?.matches.hasRead() || evaluation?.matches.misses.length;
    if (readsMessage) throw new Refusal('the message has no value for the find to search by');
    throw new Obstacle('AES_FIND_REQUEST asks the same for every message. Make it search by a field of the message');
  }
  return { text: stringifyJson(leavesOf([evaluation?.value ?? null, inPath, byId]).map(plain)), values, scope };
}

/** The key's scope, with values in place of the key's that have the same form, and that no record is likely to have. */
export function madeUp({ values, scope }: Key): Scope {
  const replaced = (value: Json | undefined): Json | undefined => {
    if (Array.isArray(value)) return value.map(replaced) as Json[];
    if (isObject(value))
      return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, replaced(item) as Json]));
    if (!values.includes(String(value))) return value;
    if (typeof value === 'number' || value instanceof Digits) return exactNumber(UNLIKELY_NUMBER);
    return typeof value === 'string' ? unlikely(value) : value;
  };
  const changed = ['id', 'text', 'headers'].map((name) => [name, () => replaced(scope.variables[name]?.())]);
  const subject = replaced(scope.subject());
  return { ...withVariables(scope, Object.fromEntries(changed)), subject: () => subject };
}

function unlikely(text: string): string {
  if (/^\d+$/.test(text)) return UNLIKELY_NUMBER;
  if (GUID.test(text)) return text.replace(/[\da-f]/gi, '9');
  if (/^\d{4}-\d\d-\d\d/.test(text)) return `2996${text.slice(4)}`;
  // Its start and its end differ, also for a search that looks at only one of them.
  return `zq9${text}qz`;
}
