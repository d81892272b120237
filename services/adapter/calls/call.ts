import { type AnyCall, UNDECIDED_RESULT } from '../../../common/settings/calls.ts';
import type { Json, JsonObject } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import { Refusal } from '../failures.ts';
import { placeholdersIn } from '../protocols/rest.ts';
import type { Answer, Arguments, Scope, Value } from '../protocols/service.ts';
import type { Caller, Invocation } from './caller.ts';
import { alsoText } from './expressions/comparisons.ts';
import { type Evaluation, Expression } from './expressions/expression.ts';
import { checkContent, checkSpelling, unmatched } from './mistakes.ts';
import { withVariables } from './scope.ts';

/** What a call is made for, this time. */
export interface Occasion {
  scope: Scope;
  signal: AbortSignal;
  /** The argument that the classic contract adds to the login, with the form that it takes over HTTP. */
  classic?(): [name: string, value: Value, overHttp: Value];
  message?: Pick<Message, 'id' | 'doubtful'>;
  /** Sees what `_REQUEST` has built, and may stop the call by rejecting. */
  vet?(evaluation: Evaluation): Promise<void>;
  /** Stand in for the call's own `_OPERATION` and `_REQUEST`, as for a further page. */
  operation?: string;
  request?: Expression;
  /** Over HTTP, an address to GET in place of the operation. One on another origin is an Obstacle. */
  url?: URL;
}

/** One of an endpoint's calls, as its `_OPERATION`, `_REQUEST` and `_RESULT` describe it. */
export class Call<Name extends AnyCall = AnyCall> {
  readonly name: Name;
  readonly caller: Caller;
  readonly request: Expression | undefined;
  readonly result: Expression | undefined;
  /** The `{names}` in its operation. */
  readonly placeholders: string[];
  readonly hasPlaceholder: boolean;
  /** Whether it is a put or an update. */
  readonly writesMessage: boolean;
  readonly #headers: Expression | undefined;

  constructor(name: Name, caller: Caller) {
    const { settings } = caller;
    const call: AnyCall = name;
    const mapping = (part: 'REQUEST' | 'RESULT'): Expression | undefined =>
      Expression.from(settings, `AES_${call}_${part}`) ??
      (call === 'UPDATE' ? Expression.from(settings, `AES_PUT_${part}`) : undefined);
    this.name = name;
    this.caller = caller;
    this.writesMessage = call === 'PUT' || call === 'UPDATE';
    this.request = mapping('REQUEST');
    const result = mapping('RESULT');
    const isUndecided = (this.writesMessage || call === 'MARK') && result?.source === UNDECIDED_RESULT;
    this.result = isUndecided ? undefined : result;
    this.#headers = Expression.from(settings, `AES_${call}_HEADERS`);
    this.placeholders = settings.AES_PROTOCOL === 'http' ? placeholdersIn(settings[`AES_${call}_OPERATION`] ?? '') : [];
    this.hasPlaceholder = this.placeholders.length > 0;
  }

  /** What the call would send. Rejects with a Refusal if that would carry nothing. */
  async arguments(occasion: Occasion): Promise<Arguments> {
    const session = this.request?.uses('session') ? await this.caller.session(occasion.signal) : undefined;
    return this.#arguments(occasion, withVariables(occasion.scope, { session: () => session }));
  }

  /** Makes the call. Rejects unless the service answers it. */
  async invoke(occasion: Occasion): Promise<Answer> {
    return (await this.send(occasion)).answer;
  }

  /** Like `invoke`, and also tells what was sent. */
  async send(occasion: Occasion): Promise<{ answer: Answer; args: Arguments }> {
    const { scope, signal, message, url } = occasion;
    let args!: Arguments;
    const invocation: Invocation = {
      purpose: this.name,
      operation: url ? 'GET' : (occasion.operation ?? this.caller.operationOf(this.name)),
      args: async (inSession) => {
        args = await this.#arguments(occasion, inSession);
        return args;
      },
      headers: this.#headers,
      url,
      accepts: (answer) => this.#accepts(occasion, answer),
      scope,
      idempotencyKey: message?.id,
      doubtful: message?.doubtful,
    };
    const answer = await this.caller.invoke(invocation, signal);
    return { answer, args };
  }

  /** Evaluates an expression, such as `_RESULT`, on the answer. */
  async read(expression: Expression, { scope, signal }: Occasion, answer: Answer): Promise<Evaluation> {
    const { status, headers, body } = answer.reply;
    const variables = {
      ...scope.variables,
      [this.writesMessage || this.name === 'FIND' ? 'message' : 'record']: scope.subject,
      answer: () => onlyResult(answer),
      status: () => status,
      headers: () => headers as JsonObject,
      soapHeaders: () => answer.soapHeaders?.(),
    };
    return expression.trace(answer.value(), variables, { signal, scope, size: body.length });
  }

  /** What `_REQUEST` builds, or else the classic arguments. */
  async #arguments({ signal, classic, url, vet, request = this.request }: Occasion, scope: Scope): Promise<Arguments> {
    if (url) return { mapped: {} };
    if (!request) return this.#classicArguments(classic);
    const evaluation = await request.trace(scope.subject(), scope.variables, { signal, scope });
    checkSpelling(evaluation);
    // The operation's path, or the message's id, says well enough which record is meant.
    const namesRecord = !this.writesMessage && (this.hasPlaceholder || request.uses('id'));
    const { value } = evaluation;
    // An empty request would pass for the message's delivery.
    if (value === undefined || value === null || value === '')
      throw new Refusal(`${request.setting} gives nothing here${unmatched(evaluation)}`);
    if (!namesRecord) checkContent(evaluation);
    if (vet) await vet(evaluation);
    this.caller.watchMapping(evaluation);
    return { mapped: value };
  }

  #classicArguments(classic: Occasion['classic']): Arguments {
    const { AES_SERVICE_USER: user = '', AES_SERVICE_PASSWORD: password = '' } = this.caller.settings;
    const positional: [string, Value][] = [
      ['user', user],
      ['pass', password],
    ];
    if (!classic) return { positional, named: {} };
    const [name, value, named] = classic();
    return { positional: [...positional, [name, value]], named };
  }

  /** A `_RESULT` can accept a failing status only by spelling it out: `$status != 409` does not mean to accept a 503. */
  async #accepts(occasion: Occasion, answer: Answer): Promise<boolean> {
    const { result } = this;
    if (!result?.uses('status') || this.name === 'GET') return false;
    const { status } = answer.reply;
    const isSpeltOut = new RegExp(`\\b${status}\\b`).test(result.source);
    if (this.name === 'POP' || this.name === 'FIND' || this.name === 'LOGIN') return isSpeltOut;
    // "See other" is how a web form says that it has been taken.
    if (!isSpeltOut && status !== 303) return false;
    const evaluation = await this.read(result, occasion, answer).catch(() => undefined);
    return evaluation?.value === true;
  }
}

/** The value of `$answer`. */
function onlyResult(answer: Answer): Json | undefined {
  if (answer.text === undefined) return answer.result();
  const typed = answer.typed?.();
  return typed === undefined || typed === null ? answer.text : alsoText(typed, answer.text);
}
