import { isUtf8 } from 'node:buffer';
import type { CallName } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Message } from '../contract.ts';
import { Outage, Refusal } from '../failures.ts';
import { isObject, type Json, type JsonObject, stringifyJson } from '../json.ts';
import type { Caller } from './caller.ts';
import { isDocument, readDocument, textOf, writeDocument } from './document.ts';
import { Expression } from './expression.ts';
import { type FifoRecord, readRecords } from './record.ts';
import type { Answer, Scope, Value, Variables } from './service.ts';

interface Mapping {
  request: Expression | undefined;
  result: Expression | undefined;
}

/** The argument that the classic contract adds to the login, with the form that it takes over HTTP. */
type Classic = () => [name: string, value: Value, overHttp: Value];

export function scopeOf(settings: EndpointSettings, subject: () => Json | undefined, variables: Variables = {}): Scope {
  let read: Json | undefined;
  return {
    subject: () => (read ??= subject()),
    variables: { user: () => settings.AES_SERVICE_USER, password: () => settings.AES_SERVICE_PASSWORD, ...variables },
  };
}

export function messageScope(settings: EndpointSettings, { id, headers, body }: Message): Scope {
  const text = (): string => textOf(body);
  // Bytes that are no text can still be passed on, as $base64.
  const subject = (): Json | undefined => (isUtf8(body) ? readDocument(body.toString()) : undefined);
  return scopeOf(settings, subject, {
    id: () => id,
    text,
    headers: () => headers,
    base64: () => body.toString('base64'),
  });
}

/** Pop, get, mark and put as the settings describe them: the classic contract, where no mapping says otherwise. */
export class StandardSteps {
  readonly #settings: EndpointSettings;
  readonly #caller: Caller;
  readonly #mappings: Record<CallName, Mapping>;

  constructor(settings: EndpointSettings, caller: Caller) {
    const mapping = (call: CallName): Mapping => ({
      request: Expression.from(settings, `AES_${call}_REQUEST`),
      result: Expression.from(settings, `AES_${call}_RESULT`),
    });
    this.#settings = settings;
    this.#caller = caller;
    this.#mappings = { POP: mapping('POP'), GET: mapping('GET'), MARK: mapping('MARK'), PUT: mapping('PUT') };
  }

  async pop(signal: AbortSignal): Promise<FifoRecord[]> {
    const scope = scopeOf(this.#settings, () => undefined);
    const answer = await this.#call('POP', scope, undefined, signal);
    return readRecords(
      this.#mappings.POP.result ? await this.#result('POP', answer, scope) : (answer.text ?? answer.result()),
    );
  }

  /** With one phase there is no call: the record is the document. */
  async get(record: FifoRecord, id: string, signal: AbortSignal): Promise<Buffer> {
    const { AES_PHASES: phases, AES_MESSAGE: message } = this.#settings;
    if (phases === 1) return writeDocument((message === 'params' ? record.paramsText : undefined) ?? record.text);

    const classic: Classic = () => {
      const { params } = record;
      const given = (isObject(params) ? params.document_id : undefined) ?? record.value.document_id ?? undefined;
      if (given !== undefined) return ['document_id', String(given), { document_id: given }];
      if (this.#settings.AES_PROTOCOL === 'http') return ['document_id', '', {}];
      throw new Refusal('the record has no document_id in its params', { said: record.text });
    };
    const scope = this.#recordScope(record, id);
    const answer = await this.#call('GET', scope, classic, signal);
    const mapped = this.#mappings.GET.result !== undefined;
    const document = mapped ? await this.#result('GET', answer, scope) : (answer.text ?? answer.result());
    const fits =
      typeof document === 'string'
        ? mapped
          ? document.trim() !== ''
          : isDocument(document)
        : document !== undefined && document !== null && document !== false;
    if (!fits) throw new Refusal(`${answer.reply.url.host} answered with no document`, { said: wordsOf(answer) });
    return writeDocument(document);
  }

  mark(record: FifoRecord, id: string, signal: AbortSignal): Promise<void> {
    const classic: Classic = () => ['fifo_id', record.id, { fifo_id: record.value.fifo_id as Json }];
    return this.#confirmed('MARK', this.#recordScope(record, id), classic, signal);
  }

  put(message: Message, signal: AbortSignal): Promise<void> {
    const classic: Classic = () => ['data', message.body, message.body];
    return this.#confirmed('PUT', messageScope(this.#settings, message), classic, signal, message.id);
  }

  #recordScope(record: FifoRecord, id: string): Scope {
    return scopeOf(this.#settings, () => record.value, {
      id: () => id,
      text: () => record.text,
      params: () => record.params,
    });
  }

