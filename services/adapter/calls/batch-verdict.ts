import { isObject, type Json, stringifyJson } from '../data/json.ts';
import { Refusal } from '../failures.ts';
import { type Answer, readResult } from '../protocols/service.ts';
import type { Call, Occasion } from './call.ts';
import type { Evaluation, Expression } from './expressions/expression.ts';
import { describeMisses } from './expressions/paths.ts';
import { checkContent, misspelt, required } from './mistakes.ts';
import { reportedFailure } from './reported-failure.ts';
import { type Confirming, judge, unjudged, wordsOf } from './verdict.ts';

// Whether a put or a mark has succeeded for each member of a list.

const MULTI_STATUS = 207;

export interface BatchAnswer {
  answer: Answer;
  /** The answer's list with an item for each member, if it has one. */
  items: Json[] | undefined;
  /** For each member, why the service has refused it, if it has. */
  refusals: (Refusal | undefined)[];
}

interface Exchange {
  call: Call<Confirming>;
  occasion: Occasion;
  answer: Answer;
  count: number;
}

/** The scope's subject is a list of `count` members. Rejects if the service refuses them all at once, or its answer is unclear. */
export async function confirmEach(call: Call<Confirming>, occasion: Occasion, count: number): Promise<BatchAnswer> {
  const vet = (evaluation: Evaluation): Promise<void> => checkEachIsCarried(call, occasion, evaluation);
  const { answer, args } = await call.send({ ...occasion, vet }).catch((error) => {
    const isOurs = error instanceof Refusal && !error.details.reply;
    throw isOurs ? new Refusal(error.message, { ...error.details, unsent: true }) : error;
  });
  const exchange = { call, occasion, answer, count };
  const items = await itemsIn(exchange);
  const said = call.result ? await booleansOf(exchange, call.result) : await checkItemsAgree(exchange, items);
  if (!said) {
    await judge(call, occasion, args, answer);
    return { answer, items, refusals: [] };
  }
  const refusalAt = (place: number): Refusal =>
    new Refusal(`${answer.reply.url.host} refused it as number ${place + 1} in a batch of ${count}`, {
      said: items ? stringifyJson(items[place]) : wordsOf(answer),
      declined: true,
    });
  return { answer, items, refusals: said.map((isYes, place) => (isYes ? undefined : refusalAt(place))) };
}

/** A path that finds nothing in one member just leaves that member out. So each must then pass as a batch of its own. */
async function checkEachIsCarried({ request }: Call, { scope, signal }: Occasion, whole: Evaluation): Promise<void> {
  const members = scope.subject() as Json[];
  if (!request || members.length === 1 || required(whole.matches).length === 0) return;
  for (const member of members) checkContent(await request.trace([member], scope.variables, { signal, scope }));
}

/** What `_RESULT` says of each member. Undefined if it speaks of the batch as a whole. */
async function booleansOf(exchange: Exchange, result: Expression): Promise<boolean[] | undefined> {
  const { call, occasion, answer, count } = exchange;
  if (answer.failure) return undefined;
  // The judgement of the whole meets the same error, and reports it.
  const evaluation = await call.read(result, occasion, answer).catch(() => undefined);
  if (!evaluation) return undefined;
  const { setting, value, matches } = evaluation;
  const isListOfOne = typeof value === 'boolean' && count > 1 && (await isOnlyItem(exchange, result));
  const list = isListOfOne ? [value] : value;
  if (!Array.isArray(list)) return undefined;

  const slips = misspelt(matches.misses);
  if (slips.length > 0) throw unjudged(call.name, answer, `${setting}: ${describeMisses(slips)}`);
  if (list.length !== count)
    throw unjudged(call.name, answer, `${setting} gives a list of ${list.length} for a batch of ${count}`);
  if (list.every((item) => typeof item === 'boolean')) return list;
  const cause = `${setting} gives a list that holds more than true and false. Make each item a comparison`;
  throw unjudged(call.name, answer, cause, stringifyJson(list));
}

/** JSONata gives the only item of a list by itself, which must not pass for a yes to all. With two items, the list shows. */
async function isOnlyItem({ call, occasion, answer }: Exchange, result: Expression): Promise<boolean> {
  const { value } = await readResult(answer, occasion.signal);
  if (listsIn([answer.value() ?? null, value], 1).size === 0) return false;
  const text = answer.text !== undefined && typeof value === 'object' ? stringifyJson(doubled(value)) : answer.text;
  const twice = { ...answer, text, value: () => doubled(answer.value()), result: () => doubled(answer.result()) };
  const evaluation = await call.read(result, occasion, twice).catch(() => undefined);
  return Array.isArray(evaluation?.value);
}

/** A copy in which each outermost list of one item has it twice. */
function doubled<Value extends Json | undefined>(value: Value): Value {
  if (Array.isArray(value)) return (value.length === 1 ? [...value, ...value] : value) as Value;
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, doubled(member)])) as Value;
}

/** Without a `_RESULT`, an answer that refuses only some members is neither a yes nor a no. */
async function checkItemsAgree(exchange: Exchange, items: Json[] = []): Promise<boolean[] | undefined> {
  const { call, occasion, answer, count } = exchange;
  let refused = 0;
  for (const item of items) {
    const alone = { ...answer, text: undefined, value: () => item, result: () => item };
    if (await reportedFailure(alone, 'receipt', occasion.signal, occasion.scope.subject)) refused++;
  }
  if (refused === count) return items.map(() => false);
  if (refused === 0 && answer.reply.status !== MULTI_STATUS) return undefined;
  const advice = `Set AES_${call.name}_RESULT to an expression that gives true or false for each`;
  throw unjudged(call.name, answer, `the answer seems to refuse part of a batch. ${advice}`);
}

/** The answer's only list that is as long as the batch; of several, the one that `_RESULT` names. */
async function itemsIn({ call, occasion, answer, count }: Exchange): Promise<Json[] | undefined> {
  const { value, format } = await readResult(answer, occasion.signal);
  const lists = [...listsIn([format === 'text' ? null : value], count)];
  const meant = lists.length > 1 ? lists.filter(([, name]) => call.result?.mentions(name)) : lists;
  return meant.length === 1 ? meant[0]?.[0] : undefined;
}

/** The outermost lists of this length in any of the values, each with the name of its field. */
function listsIn(values: Json[], length: number): Map<Json[], string> {
  const lists = new Map<Json[], string>();
  const visit = (value: Json, name: string): void => {
    if (Array.isArray(value) && value.length === length) lists.set(value, name);
    if (isObject(value)) for (const [field, member] of Object.entries(value)) visit(member, field);
  };
  for (const value of values) visit(value, '');
  return lists;
}
