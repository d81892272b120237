import { messageOf } from '../../../common/errors.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Caller } from '../calls/caller.ts';
import { Filter } from '../calls/filter.ts';
import { checkedHeaders } from '../calls/headers.ts';
import { reportedFailure } from '../calls/reported-failure.ts';
import { scopeOf } from '../calls/scope.ts';
import { wordsOf } from '../calls/verdict.ts';
import { readText, textOf, writeDocument } from '../data/document.ts';
import { Drops } from '../data/drops.ts';
import { type Json, MAX_DEPTH, parseJson, stringifyJson } from '../data/json.ts';
import type { Message, SourceRecord } from '../data/message.ts';
import { originalOf } from '../data/original.ts';
import { atOnce } from '../data/slices.ts';
import type { Tables } from '../data/tables/tables.ts';
import { Failure, Obstacle, Outage, Refusal } from '../failures.ts';
import type { Mask } from '../masking.ts';
import type { Memory } from '../memory/memory.ts';
import type { Answer } from '../protocols/service.ts';
import type * as Api from './api.d.ts';
import { hookMemory, passingMemory } from './hook-memory.ts';
import { asAnswer, checkDocument, checkIsData, failureIn } from './results.ts';
import { StartedCalls } from './started-calls.ts';

export interface Surroundings {
  settings: EndpointSettings;
  caller: Caller;
  log: Log;
  mask: Mask;
  /** Present wherever there are hooks. */
  tables?: Tables;
  /** Absent in `aes try` and `aes check`. */
  memory?: Memory;
}

/** What one run of a hook works with. */
interface Occasion<Standard> {
  signal: AbortSignal;
  /** The step that the hook replaces. */
  standard?(): Promise<Standard>;
  idempotencyKey?: string;
  doubtful?: boolean;
}

type Hook<Standard, Result> = (context: Api.StepContext<Standard>) => Result | Promise<Result>;

/** Runs the user's hooks. A method that takes a standard step runs that where there is no hook to replace it. */
export class Hooks {
  readonly drops: Drops = new Drops();
  readonly #hooks: Api.Hooks;
  readonly #around: Surroundings;
  readonly #memory: Memory;
  readonly #filter: Filter;
  /** What lies behind each result of `call`. */
  readonly #calls = new WeakMap<object, { answer: Answer; sent: Json }>();

  constructor(hooks: Api.Hooks, around: Surroundings) {
    this.#hooks = hooks;
    this.#around = around;
    this.#memory = around.memory ?? passingMemory();
    this.#filter = new Filter(around.settings, (text) => around.log.warn(text));
  }

  async lifecycle(name: 'start' | 'stop', signal: AbortSignal): Promise<void> {
    await this.#run(name, { signal }, (context) => this.#hooks[name]?.(context));
  }

  has(name: keyof Api.Hooks): boolean {
    return this.#hooks[name] !== undefined;
  }

