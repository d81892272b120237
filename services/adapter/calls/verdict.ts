import type { AnyCall } from '../../../common/settings/calls.ts';
import { readDocument } from '../data/document.ts';
import { type Json, stringifyJson } from '../data/json.ts';
import { type Failure, Obstacle, Refusal } from '../failures.ts';
import type { Answer, Arguments } from '../protocols/service.ts';
import type { Call, Occasion } from './call.ts';
import type { Evaluation, Expression } from './expressions/expression.ts';
import { describeMisses } from './expressions/paths.ts';
import { reportedFailure } from './reported-failure.ts';

// Whether a put, an update or a mark has succeeded. A refusal is tried three times, which is right only if the service said no.
// Where it is the settings that cannot read the answer, the service may have done the work, and is not asked again.

export type Confirming = 'PUT' | 'UPDATE' | 'MARK';

/** How a service of the classic kind begins a no, and words that make a no likely. */
const DECLINES = /^\s*(err|fail|fault|invalid|denied|refused|rejected|not ok|(no|nok|ko|false)\s*$)/i;
const MAY_DECLINE = /err(or)?\b|fail|invalid|denied|refus|reject|unknown|missing|wrong|exception|\b(not|bad)\b/i;

/** Resolves, to its answer, if the service says that it has done what the call asks. */
export async function confirm(call: Call<Confirming>, occasion: Occasion): Promise<Answer> {
  const { answer, args } = await call.send(occasion);
  await judge(call, occasion, args, answer);
  return answer;
}

/** Resolves if the answer to these arguments is a yes. */
export async function judge(
  call: Call<Confirming>,
  occasion: Occasion,
  args: Arguments,
  answer: Answer,
): Promise<void> {
  // Only a `_RESULT` that is true lets a failing status come this far.
  if (answer.failure) return;
  const { result } = call;
  let read: Json | undefined;
  const sent = (): Json | undefined => {
    const request = call.writesMessage && 'mapped' in args ? args.mapped : occasion.scope.subject();
    read ??= typeof request === 'string' ? readDocument(request) : request;
    return read;
  };
  const saysNo = async (): Promise<boolean> =>
    (await reportedFailure(answer, 'receipt', occasion.signal, sent)) !== undefined;
  if (!result) {
    const { AES_PROTOCOL: protocol, [`AES_${call.name}_OPERATION` as const]: named } = call.caller.settings;
    if (answer.succeeded && protocol === 'http' && (await saysNo())) throw reported(call.name, answer);
    if (answer.succeeded) return;
    throw !named || (await saysNo()) ? refusal(answer, 'OK') : withoutResult(call.name, answer);
  }

  const evaluation = await call.read(result, occasion, answer).catch(async (error) => {
    throw error instanceof Refusal && !(await saysNo()) ? withBrokenResult(call.name, answer, result, error) : error;
  });
  const failure = byResult(call.name, answer, result, evaluation);
  if (!failure) return;
  const isPlainNo = evaluation.value !== true && (await saysNo());
  throw isPlainNo ? refusal(answer, `what ${result.setting} takes for true`) : failure;
}

export const wordsOf = (answer: Answer): string =>
  (answer.text ?? stringifyJson(answer.result())).trim() || '(nothing)';

function refusal(answer: Answer, expected: string, untilRestart?: boolean): Refusal {
  return new Refusal(`${answer.reply.url.host} did not answer ${expected}, but`, {
    said: wordsOf(answer),
    declined: true,
    untilRestart,
  });
}

/** For an answer that the settings cannot read. */
export function unjudged(call: Confirming, answer: Answer, cause: string, said = wordsOf(answer)): Obstacle {
  const done = call === 'MARK' ? 'marked the record' : 'stored the message';
  return new Obstacle(
    `${cause}. ${answer.reply.url.host} may have ${done}, so the call is not repeated until a restart`,
    {
      said,
      untilRestart: true,
    },
  );
}

/** For an operation that the settings name, with no `_RESULT`, and whose answer is not `OK`. */
function withoutResult(call: Confirming, answer: Answer): Failure {
  if (DECLINES.test(answer.text ?? '') || answer.typed?.() === false) return refusal(answer, 'OK');
  if (MAY_DECLINE.test(answer.text ?? '')) return refusal(answer, 'OK', call !== 'MARK');
  const advice = `Set AES_${call}_RESULT to an expression that is true for a success`;
  return unjudged(call, answer, `the answer is not OK. ${advice}`, stringifyJson(answer.value()));
}

/** For a `_RESULT` that could not be evaluated. */
function withBrokenResult(call: Confirming, answer: Answer, result: Expression, error: Refusal): Failure {
  const isMeant = result.uses('error') || result.uses('assert');
  // A repeated mark does no harm, and the next answer may be one that the expression can read.
  if (isMeant || call === 'MARK') return new Refusal(error.message, { ...error.details, declined: isMeant });
  return unjudged(call, answer, error.message, error.details.said);
}

/** What a `_RESULT` has made of an answer: nothing for a success. */
function byResult(
  call: Confirming,
  answer: Answer,
  result: Expression,
  { setting, value, matches }: Evaluation,
): Failure | undefined {
  // Even a yes is in doubt then, as with `$not($exists(eror))`.
  const misspelt = matches.misses.filter(({ meant }) => meant !== undefined);
  if (misspelt.length > 0) return unjudged(call, answer, `${setting}: ${describeMisses(misspelt)}`);
  if (value === true) return undefined;

  const expected = `what ${setting} takes for true`;
  const isNo = value === false || value === undefined || value === null || /\btrue\b/.test(result.source);
  if (!isNo) {
    // Words may be a receipt, or the reason for a no.
    if (typeof value === 'string' && !/^\s*(true|false|\d+)\s*$/i.test(value))
      return refusal(answer, expected, call !== 'MARK');
    return unjudged(
      call,
      answer,
      `${setting} gives neither true nor false. Make it a comparison`,
      stringifyJson(value),
    );
  }

  const unmatched = matches.misses.filter(({ proven, optional }) => !proven && (!optional || !matches.hasRead()));
  if (unmatched.length === 0) return refusal(answer, expected);
  return refusal(answer, `${expected} (${describeMisses(unmatched)})`, call !== 'MARK');
}

/** For an answer that says in its body that the call has failed. */
export function reported(call: AnyCall, answer: Answer): Refusal {
  const advice = `if it is none, set AES_${call}_RESULT`;
  return new Refusal(`${answer.reply.url.host} reported a failure (${advice})`, {
    said: wordsOf(answer),
    declined: true,
  });
}
