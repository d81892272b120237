import type { Reading } from '../data/document.ts';
import { Digits, isEmpty, isObject, type Json, type JsonObject } from '../data/json.ts';
import { type Answer, readResult } from '../protocols/service.ts';

// Many services answer HTTP 200 and put their "no" into the body. These are the usual ways to say it.

const ERROR_FIELD = /^(errors?|error(message|msg|code|text|description)s?|fault|exception|(is|has)errors?)$/;
const SUCCESS_FIELD = /^(ok|success|successful|succeeded|issuccess)$/;
const STATUS_FIELD = /^(status|result)$/;
const FAILED = /^(error|fail|failed|failure|rejected)$/i;
const NO_ERROR = /^(0+|false|none|null|ok|success|no errors?)$/i;
/** Fields that hold the answer proper. */
const WRAPPER = /^(result|response|return|body|d)$/;
/** All that an answer has if it is only about the call. */
const ENVELOPE_FIELD = /^(status|result|message|msg|code|data|reason|details?|description)$/;

const bare = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '');

/** A document may well have a status of "failed", or list things with errors, so less counts there than in a receipt. */
type Kind = 'document' | 'receipt';

/** The name of the field by which an answer reports a failure. It may be the name of a SOAP answer's only result. */
export async function reportedFailure(answer: Answer, kind: Kind, signal: AbortSignal): Promise<string | undefined> {
  return failureInResult(await readResult(answer, signal), kind) ?? failingField(answer.value(), kind);
}

function failureInResult({ value, root, format }: Reading, kind: Kind): string | undefined {
  if (root !== undefined && /^(errors?|errorresponse|fault|exception)$/.test(bare(root)))
    return holdsError(typeof value === 'string' ? value.replace(/<[^<>]*>/g, '') : value) ? root : undefined;
  if (kind === 'document') return failingField(value, kind);
  if (value === false) return 'false';
  if (typeof value === 'string' && format !== 'xml') return /^\s*(error|failed|failure)\b/i.exec(value)?.[1];
  for (const item of Array.isArray(value) ? value : [value]) {
    const field = failingField(item, kind);
    if (field) return field;
  }
  return undefined;
}

function failingField(value: Json | undefined, kind: Kind): string | undefined {
  if (!isObject(value)) return undefined;
  const names = Object.keys(value);
  const statusCounts = kind === 'receipt' || names.every((name) => ENVELOPE_FIELD.test(bare(name)));
  for (const name of names) {
    if (saysNo(value, name) && (statusCounts || !STATUS_FIELD.test(bare(name)))) return name;
    const inner = WRAPPER.test(bare(name)) ? failingField(value[name], kind) : undefined;
    if (inner) return inner;
  }
  return undefined;
}

function saysNo(holder: JsonObject, name: string): boolean {
  const value = holder[name];
  if (ERROR_FIELD.test(bare(name))) return holdsError(value);
  if (SUCCESS_FIELD.test(bare(name))) return /^(false|0)$/i.test(wordOf(value));
  return STATUS_FIELD.test(bare(name)) && FAILED.test(wordOf(value));
}

function holdsError(value: Json | undefined): boolean {
  if (Array.isArray(value)) return value.some(holdsError);
  if (!isObject(value)) return !isEmpty(value) && !NO_ERROR.test(wordOf(value));
  // Some always send the object, with a code of 0 when all is well.
  const isCodeZero = Object.keys(value).some((name) => bare(name) === 'code' && /^0+$/.test(wordOf(value[name])));
  return !isCodeZero && Object.values(value).some(holdsError);
}

const wordOf = (value: Json | undefined): string =>
  typeof value !== 'object' || value instanceof Digits ? String(value).trim() : '';

/** Whether what was sent says the same somewhere, so that the answer may only be its echo. */
export function isEcho(field: string, sent: Json | undefined): boolean {
  if (Array.isArray(sent)) return sent.some((item) => isEcho(field, item));
  if (!isObject(sent)) return false;
  return Object.keys(sent).some(
    (name) => (bare(name) === bare(field) && saysNo(sent, name)) || isEcho(field, sent[name]),
  );
}