  /** `read` makes records of what the hook returns. */
  async pop<Popped extends SourceRecord>(
    signal: AbortSignal,
    step: () => Promise<Popped[]>,
    read: (returned: unknown) => Promise<Popped[]>,
  ): Promise<Popped[]> {
    const { pop } = this.#hooks;
    if (!pop) return step();
    const standard = async (): Promise<Api.PoppedRecord[]> =>
      (await step()).map(({ value }) => value as Api.PoppedRecord);
    return this.#run('pop', { signal, standard }, async (context) => {
      const popped = await pop(context);
      checkIsData('pop', popped);
      return read(popped);
    });
  }

  /** Pop, for one page of a list of changes. Resolves to what the hook returns. */
  async list(page: Api.Page, signal: AbortSignal, standard: () => Promise<Json[]>): Promise<unknown> {
    const { pop } = this.#hooks;
    if (!pop) return standard();
    return this.#run('pop', { signal, standard }, async (context) => {
      const listed = await pop(Object.assign(context as Api.StepContext<Api.PoppedRecord[]>, { page }));
      checkIsData('pop', listed);
      return listed;
    });
  }

  /** Get, and then the further phases. */
  async get(record: SourceRecord, id: string, signal: AbortSignal, step: () => Promise<Buffer>): Promise<Buffer> {
    const { get, phases = [] } = this.#hooks;
    const standard = async (): Promise<string> => textOf(await step());
    let body = await (get
      ? this.#produce('get', { signal, standard }, (context) => get(recordView(record), context))
      : step());
    for (const [index, phase] of phases.entries()) {
      const message = messageView({ id, headers: {}, body }, record);
      body = await this.#produce(`phases[${index}]`, { signal }, (context) => phase(message, context));
    }
    return body;
  }

  async mark(record: SourceRecord, signal: AbortSignal, standard: () => Promise<void>): Promise<void> {
    const { mark } = this.#hooks;
    if (!mark) return standard();
    await this.#confirm('mark', { signal, standard }, (context) => mark(recordView(record), context));
  }

  /** Resolves to a way to get the target's answer: what the hook returns, or else the answer of the standard step. */
  async put(message: Message, signal: AbortSignal, step: () => Promise<Answer>): Promise<() => Json | undefined> {
    const { put } = this.#hooks;
    let answer: Answer | undefined;
    const standard = async (): Promise<void> => {
      answer = await step();
    };
    const occasion = { signal, standard, idempotencyKey: message.id, doubtful: message.doubtful };
    const result = await (put
      ? this.#confirm('put', occasion, (context) => put(messageView(message), context))
      : standard());
    if (result === undefined) return () => answer?.value();
    const call = this.#calls.get(result as object);
    return () => (call ? call.answer.value() : asAnswer(result));
  }

  /** `AES_FILTER`, the filter hook, and then transform. Resolves to the body, or to undefined if the message is filtered out. */
  async sift(message: Message, signal: AbortSignal, record?: SourceRecord): Promise<Buffer | undefined> {
    const { filter, transform } = this.#hooks;
    if (!(await this.#filter.keeps(message, signal, record))) return this.#drop(message, 'AES_FILTER');
    if (filter) {
      const keep = await this.#run('filter', { signal }, (context) => filter(messageView(message, record), context));
      // A forgotten return must not drop every message.
      if (typeof keep !== 'boolean') throw new Obstacle('the filter hook must return true or false');
      if (!keep) return this.#drop(message, 'the filter hook');
    }
    return transform
      ? this.#produce('transform', { signal }, (context) => transform(messageView(message, record), context))
      : message.body;
  }

  #drop({ id }: Message, filter: string): undefined {
    this.drops.add(id, filter);
  }

  #produce<S>(name: string, occasion: Occasion<S>, hook: Hook<S, Api.Document>): Promise<Buffer> {
    return this.#run(name, occasion, async (context) => {
      const document = await hook(context);
      checkDocument(name, document);
      // A hook may have changed an object in place, so the text that it was read from no longer counts.
      return writeDocument(originalOf(document) ? stringifyJson(document) : document);
    });
  }

  async #confirm(name: string, occasion: Occasion<void>, hook: Hook<void, unknown>): Promise<unknown> {
    const result = await this.#run(name, occasion, hook);
    const failure = failureIn(name, result) ?? (await this.#reportedIn(name, result, occasion.signal));
    if (!failure) return result;
    throw occasion.doubtful && isConflict(failure) ? new Outage(failure.message, failure.details) : failure;
  }

  /** A hook that returns the result of a call leaves the judging to us. */
  async #reportedIn(name: string, result: unknown, signal: AbortSignal): Promise<Refusal | undefined> {
    const call = this.#calls.get(result as object);
    if (!call || !(await reportedFailure(call.answer, 'receipt', signal, () => call.sent))) return undefined;
    const words = `the ${name} hook returned a call that reported a failure (if it is none, return nothing)`;
    return new Refusal(words, { said: wordsOf(call.answer), declined: true });
  }

  /** Ends only when the hook and every call that it started have ended. */
  async #run<S, T>(name: string, occasion: Occasion<S>, hook: Hook<S, T>): Promise<T> {
    const { standard, signal, idempotencyKey, doubtful } = occasion;
    // A hook may take a 409 for "it is there already", which an unanswered attempt may yet make untrue.
    const calls = new StartedCalls((error) => doubtful === true && isConflict(error));
    // The step's signal goes on to other steps, and a hook may keep what it is given.
    const own = new AbortController();
    const follow = (): void => own.abort(signal.reason);
    signal.addEventListener('abort', follow);
    if (signal.aborted) follow();
    this.#around.caller.calls?.follows(own.signal, signal);
    const context = this.#context({ signal: own.signal, idempotencyKey, doubtful }, calls);
    if (standard) Object.assign(context, { standard: () => calls.add(standard()) });
    try {
      const result = await hook(context as Api.StepContext<S>);
      await calls.finish();
      return result;
    } catch (error) {
      await calls.finish().catch(() => {});
      if (calls.overruling) throw calls.overruling;
      if (error instanceof Failure) throw error;
      const line = error instanceof Error ? /hooks\.mjs(?:\?\d+)?:(\d+)/.exec(error.stack ?? '')?.[1] : undefined;
      throw new Outage(`the ${name} hook failed${line ? ` at hooks.mjs:${line}` : ''}`, { said: messageOf(error) });
    } finally {
      signal.removeEventListener('abort', follow);
    }
  }

  #context({ signal, idempotencyKey, doubtful }: Occasion<unknown>, calls: StartedCalls): Api.Context {
    const { settings, caller, log, mask } = this.#around;
    const call = async (operation: string, given: object, options?: Api.CallOptions): Promise<Api.CallResult> => {
      const args = { mapped: parseJson(stringifyJson(given)) };
      if (args.mapped === undefined)
        throw new Refusal(`the arguments of a call are nested deeper than ${MAX_DEPTH} levels`);
      const scope = scopeOf(settings, () => undefined);
      const headers = checkedHeaders("a hook's call", parseJson(stringifyJson(options?.headers ?? {})) ?? null);
      const invocation = { operation, args: async () => args, scope, headers, idempotencyKey, doubtful };
      const answer = await caller.invoke({ purpose: 'hook', ...invocation }, signal);
      const result = {
        status: answer.reply.status,
        headers: { ...answer.reply.headers },
        data: answer.value(),
        text: answer.text,
      };
      this.#calls.set(result, { answer, sent: args.mapped });
      return result;
    };
    return {
      name: settings.AES_NAME,
      user: settings.AES_SERVICE_USER,
      password: settings.AES_SERVICE_PASSWORD,
      signal,
      memory: hookMemory(this.#memory, signal, calls),
      log: (text) => log.info(mask.apply(String(text))),
      table: (name, key, ...fallback) => (this.#around.tables as Tables).lookUp(name, key, ...fallback),
      refuse(reason): never {
        throw new Refusal('a hook refused', { said: String(reason) });
      },
      call: (operation, given = {}, options = {}) => calls.add(call(operation, given, options)),
      session: () => calls.add(caller.session(signal).then(copy)),
    };
  }
}

const isConflict = (error: unknown): boolean => error instanceof Failure && error.details.reply?.status === 409;

function dataOf(body: Buffer): Json {
  const { value, limit } = atOnce(readText(textOf(body)));
  if (limit) throw new Refusal(`a hook cannot read the message: ${limit}`);
  return value;
}

/** A hook gets copies, so that an attempt cannot spoil the next. */
function copy(value: Json | undefined): Json | undefined {
  return value === undefined ? value : parseJson(stringifyJson(value));
}

function recordView(record: SourceRecord): Api.SourceRecord {
  return { id: record.id, text: record.text, data: copy(record.value), params: copy(record.params) };
}

function messageView({ id, headers, body }: Message, record?: SourceRecord): Api.Message {
  let data: Json | undefined;
  let bytes: Buffer | undefined;
  return {
    id,
    headers: { ...headers },
    record: record && recordView(record),
    // A copy, so that the next attempt and a park get the message as it came.
    get body(): Buffer {
      bytes ??= Buffer.from(body);
      return bytes;
    },
    get text(): string {
      return textOf(body);
    },
    get data(): Json {
      data ??= dataOf(body);
      return data;
    },
  };
}
