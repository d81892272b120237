import { type CallName, UNDECIDED_RESULT } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { isDocument, type Reading, readDocument, readMessage, readResult, writeDocument } from '../data/document.ts';
import { isObject, type Json, type JsonObject } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import { inSlices } from '../data/slices.ts';
import { withTrueDeclaration } from '../data/xml/declared-encoding.ts';
import { Outage, Refusal } from '../failures.ts';
import type { Answer, Arguments, Scope, Value } from '../protocols/service.ts';
import { type FifoRecord, readRecords, recordsIn } from '../sources/outbox/record.ts';
import type { Caller } from './caller.ts';
import { alsoText } from './expressions/comparisons.ts';
import { type Evaluation, Expression } from './expressions/expression.ts';
import { describeMisses } from './expressions/paths.ts';
import { checkContent, checkEmptyFifo, checkPop, checkSpelling, holdsList, recordsWithParams } from './mistakes.ts';
import { isEcho, reportedFailure } from './reported-failure.ts';
import { messageScope, recordScope, scopeOf } from './scope.ts';
import { byResult, type Confirming, refusal, withBrokenResult, withoutResult, wordsOf } from './verdict.ts';

interface Mapping {
  request: Expression | undefined;
  result: Expression | undefined;
}

/** One call that is to be made. */
interface Call<Name extends CallName = CallName> {
  name: Name;
  scope: Scope;
  signal: AbortSignal;
  /** The argument that the classic contract adds to the login, with the form that it takes over HTTP. */
  classic?(): [name: string, value: Value, overHttp: Value];
  message?: Message;
}

/** Sees each evaluation of a mapping that has been let pass. */
export type MappingWatcher = (evaluation: Evaluation) => void;

/** Pop, get, mark and put as the settings describe them: the classic contract, where no mapping says otherwise. */
export class StandardSteps {
  readonly #settings: EndpointSettings;
  readonly #caller: Caller;
  readonly #watch: MappingWatcher;
  readonly #mappings: Record<CallName, Mapping>;

  constructor(settings: EndpointSettings, caller: Caller, watch: MappingWatcher) {
    const mapping = (call: CallName): Mapping => {
      const isUndecided = (call === 'PUT' || call === 'MARK') && settings[`AES_${call}_RESULT`] === UNDECIDED_RESULT;
      return {
        request: Expression.from(settings, `AES_${call}_REQUEST`),
        result: isUndecided ? undefined : Expression.from(settings, `AES_${call}_RESULT`),
      };
    };
    this.#settings = settings;
    this.#caller = caller;
    this.#watch = watch;
    this.#mappings = { POP: mapping('POP'), GET: mapping('GET'), MARK: mapping('MARK'), PUT: mapping('PUT') };
  }

  async pop(signal: AbortSignal): Promise<FifoRecord[]> {
    const call: Call = { name: 'POP', scope: scopeOf(this.#settings, () => undefined), signal };
    const answer = await this.#invoke(call, await this.#arguments(call));
    const { result } = this.#mappings.POP;
    if (result) return this.#mappedRecords(call, answer, result);
    const reading = await readResult(answer, signal);
    const records =
      answer.text === undefined ? await recordsIn(reading.value, signal) : readRecords(answer.text, reading);
    if (records.length === 0 && (await reportedFailure(answer, 'document', signal))) throw failedPop(answer);
    return records;
  }

  async #mappedRecords(call: Call, answer: Answer, result: Expression): Promise<FifoRecord[]> {
    const evaluation = await this.#evaluate(result, call, answer).catch((error) => {
      throw error instanceof Refusal ? new Outage(error.message, error.details) : error;
    });
    checkPop(evaluation);
    // JSONata gives the only item of a list by itself.
    const isOnlyItem = isObject(evaluation.value) && holdsList(answer.value());
    const records = await recordsIn(isOnlyItem ? [evaluation.value] : evaluation.value, call.signal);
    if (records.length > 0) {
      const whole = recordsWithParams(records, evaluation, this.#settings.AES_PHASES > 1);
      this.#watch(evaluation);
      return whole;
    }
    // The mapping has accepted a failing status in so many words.
    if (answer.failure) return [];
    const failure = await reportedFailure(answer, 'document', call.signal);
    if (failure && !result.mentions(failure)) throw failedPop(answer);
    checkEmptyFifo(evaluation, answer.value());
    this.#watch({ ...evaluation, value: undefined });
    return [];
  }

