import { isObject, type Json, stringifyJson } from '../data/json.ts';
import { Failure, Obstacle, Outage, Refusal } from '../failures.ts';
import type { Scope } from '../protocols/service.ts';
import type { Caller } from './caller.ts';
import type { EndpointFunction, Evaluating } from './expressions/functions.ts';
import { complaint, required } from './mistakes.ts';
import { reportedFailure } from './reported-failure.ts';
import { scopeOf } from './scope.ts';
import { wordsOf } from './verdict.ts';

/** `$call(operation, arguments)`. The same lookup is made once for a message's attempt, or else for an evaluation. */
export function lookups(caller: Caller): EndpointFunction {
  const made = new WeakMap<object, Map<string, Json | undefined>>();
  return async (evaluating, operation, given = {}) => {
    const { setting, matches, scope } = evaluating;
    if (typeof operation !== 'string') throw new Obstacle(`${setting}: $call needs the name of an operation first`);
    // Without one of its arguments, a search would find other records.
    const misses = required(matches).filter(({ inLookup }) => inLookup);
    if (misses.length > 0) throw new Refusal(complaint(setting, misses));
    if (!isObject(given) && !Array.isArray(given))
      throw new Obstacle(`${setting}: the arguments of $call must be an object, such as {"number": customer}`);

    const owner = scope?.attempt ?? evaluating;
    const answers = made.get(owner) ?? new Map<string, Json | undefined>();
    made.set(owner, answers);
    const key = stringifyJson([operation, given]);
    if (!answers.has(key)) answers.set(key, await evaluating.waitFor(lookUp(caller, evaluating, operation, given)));
    return answers.get(key);
  };
}

async function lookUp(
  caller: Caller,
  evaluating: Evaluating,
  operation: string,
  given: Json,
): Promise<Json | undefined> {
  const { settings } = caller;
  const signal = evaluating.signal ?? AbortSignal.timeout(settings.AES_CALL_TIMEOUT);
  const scope: Scope = evaluating.scope ?? scopeOf(settings, () => undefined);
  try {
    const args = async () => ({ mapped: given });
    const answer = await caller.invoke({ purpose: 'lookup', operation, args, scope }, signal);
    if (await reportedFailure(answer, 'document', signal))
      throw new Refusal(`${answer.reply.url.host} reported a failure`, { said: wordsOf(answer) });
    return answer.value();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    const kind = [Outage, Refusal].find((known) => error instanceof known) ?? Obstacle;
    // The call that the lookup was for has not left.
    throw new kind(`a lookup in ${evaluating.setting} failed: ${error.message}`, { ...error.details, unsent: true });
  }
}
