import type { CallName } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { readDocument } from '../data/document.ts';
import type { Json, JsonObject } from '../data/json.ts';
import { Obstacle, Outage, Refusal } from '../failures.ts';
import type { HttpClient } from '../http/client.ts';
import { type HttpReply, shownUrl, statusFailure } from '../http/reply.ts';
import type { HttpRequest } from '../http/transport.ts';
import type { Answer, Arguments, Operation, Scope, Service } from '../protocols/service.ts';
import { type Evaluation, Expression } from './expressions/expression.ts';

/** Sees each request before it leaves, and may stop it by throwing. */
export type RequestWatcher = (request: HttpRequest) => void;

/** Sees each evaluation of a mapping that has been let pass. */
export type MappingWatcher = (evaluation: Evaluation) => void;

export interface Watchers {
  watch?: RequestWatcher;
  watchMapping: MappingWatcher;
}

export interface Invocation {
  operation: string;
  args: Arguments;
  scope: Scope;
  /** Takes the place of the operation's address, and must be on its origin. */
  url?: URL;
  idempotencyKey?: string;
  /** An earlier attempt may still be at work. */
  doubtful?: boolean;
  /** Whether an answer with a failing HTTP status counts all the same. */
  accepts?(answer: Answer): Promise<boolean>;
}

/** Calls a service's operations, whatever its protocol. */
export class Caller {
  readonly settings: EndpointSettings;
  readonly watchMapping: MappingWatcher;
  readonly #service: Service;
  readonly #http: HttpClient;
  readonly #watch: RequestWatcher | undefined;
  readonly #rejectWhen: Expression | undefined;
  readonly #soapHeaders: Expression | undefined;
  readonly #operations = new Map<string, Operation>();

  constructor(settings: EndpointSettings, service: Service, http: HttpClient, { watch, watchMapping }: Watchers) {
    this.settings = settings;
    this.#service = service;
    this.#http = http;
    this.#watch = watch;
    this.watchMapping = watchMapping;
    if (settings.AES_PROTOCOL === 'soap') this.#soapHeaders = Expression.from(settings, 'AES_SOAP_HEADERS');
    this.#rejectWhen = Expression.from(settings, 'AES_REJECT_WHEN');
  }

  /** Resolves if the service has the operations of these calls. */
  async open(calls: CallName[], signal: AbortSignal): Promise<void> {
    this.#operations.clear();
    await this.#service.open(signal);
    for (const call of calls) this.#operation(this.operationOf(call));
  }

  operationOf(call: CallName): string {
    const name = this.settings[`AES_${call}_OPERATION`] ?? this.#service.usualOperation(call);
    if (name) return name;
    throw new Obstacle(
      `${call.toLowerCase()} has no operation. Set AES_INTERFACE or AES_${call}_OPERATION, or write a hook for it`,
    );
  }

  async invoke(
    { operation: name, args, scope, url, idempotencyKey, doubtful, accepts }: Invocation,
    signal: AbortSignal,
  ): Promise<Answer> {
    const operation = this.#operation(name);
    const soapHeaders = await this.#soapHeaders?.evaluate(scope.subject(), scope.variables);
    const request = await operation.request(args, scope, soapHeaders);
    if (url) request.url = onSameOrigin(url, request.url);
    if (idempotencyKey)
      request.headers['idempotency-key'] = idempotencyKey.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent);
    this.#watch?.(request);
    const reply = await this.#http.call(request, signal);
    if (doubtful && reply.status === 409) throw earlyConflict(reply);
    try {
      const answer = await operation.read(reply);
      if (answer.failure && !(await accepts?.(answer))) throw answer.failure;
      return answer;
    } catch (error) {
      throw error instanceof Outage && (await this.#isRefusal(error, scope))
        ? new Refusal(error.message, error.details)
        : error;
    }
  }

  #operation(name: string): Operation {
    const operation = this.#operations.get(name) ?? this.#service.operation(name);
    // A hook may build paths with values in them, without end.
    if (this.#operations.size < 100) this.#operations.set(name, operation);
    return operation;
  }

  async #isRefusal({ details: { reply } }: Outage, scope: Scope): Promise<boolean> {
    if (!reply || !this.#rejectWhen) return false;
    const failure = { ...reply, answer: readDocument(reply.body) } as JsonObject;
    try {
      return (
        (await this.#rejectWhen.evaluate(failure, { ...scope.variables, status: (): Json => reply.status })) === true
      );
    } catch (error) {
      // The message is not to blame for a broken rule.
      throw error instanceof Refusal ? new Obstacle(error.message, error.details) : error;
    }
  }
}

/** A link of the service's, with those parameters of the service's own URL that it lacks, such as a key. */
function onSameOrigin(link: URL, service: URL): URL {
  if (link.origin !== service.origin)
    throw new Obstacle(`${service.host} links to another origin, which is not followed`, { said: shownUrl(link) });
  const url = new URL(link);
  const isLacking = (pair: string): boolean =>
    [...new URLSearchParams(pair).keys()].some((name) => !link.searchParams.has(name));
  const lacking = service.search.slice(1).split('&').filter(isLacking);
  url.search = [link.search.slice(1), ...lacking].filter(Boolean).join('&');
  return url;
}

/** The conflict may be with our own earlier attempt, which can yet succeed or fail. So it is neither a yes nor a no. */
function earlyConflict(reply: HttpReply): Outage {
  return new Outage(
    `${reply.url.host} answered HTTP 409 while an unanswered attempt may still be at work there`,
    statusFailure(reply)?.details,
  );
}