  async #confirmed(call: CallName, scope: Scope, classic: Classic, signal: AbortSignal, key?: string): Promise<void> {
    const answer = await this.#call(call, scope, classic, signal, key);
    const mapped = this.#mappings[call].result;
    if (mapped ? (await this.#result(call, answer, scope)) === true : answer.succeeded) return;
    const expected = mapped ? `what ${mapped.setting} takes for true` : 'OK';
    throw new Refusal(`${answer.reply.url.host} did not answer ${expected}, but`, { said: wordsOf(answer) });
  }

  async #call(
    call: CallName,
    scope: Scope,
    classic: Classic | undefined,
    signal: AbortSignal,
    idempotencyKey?: string,
  ): Promise<Answer> {
    const { request } = this.#mappings[call];
    const invocation = {
      operation: this.#caller.operationOf(call),
      args: request ? { mapped: await this.#arguments(request, scope) } : this.#classicArguments(classic),
      accepts: (answer: Answer) => this.#accepts(call, answer, scope),
      scope,
      idempotencyKey,
    };
    return this.#caller.invoke(invocation, signal);
  }

  async #arguments(request: Expression, scope: Scope): Promise<Json> {
    const subject = scope.subject();
    // As plain text it has no fields, and the request would go out without them.
    if (
      typeof subject === 'string' &&
      /^\s*[[{<]/.test(subject) &&
      !isDocument(subject) &&
      !request.uses('text') &&
      !request.uses('base64')
    ) {
      throw new Refusal(
        `the message starts like JSON or XML but is not well-formed, so ${request.setting} cannot read it`,
      );
    }
    const built = await request.evaluate(subject, scope.variables);
    // An empty request would pass for the message's delivery.
    if (built === undefined || built === null) throw new Refusal(`${request.setting} gives nothing here`);
    return built;
  }

  #classicArguments(classic: Classic | undefined): { positional: [string, Value][]; named: Value } {
    const { AES_SERVICE_USER: user = '', AES_SERVICE_PASSWORD: password = '' } = this.#settings;
    const positional: [string, Value][] = [
      ['user', user],
      ['pass', password],
    ];
    if (!classic) return { positional, named: {} };
    const [name, value, named] = classic();
    return { positional: [...positional, [name, value]], named };
  }

  /** Only an expression that looks at `$status` can accept one, and for pop only one that it spells out. */
  async #accepts(call: CallName, answer: Answer, scope: Scope): Promise<boolean> {
    const { result } = this.#mappings[call];
    if (!result?.uses('status') || call === 'GET') return false;
    if (call === 'POP') return new RegExp(`\\b${answer.reply.status}\\b`).test(result.source);
    return (await this.#result(call, answer, scope).catch(() => false)) === true;
  }

  async #result(call: CallName, answer: Answer, scope: Scope): Promise<Json | undefined> {
    const result = this.#mappings[call].result as Expression;
    const { status, headers } = answer.reply;
    try {
      return await result.evaluate(answer.value(), {
        ...scope.variables,
        [call === 'PUT' ? 'message' : 'record']: scope.subject,
        answer: () => answer.text ?? answer.result(),
        status: () => status,
        headers: () => headers as JsonObject,
      });
    } catch (error) {
      throw call === 'POP' && error instanceof Refusal ? new Outage(error.message, error.details) : error;
    }
  }
}

const wordsOf = (answer: Answer): string => (answer.text ?? stringifyJson(answer.result())).trim() || '(nothing)';
