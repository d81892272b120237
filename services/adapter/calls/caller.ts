import type { Log } from '../../../common/logging/log.ts';
import { type AnyCall, isMainCall } from '../../../common/settings/calls.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { readDocument } from '../data/document.ts';
import type { HttpCall } from '../data/http-call.ts';
import { isObject, type Json, type JsonObject } from '../data/json.ts';
import { Failure, Obstacle, Outage, Refusal } from '../failures.ts';
import type { HttpClient } from '../http/client.ts';
import { type HttpReply, shownUrl, statusFailure } from '../http/reply.ts';
import type { HttpRequest } from '../http/transport.ts';
import type { Mask } from '../masking.ts';
import type { Answer, Arguments, Operation, Scope, Service } from '../protocols/service.ts';
import { type Evaluation, Expression } from './expressions/expression.ts';
import { lookupsOf } from './expressions/lookup-names.ts';
import { type Headers, mappedHeaders } from './headers.ts';
import { withVariables } from './scope.ts';
import { PassingSecrets } from './secrets.ts';
import { type Exchange, Lapses } from './session/lapses.ts';
import type { Grant, Session } from './session/session.ts';

/** Why a request is made. */
export type Purpose = AnyCall | 'lookup' | 'hook';

/** Sees each request before it leaves, and may stop it by throwing. */
export type RequestWatcher = (request: HttpRequest, purpose: Purpose, operation: string) => void;

/** Sees each evaluation of a mapping that has been let pass. */
export type MappingWatcher = (evaluation: Evaluation) => void;

/** Sees each call that has ended, with or without an answer. It knows the step by its signal. */
export interface CallWatcher {
  called(signal: AbortSignal, call: HttpCall): void;
  /** Calls with this signal belong to that step too. */
  follows(signal: AbortSignal, step: AbortSignal): void;
}

export interface CallerParts {
  log: Log;
  mask: Mask;
  /** Present if the endpoint has a login call. */
  session?: Session;
  watch?: RequestWatcher;
  calls?: CallWatcher;
  watchMapping: MappingWatcher;
}

export interface Invocation {
  purpose: Purpose;
  operation: string;
  /** Builds the arguments, in the scope with `$session`. It is called again after a new login. */
  args(scope: Scope): Promise<Arguments>;
  scope: Scope;
  /** Laid over `AES_HEADERS`. */
  headers?: Expression | Headers;
  /** Takes the place of the operation's address, and must be on its origin. */
  url?: URL;
  idempotencyKey?: string;
  /** An earlier attempt may still be at work. */
  doubtful?: boolean;
  /** Whether an answer with a failing HTTP status counts all the same. */
  accepts?(answer: Answer): Promise<boolean>;
}

const READING: Purpose[] = ['POP', 'GET', 'FIND'];

/** Calls a service's operations, whatever its protocol, with the endpoint's session and headers. */
export class Caller {
  readonly settings: EndpointSettings;
  readonly watchMapping: MappingWatcher;
  readonly warn: (text: string) => void;
  readonly calls: CallWatcher | undefined;
  readonly #service: Service;
  readonly #http: HttpClient;
  readonly #session: Session | undefined;
  readonly #lapses: Lapses;
  readonly #secrets: PassingSecrets;
  readonly #watch: RequestWatcher | undefined;
  readonly #rejectWhen: Expression | undefined;
  readonly #headers: Expression | undefined;
  readonly #soapHeaders: Expression | undefined;
  readonly #operations = new Map<string, Operation>();

  constructor(settings: EndpointSettings, service: Service, http: HttpClient, parts: CallerParts) {
    this.settings = settings;
    this.#service = service;
    this.#http = http;
    this.#session = parts.session;
    this.#lapses = new Lapses(settings);
    this.#secrets = new PassingSecrets(parts.mask);
    this.warn = (text) => parts.log.warn(text);
    this.#watch = parts.watch;
    this.calls = parts.calls;
    this.watchMapping = parts.watchMapping;
    if (settings.AES_PROTOCOL === 'soap') this.#soapHeaders = Expression.from(settings, 'AES_SOAP_HEADERS');
    this.#headers = Expression.from(settings, 'AES_HEADERS');
    this.#rejectWhen = Expression.from(settings, 'AES_REJECT_WHEN');
  }

  /** Resolves if the service has the operations of these calls, and those of the lookups. */
  async open(calls: AnyCall[], signal: AbortSignal): Promise<void> {
    this.#operations.clear();
    await this.#service.open(signal);
    for (const call of calls) this.#operation(this.operationOf(call));
    for (const name of lookupsOf(this.settings)) this.#operation(name);
  }

