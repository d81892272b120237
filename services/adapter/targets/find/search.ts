import type { Call, Occasion } from '../../calls/call.ts';
import type { Expression } from '../../calls/expressions/expression.ts';
import { describeMisses } from '../../calls/expressions/paths.ts';
import { misspelt, required } from '../../calls/mistakes.ts';
import { reportedFailure } from '../../calls/reported-failure.ts';
import { wordsOf } from '../../calls/verdict.ts';
import { isEmpty, type Json, type JsonObject } from '../../data/json.ts';
import { Failure, Obstacle, Outage, Refusal } from '../../failures.ts';
import type { Answer } from '../../protocols/service.ts';

// "Nothing" leads to a new record, so only an answer that says so may pass for it.

const NO_CONTENT = 204;

/** Makes the find, and resolves to the records in its answer. */
export async function search(find: Call, occasion: Occasion): Promise<Json[]> {
  let answer: Answer;
  try {
    answer = await find.invoke(occasion);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    if (await faultMeansNothing(error, find.result, occasion)) return [];
    throw withAdvice(error);
  }
  const { status, url, body } = answer.reply;
  if (status === NO_CONTENT) return [];
  if (!answer.failure) {
    if (body.length === 0) throw new Outage(`${url.host} answered the find with HTTP ${status} and no content`);
    const reported = await reportedFailure(answer, 'document', occasion.signal);
    if (reported && !find.result?.mentions(reported))
      throw new Outage(`${url.host} answered the find with a failure`, { said: wordsOf(answer) });
  }
  const records = find.result ? await mapped(find, find.result, occasion, answer) : unmapped(find, answer);
  if (answer.failure && records.length > 0) throw withAdvice(answer.failure);
  return records;
}

function recordsIn(value: Json | undefined): Json[] {
  if (value === undefined || value === false || isEmpty(value)) return [];
  return Array.isArray(value) ? value : [value];
}

function unmapped(find: Call, answer: Answer): Json[] {
  const value = answer.value();
  const isResource = /^[^?]*\{/.test(find.caller.operationOf('FIND'));
  if (Array.isArray(value) || isResource) return recordsIn(value);
  throw new Obstacle('the answer of the find is no list. Set AES_FIND_RESULT to the path of the records in it', {
    said: wordsOf(answer),
  });
}

async function mapped(find: Call, result: Expression, occasion: Occasion, answer: Answer): Promise<Json[]> {
  const { setting, value, matches } = await find.read(result, occasion, answer);
  if (value === 0) throw new Obstacle(`${setting} gives 0, which may be a count or an id. Make it give the records`);
  const records = recordsIn(value);
  if (records.length > 0) return records;
  const absent = required(matches).filter(({ path }) => !answer.mayLack?.(path.split('.')));
  const misses = [...absent, ...misspelt(matches.misses)];
  if (misses.length === 0) return [];
  const advice = 'Correct the path, or if it is absent when nothing is found, end it with ?? []';
  throw new Obstacle(`${setting}: ${describeMisses(misses)}. ${advice}`);
}

/** Some SOAP services say "no such record" with a fault. The result must then give `[]` for it in so many words. */
async function faultMeansNothing(
  failure: Failure,
  result: Expression | undefined,
  occasion: Occasion,
): Promise<boolean> {
  const { reply, unsent } = failure.details;
  if (reply?.code === undefined || unsent || !result?.uses('fault')) return false;
  const { scope, signal } = occasion;
  const variables = { ...scope.variables, message: scope.subject, fault: () => ({ ...reply }) as JsonObject };
  const { value, matches } = await result.trace(undefined, variables, { signal, scope });
  // A path into the answer, which there is not, shows that the expression has taken the branch for a success.
  const readsAnswer = matches.misses.some(({ holder, path }) => holder === undefined && !path.startsWith('$'));
  return Array.isArray(value) && value.length === 0 && !readsAnswer;
}

function withAdvice(failure: Failure): Failure {
  const { reply, unsent } = failure.details;
  if (reply?.status !== 404 || unsent || failure instanceof Refusal) return failure;
  const advice = 'if that means that there is no such record, set AES_FIND_RESULT=$status = 404 ? [] : $';
  return new Outage(`${failure.message} to the find (${advice})`, failure.details);
}
