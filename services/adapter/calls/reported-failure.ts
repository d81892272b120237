import type { Reading } from '../data/document.ts';
import { Digits, isEmpty, isObject, type Json, type JsonObject } from '../data/json.ts';
import { type Answer, readResult } from '../protocols/service.ts';

// Many services answer HTTP 200 and put their "no" into the body. These are the usual ways to say it.

const ERROR_FIELD = /^(errors?|err(or)?(message|msg|code|text|description)s?|fault|exception|(is|has)errors?)$/;
const ERROR_TEXT_FIELD = /^err(or)?(message|msg|text|description)$/;
const ERROR_FLAG_FIELD = /^(error|err(or)?code|(is|has)errors?)$/;
const CODE_FIELD = /^(status|code|statuscode)$/;
/** Statuses of HTTP, which some put into the body of a 200. */
const FAILING_CODE = /^(40[01349]|42[29]|50[0234])$/;
const SOUNDS_BAD = /(?<!no )error|fail|invalid|denied|refus|reject|unknown|missing|exception|\b(not|cannot|unable)\b/i;
const SUCCESS_FIELD = /^(ok|success|successful|succeeded|issuccess)$/;
const STATUS_FIELD = /^(status|result)$/;
const FAILED = /^(error|fail|failed|failure|rejected)$/i;
const NO_ERROR = /^(0+|false|none|null|ok|success|no errors?)$/i;
/** Fields that hold the answer proper. */
const WRAPPER = /^(result|response|return|body|d)$/;
/** All that an answer has if it is only about the call. */
const ENVELOPE_FIELD = /^(status|statuscode|result|message|msg|code|data|reason|details?|description)$/;

const bare = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '');

/** A document may well have a status of "failed", or list things with errors, so less counts there than in a receipt. */
type Kind = 'document' | 'receipt';
type Sent = () => Json | undefined;

/**
 * The name of the field by which an answer reports a failure. It may be the name of a SOAP answer's only result.
 * What only echoes the request does not count; `sent` gives that, and is called only if need be.
 */
export async function reportedFailure(
  answer: Answer,
  kind: Kind,
  signal: AbortSignal,
  sent?: Sent,
): Promise<string | undefined> {
  return failureInResult(await readResult(answer, signal), kind, sent) ?? failingField(answer.value(), kind, sent);
}

function failureInResult({ value, root, format }: Reading, kind: Kind, sent?: Sent): string | undefined {
  if (root !== undefined && /^(errors?|errorresponse|fault|exception)$/.test(bare(root)))
    return holdsError(typeof value === 'string' ? value.replace(/<[^<>]*>/g, '') : value) ? root : undefined;
  if (kind === 'document') return failingField(value, kind);
  if (value === false) return 'false';
  if (typeof value === 'string' && format !== 'xml') return /^\s*(error|failed|failure)\b/i.exec(value)?.[1];
  for (const item of Array.isArray(value) ? value : [value]) {
    const field = failingField(item, kind, sent);
    if (field) return field;
  }
  return undefined;
}

function failingField(value: Json | undefined, kind: Kind, sent?: Sent): string | undefined {
  if (!isObject(value)) return undefined;
  const names = Object.keys(value);
  const isEnvelope = names.every((name) => ENVELOPE_FIELD.test(bare(name)));
  const statusCounts = kind === 'receipt' || isEnvelope;
  for (const name of names) {
    const isNo = saysNo(value, name) && (statusCounts || !STATUS_FIELD.test(bare(name)));
    if ((isNo || (isEnvelope && envelopeSaysNo(value, name))) && !isEcho(value, name, sent?.())) return name;
    const inner = WRAPPER.test(bare(name)) ? failingField(value[name], kind, sent) : undefined;
    if (inner) return inner;
  }
  return undefined;
}

function saysNo(holder: JsonObject, name: string): boolean {
  const value = holder[name];
  if (ERROR_FIELD.test(bare(name))) return holdsError(value) && !isCalledOff(holder, name);
  if (SUCCESS_FIELD.test(bare(name))) return /^(false|0)$/i.test(wordOf(value));
  return STATUS_FIELD.test(bare(name)) && FAILED.test(wordOf(value));
}

/** Beside data, these would be facts about a record. */
function envelopeSaysNo(envelope: JsonObject, name: string): boolean {
  const word = wordOf(envelope[name]);
  if (STATUS_FIELD.test(bare(name)) && /^false$/i.test(word)) return true;
  return CODE_FIELD.test(bare(name)) && FAILING_CODE.test(word) && hasField(envelope, /^(message|msg)$/, /./);
}

/** Some fill their error fields for a success too, as in `errorCode: 0` with `errorMessage: "Saved"`. */
function isCalledOff(holder: JsonObject, name: string): boolean {
  const word = wordOf(holder[name]);
  if (!ERROR_TEXT_FIELD.test(bare(name)))
    return word === '200' && hasField(holder, ERROR_TEXT_FIELD, /^(ok|success)$/i);
  return word !== '' && !SOUNDS_BAD.test(word) && hasField(holder, ERROR_FLAG_FIELD, /^(0+|false)$/i);
}

function hasField(holder: JsonObject, name: RegExp, word: RegExp): boolean {
  return Object.entries(holder).some(([key, value]) => name.test(bare(key)) && word.test(wordOf(value)));
}

function holdsError(value: Json | undefined): boolean {
  if (Array.isArray(value)) return value.some(holdsError);
  if (!isObject(value)) return !isEmpty(value) && !NO_ERROR.test(wordOf(value));
  // Some always send the object, with a code of 0 when all is well.
  const isCodeZero = hasField(value, /^code$/, /^0+$/);
  return !isCodeZero && Object.values(value).some(holdsError);
}

const wordOf = (value: Json | undefined): string =>
  typeof value !== 'object' || value instanceof Digits ? String(value).trim() : '';

/** Whether what was sent has this failure somewhere, so that the answer may only be its echo. */
function isEcho(holder: JsonObject, field: string, sent: Json | undefined): boolean {
  if (Array.isArray(sent)) return sent.some((item) => isEcho(holder, field, item));
  if (!isObject(sent)) return false;
  const answered = wordsIn(holder[field]);
  const isFilled = (name: string): boolean =>
    ERROR_FIELD.test(bare(name)) ? holdsError(sent[name]) : !isEmpty(sent[name]);
  const isSame = (name: string): boolean =>
    bare(name) === bare(field) && isFilled(name) && wordsIn(sent[name]).every((word) => answered.includes(word));
  return Object.keys(sent).some((name) => isSame(name) || isEcho(holder, field, sent[name]));
}

/** The values at any level, spelt so that a target's way of storing them makes no difference. */
function wordsIn(value: Json | undefined): string[] {
  if (Array.isArray(value) || isObject(value)) return Object.values(value).flatMap(wordsIn);
  if (isEmpty(value)) return [];
  return [
    wordOf(value)
      .toLowerCase()
      .replace(/^false$/, '0')
      .replace(/^true$/, '1'),
  ];
}