  operationOf(call: AnyCall): string {
    const name = this.settings[`AES_${call}_OPERATION`] ?? (isMainCall(call) && this.#service.usualOperation(call));
    if (name) return name;
    throw new Obstacle(
      `${call.toLowerCase()} has no operation. Set AES_INTERFACE or AES_${call}_OPERATION, or write a hook for it`,
    );
  }

  /** `$session`, after a login if need be. */
  async session(signal: AbortSignal): Promise<Json | undefined> {
    return this.#session && (await this.#grant(this.#session, signal)).value;
  }

  async invoke(invocation: Invocation, signal: AbortSignal): Promise<Answer> {
    const isLogin = invocation.purpose === 'LOGIN';
    const outcome =
      this.#session && !isLogin
        ? await this.#inSession(this.#session, invocation, signal)
        : (await this.#exchange(invocation, invocation.scope, signal)).outcome;
    if (!(outcome instanceof Failure)) return outcome;
    const isRefusal = outcome instanceof Outage && !isLogin && (await this.#isRefusal(outcome, invocation.scope));
    throw isRefusal ? new Refusal(outcome.message, outcome.details) : outcome;
  }

  /** If the session is over, the call is made once more with a new one, where that can do no harm. */
  async #inSession(session: Session, invocation: Invocation, signal: AbortSignal): Promise<Answer | Failure> {
    for (let round = 1; ; round++) {
      const grant = await this.#grant(session, signal);
      const scope = withVariables(invocation.scope, { session: () => grant.value });
      const exchange = await this.#exchange(invocation, scope, signal);
      const lapse = await this.#lapses.in(exchange);
      if (!lapse) {
        if (exchange.reply.status < 500) session.worked(grant);
        return exchange.outcome;
      }
      const isRenewed = session.lapsed(grant);
      if (round > 1 || !isRenewed || !lapse.isRepeatable) return lapse.failure;
    }
  }

  async #grant(session: Session, signal: AbortSignal): Promise<Grant> {
    const grant = await session.grant(signal);
    this.#secrets.keep(grant.secrets);
    return grant;
  }

  /** Rejects only if there is no reply. */
  async #exchange(invocation: Invocation, scope: Scope, signal: AbortSignal): Promise<Exchange> {
    const { purpose, url, idempotencyKey, doubtful, accepts } = invocation;
    const operation = this.#operation(invocation.operation);
    const args = await invocation.args(scope);
    const soapHeaders = this.#soapHeaders && (await soapHeadersOf(this.#soapHeaders, purpose, scope));
    const headers = await this.#httpHeaders(invocation, scope, signal);
    // A lookup's path must not take the message's `id` for want of its own.
    const values =
      purpose === 'lookup' ? { subject: () => undefined, variables: { session: scope.variables.session } } : scope;
    const request = await operation.request(args, values, soapHeaders, headers);
    if (url) request.url = onSameOrigin(url, request.url);
    if (idempotencyKey)
      request.headers['idempotency-key'] = idempotencyKey.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent);
    this.#watch?.({ ...request, headers: { ...request.headers, ...headers } }, purpose, invocation.operation);

    const reply = await this.#call(purpose, request, headers, signal);
    if (doubtful && reply.status === 409) throw earlyConflict(reply);
    const writes = request.method !== 'GET' && !READING.includes(purpose);
    return { reply, writes, idempotencyKey, outcome: await outcomeOf(operation, reply, accepts) };
  }

  async #call(purpose: Purpose, request: HttpRequest, headers: Headers, signal: AbortSignal): Promise<HttpReply> {
    const started = performance.now();
    let answer: HttpReply | undefined;
    try {
      answer = await this.#http.call(request, signal, headers);
      return answer;
    } finally {
      this.calls?.called(signal, {
        name: purpose.toLowerCase(),
        request: { ...request, headers: { ...request.headers, ...headers } },
        answer,
        milliseconds: performance.now() - started,
      });
    }
  }

  async #httpHeaders({ purpose, headers: own }: Invocation, scope: Scope, signal: AbortSignal): Promise<Headers> {
    const headers: Headers = {};
    for (const given of [purpose === 'LOGIN' ? undefined : this.#headers, own]) {
      const mapped = given instanceof Expression ? await mappedHeaders(given, scope, signal) : undefined;
      if (mapped) this.#secrets.keep(mapped.secrets);
      Object.assign(headers, mapped?.headers ?? given);
    }
    return headers;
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

async function outcomeOf(
  operation: Operation,
  reply: HttpReply,
  accepts: Invocation['accepts'],
): Promise<Answer | Failure> {
  try {
    const answer = await operation.read(reply);
    return answer.failure && !(await accepts?.(answer)) ? answer.failure : answer;
  } catch (error) {
    if (error instanceof Failure) return error;
    throw error;
  }
}

/** The login goes without the headers that carry the session. */
async function soapHeadersOf(expression: Expression, purpose: Purpose, scope: Scope): Promise<Json | undefined> {
  const headers = await expression.evaluate(scope.subject(), scope.variables);
  if (purpose !== 'LOGIN' || !isObject(headers)) return headers;
  const withSession = expression.fieldsUsing('session');
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !withSession.includes(name)));
}