  /** With one phase there is no call: the record is the document. */
  async get(record: FifoRecord, id: string, signal: AbortSignal): Promise<Buffer> {
    const { AES_PHASES: phases, AES_MESSAGE: message } = this.#settings;
    if (phases === 1) return writeDocument((message === 'params' ? record.paramsText : undefined) ?? record.text);

    const classic: Call['classic'] = () => {
      const { params } = record;
      const given = (isObject(params) ? params.document_id : undefined) ?? record.value.document_id ?? undefined;
      if (given !== undefined) return ['document_id', String(given), { document_id: given }];
      if (this.#hasPlaceholder('GET')) return ['document_id', '', {}];
      throw new Refusal('the record has no document_id in its params', { said: record.text });
    };
    const call: Call = { name: 'GET', scope: recordScope(this.#settings, record, id), signal, classic };
    const answer = await this.#invoke(call, await this.#arguments(call));
    const { result } = this.#mappings.GET;
    return writeDocument(await (result ? this.#mappedDocument(call, answer, result) : documentIn(answer, signal)));
  }

  async #mappedDocument(call: Call, answer: Answer, result: Expression): Promise<Json> {
    const evaluation = await this.#evaluate(result, call, answer);
    const { value } = evaluation;
    const isBlank = typeof value === 'string' && value.trim() === '';
    checkSpelling(evaluation);
    if (value === undefined || value === null || value === false || isBlank)
      throw noDocument(answer, unmatched(evaluation));
    checkContent(evaluation);
    this.#watch(evaluation);
    return value;
  }

  mark(record: FifoRecord, id: string, signal: AbortSignal): Promise<void> {
    const classic: Call['classic'] = () => ['fifo_id', record.id, { fifo_id: record.value.fifo_id as Json }];
    return this.#confirm({ name: 'MARK', scope: recordScope(this.#settings, record, id), signal, classic });
  }

  async put(message: Message, signal: AbortSignal): Promise<void> {
    const { request, result } = this.#mappings.PUT;
    const isRead = request || result?.uses('message') || this.#settings.AES_SOAP_HEADERS || this.#hasPlaceholder('PUT');
    const reading = isRead ? await inSlices(readMessage(message.body), signal) : undefined;
    if (request && reading) checkReadable(reading, request);
    const classic: Call['classic'] = () => {
      const body = withTrueDeclaration(message.body);
      return ['data', body, body];
    };
    const scope = messageScope(this.#settings, message, reading);
    return this.#confirm({ name: 'PUT', scope, signal, classic, message });
  }

  /** Resolves if the service says that it has done what the call asks. */
  async #confirm(call: Call<Confirming>): Promise<void> {
    const args = await this.#arguments(call);
    const answer = await this.#invoke(call, args);
    // Only a `_RESULT` that is true lets a failing status come this far.
    if (answer.failure) return;
    const { result } = this.#mappings[call.name];
    const saysNo = async (): Promise<boolean> => {
      const field = await reportedFailure(answer, 'receipt', call.signal);
      if (field === undefined) return false;
      const sent = call.name === 'PUT' && 'mapped' in args ? args.mapped : call.scope.subject();
      return !isEcho(field, typeof sent === 'string' ? readDocument(sent) : sent);
    };
    if (!result) {
      const { AES_PROTOCOL: protocol, [`AES_${call.name}_OPERATION` as const]: named } = this.#settings;
      if (answer.succeeded && protocol === 'http' && (await saysNo())) throw reported(call.name, answer);
      if (answer.succeeded) return;
      throw !named || (await saysNo()) ? refusal(answer, 'OK') : withoutResult(call.name, answer);
    }

    const evaluation = await this.#evaluate(result, call, answer).catch(async (error) => {
      throw error instanceof Refusal && !(await saysNo()) ? withBrokenResult(call.name, answer, result, error) : error;
    });
    const failure = byResult(call.name, answer, result, evaluation);
    if (!failure) return;
    const isPlainNo = evaluation.value !== true && (await saysNo());
    throw isPlainNo ? refusal(answer, `what ${result.setting} takes for true`) : failure;
  }

  #invoke(call: Call, args: Arguments): Promise<Answer> {
    const invocation = {
      operation: this.#caller.operationOf(call.name),
      args,
      accepts: (answer: Answer) => this.#accepts(call, answer),
      scope: call.scope,
      idempotencyKey: call.message?.id,
      doubtful: call.message?.doubtful,
    };
    return this.#caller.invoke(invocation, call.signal);
  }

  async #arguments({ name, scope, signal, classic }: Call): Promise<Arguments> {
    const { request } = this.#mappings[name];
    if (!request) return this.#classicArguments(classic);
    const evaluation = await request.trace(scope.subject(), scope.variables, { signal });
    checkSpelling(evaluation);
    // The operation's path, or the message's id, says well enough which record is meant.
    const namesRecord = name !== 'PUT' && (this.#hasPlaceholder(name) || request.uses('id'));
    const { value } = evaluation;
    // An empty request would pass for the message's delivery.
    if (value === undefined || value === null || value === '')
      throw new Refusal(`${request.setting} gives nothing here${unmatched(evaluation)}`);
    if (!namesRecord) checkContent(evaluation);
    this.#watch(evaluation);
    return { mapped: value };
  }

  #classicArguments(classic: Call['classic']): Arguments {
    const { AES_SERVICE_USER: user = '', AES_SERVICE_PASSWORD: password = '' } = this.#settings;
    const positional: [string, Value][] = [
      ['user', user],
      ['pass', password],
    ];
    if (!classic) return { positional, named: {} };
    const [name, value, named] = classic();
    return { positional: [...positional, [name, value]], named };
  }

