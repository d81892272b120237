import { messageOf } from '../../../common/errors.ts';
import { isObject, type Json, MAX_DEPTH, parseJson, stringifyJson } from '../data/json.ts';
import { type Failure, Obstacle, Outage, Refusal } from '../failures.ts';
import { statusFailure } from '../http/reply.ts';

// What a hook returns by a slip must not pass for a document or a success.

/** JSON would write each of these as `{}`. */
const OPAQUE = /^(Promise|Response|Map|Set|ArrayBuffer|Blob|ReadableStream|(Async)?Generator|(Async)?Function)$/;

/** Asking for the class by name does not load `fetch`. */
const kindOf = (value: unknown): string => Object.prototype.toString.call(value).slice('[object '.length, -1);

/** Throws an Obstacle unless JSON can carry all that a hook has returned. */
export function checkIsData(hook: string, value: unknown, depth = 0): void {
  const kind = kindOf(value);
  // An object may have methods.
  if (OPAQUE.test(kind) && (depth === 0 || typeof value !== 'function')) {
    const advice = kind === 'Promise' ? 'Await it' : 'Return text, bytes, or plain objects and lists';
    throw new Obstacle(`the ${hook} hook returned a ${kind}, whose content would be lost. ${advice}`);
  }
  const hasMembers = Array.isArray(value) || (kind === 'Object' && isObject(value) && !('toJSON' in value));
  if (hasMembers && depth < MAX_DEPTH) for (const member of Object.values(value)) checkIsData(hook, member, depth + 1);
}

export function checkDocument(hook: string, document: unknown): void {
  if (document === undefined || document === null || typeof document === 'boolean')
    throw new Obstacle(`the ${hook} hook returned no document`);
  checkIsData(hook, document);
}

/** Throws an Obstacle for a record such as `{ fifo_id, params: row.paylod }`. */
export function checkParams(popped: unknown): void {
  for (const record of [popped].flat()) {
    if (isObject(record) && record.fifo_id && 'params' in record && record.params === undefined)
      throw new Obstacle(`the pop hook returned record ${record.fifo_id} with undefined params. For none, give null`);
  }
}

/** The failure that the result of a put or a mark stands for, if any. */
export function failureIn(hook: string, result: unknown): Failure | undefined {
  if (result === false) return new Refusal(`the ${hook} hook returned false`);
  if (result instanceof Error) return new Outage(`the ${hook} hook returned an error`, { said: messageOf(result) });
  if (kindOf(result) !== 'Response' || !URL.canParse((result as Response).url)) return undefined;
  const { url, status, headers } = result as Response;
  return statusFailure({ url: new URL(url), status, headers: Object.fromEntries(headers), body: Buffer.alloc(0) });
}

/** What a put hook has returned, for the reply queue. The message is delivered by then, so this cannot fail. */
export function asAnswer(result: unknown): Json | undefined {
  try {
    checkIsData('put', result);
    return parseJson(stringifyJson(result));
  } catch {
    return undefined;
  }
}