  #hasPlaceholder(call: CallName): boolean {
    return this.#settings.AES_PROTOCOL === 'http' && /\{.+\}/.test(this.#settings[`AES_${call}_OPERATION`] ?? '');
  }

  /** A `_RESULT` can accept a failing status only by spelling it out: `$status != 409` does not mean to accept a 503. */
  async #accepts(call: Call, answer: Answer): Promise<boolean> {
    const { result } = this.#mappings[call.name];
    if (!result?.uses('status') || call.name === 'GET') return false;
    const { status } = answer.reply;
    const isSpeltOut = new RegExp(`\\b${status}\\b`).test(result.source);
    if (call.name === 'POP') return isSpeltOut;
    // "See other" is how a web form says that it has been taken.
    if (!isSpeltOut && status !== 303) return false;
    const evaluation = await this.#evaluate(result, call, answer).catch(() => undefined);
    return evaluation?.value === true;
  }

  async #evaluate(result: Expression, { name, scope, signal }: Call, answer: Answer): Promise<Evaluation> {
    const { status, headers, body } = answer.reply;
    const variables = {
      ...scope.variables,
      [name === 'PUT' ? 'message' : 'record']: scope.subject,
      answer: () => onlyResult(answer),
      status: () => status,
      headers: () => headers as JsonObject,
      soapHeaders: () => answer.soapHeaders?.(),
    };
    return result.trace(answer.value(), variables, { signal, size: body.length });
  }
}

/** The value of `$answer`. */
function onlyResult(answer: Answer): Json | undefined {
  if (answer.text === undefined) return answer.result();
  const typed = answer.typed?.();
  return typed === undefined || typed === null ? answer.text : alsoText(typed, answer.text);
}

/** The document in the answer of a get that has no mapping. */
async function documentIn(answer: Answer, signal: AbortSignal): Promise<Json> {
  if (answer.reply.status === 202)
    throw new Outage(`${answer.reply.url.host} answered HTTP 202, so the document is not ready`, {
      said: wordsOf(answer),
    });
  const reading = await readResult(answer, signal);
  if (reading.limit) throw new Refusal(`the document from ${answer.reply.url.host} cannot be read: ${reading.limit}`);
  if (!isDocument(reading)) throw noDocument(answer);
  if (await reportedFailure(answer, 'document', signal)) throw reported('GET', answer);
  return answer.text ?? reading.value;
}

/** As plain text a message has no fields, and the request would go out without them. */
function checkReadable({ format, value, limit }: Reading, request: Expression): void {
  if (format !== 'text' || request.uses('text') || request.uses('base64')) return;
  if (limit) throw new Refusal(`${request.setting} cannot read the message: ${limit}`);
  if (/^\s*[[{<]/.test(String(value)))
    throw new Refusal(
      `the message starts like JSON or XML but is not well-formed, so ${request.setting} cannot read it`,
    );
}

function unmatched({ matches: { misses } }: Evaluation): string {
  return misses.length > 0 ? ` (${describeMisses(misses)})` : '';
}

function noDocument(answer: Answer, why = ''): Refusal {
  return new Refusal(`${answer.reply.url.host} answered with no document${why}`, { said: wordsOf(answer) });
}

function reported(call: CallName, answer: Answer): Refusal {
  const advice = `if it is none, set AES_${call}_RESULT`;
  return new Refusal(`${answer.reply.url.host} reported a failure (${advice})`, { said: wordsOf(answer) });
}

function failedPop(answer: Answer): Outage {
  return new Outage(`${answer.reply.url.host} answered pop with a failure`, { said: wordsOf(answer) });
}
