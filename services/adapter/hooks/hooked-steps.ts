import { messageOf } from '../../../common/errors.ts';
import type { Log } from '../../../common/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Caller } from '../calls/caller.ts';
import { readDocument, textOf, writeDocument } from '../calls/document.ts';
import { originOf } from '../calls/origins.ts';
import { type FifoRecord, readRecords } from '../calls/record.ts';
import { type StandardSteps, scopeOf } from '../calls/standard-steps.ts';
import type { Message, Source, Target } from '../contract.ts';
import { Failure, Obstacle, Outage, Refusal } from '../failures.ts';
import { type Json, parseJson, stringifyJson } from '../json.ts';
import type { Mask } from '../masking.ts';
import type * as Api from './api.d.ts';

export interface Surroundings {
  settings: EndpointSettings;
  standard: StandardSteps;
  caller: Caller;
  log: Log;
  mask: Mask;
}

/** The steps, with the user's hooks in place of or around the standard ones. */
export class HookedSteps implements Source, Target {
  readonly #hooks: Api.Hooks;
  readonly #around: Surroundings;

  constructor(hooks: Api.Hooks, around: Surroundings) {
    this.#hooks = hooks;
    this.#around = around;
  }

  async lifecycle(name: 'start' | 'stop', signal: AbortSignal): Promise<void> {
    await run(name, () => this.#hooks[name]?.(this.#context(signal)));
  }

  async pop(signal: AbortSignal): Promise<FifoRecord[]> {
    const { pop } = this.#hooks;
    const step = (): Promise<FifoRecord[]> => this.#around.standard.pop(signal);
    if (!pop) return step();
    const standard = async (): Promise<Api.PoppedRecord[]> =>
      (await step()).map(({ value }) => value as Api.PoppedRecord);
    return readRecords(await run('pop', () => pop({ ...this.#context(signal), standard })));
  }

  async fetch(record: FifoRecord, id: string, signal: AbortSignal): Promise<Buffer | undefined> {
    const { get, phases = [] } = this.#hooks;
    const step = (): Promise<Buffer> => this.#around.standard.get(record, id, signal);
    const standard = async (): Promise<string> => textOf(await step());
    let body = await (get
      ? produce('get', () => get(recordView(record), { ...this.#context(signal), standard }))
      : step());
    for (const [index, phase] of phases.entries()) {
      const message = messageView({ id, headers: {}, body }, record);
      body = await produce(`phases[${index}]`, () => phase(message, this.#context(signal)));
    }
    return this.#sift({ id, headers: {}, body }, signal, record);
  }

  async mark(record: FifoRecord, id: string, signal: AbortSignal): Promise<void> {
    const { mark } = this.#hooks;
    const standard = (): Promise<void> => this.#around.standard.mark(record, id, signal);
    await (mark
      ? confirm('mark', standard, (step) => mark(recordView(record), { ...this.#context(signal), standard: step }))
      : standard());
  }

  async put(received: Message, signal: AbortSignal): Promise<'delivered' | 'filtered'> {
    const { put } = this.#hooks;
    const body = await this.#sift(received, signal);
    if (!body) return 'filtered';
    const message = { ...received, body };
    const standard = (): Promise<void> => this.#around.standard.put(message, signal);
    await (put
      ? confirm('put', standard, (step) =>
          put(messageView(message), { ...this.#context(signal, message.id), standard: step }),
        )
      : standard());
    return 'delivered';
  }

  async #sift(message: Message, signal: AbortSignal, record?: FifoRecord): Promise<Buffer | undefined> {
    const { filter, transform } = this.#hooks;
    if (filter) {
      const keep = await run('filter', () => filter(messageView(message, record), this.#context(signal)));
      // A forgotten return must not drop every message.
      if (typeof keep !== 'boolean') throw new Obstacle('the filter hook must return true or false');
      if (!keep) return undefined;
    }
    return transform
      ? produce('transform', () => transform(messageView(message, record), this.#context(signal)))
      : message.body;
  }

  #context(signal: AbortSignal, idempotencyKey?: string): Api.Context {
    const { settings, caller, log, mask } = this.#around;
    return {
      name: settings.AES_NAME,
      user: settings.AES_SERVICE_USER,
      password: settings.AES_SERVICE_PASSWORD,
      signal,
      log: (text) => log.info(mask.apply(String(text))),
      refuse(reason): never {
        throw new Refusal('a hook refused', { said: String(reason) });
      },
      async call(operation, given = {}): Promise<Api.CallResult> {
        const args = { mapped: parseJson(stringifyJson(given)) };
        const answer = await caller.invoke(
          { operation, args, scope: scopeOf(settings, () => undefined), idempotencyKey },
          signal,
        );
        return { status: answer.reply.status, data: answer.value(), text: answer.text };
      },
    };
  }
}

async function run<T>(name: string, hook: () => T | Promise<T>): Promise<T> {
  try {
    return await hook();
  } catch (error) {
    if (error instanceof Failure) throw error;
    const line = error instanceof Error ? /hooks\.mjs:\d+/.exec(error.stack ?? '')?.[0] : undefined;
    throw new Outage(`the ${name} hook failed${line ? ` at ${line}` : ''}`, { said: messageOf(error) });
  }
}

function produce(name: string, hook: () => Api.Document | Promise<Api.Document>): Promise<Buffer> {
  return run(name, async () => {
    const document = await hook();
    if (document === undefined || document === null) throw new Obstacle(`the ${name} hook returned no document`);
    // A hook may have changed an object in place, so the text that it was read from no longer counts.
    return writeDocument(originOf(document) ? stringifyJson(document) : document);
  });
}

/** Also waits for a standard step that the hook started and forgot to await, lest a message be acknowledged too early. */
async function confirm(
  name: string,
  standard: () => Promise<void>,
  hook: (step: () => Promise<void>) => unknown,
): Promise<void> {
  const running = new Set<Promise<void>>();
  const step = (): Promise<void> => {
    const started = standard();
    const forget = (): unknown => running.delete(started);
    running.add(started);
    started.then(forget, forget);
    return started;
  };
  if ((await run(name, () => hook(step))) === false) throw new Refusal(`the ${name} hook returned false`);
  await Promise.all(running);
}

function recordView(record: FifoRecord): Api.SourceRecord {
  // Copies, so that an attempt cannot spoil the next.
  const copy = (value: Json | undefined): Json | undefined =>
    value === undefined ? value : parseJson(stringifyJson(value));
  return { id: record.id, text: record.text, data: copy(record.value), params: copy(record.params) };
}

function messageView({ id, headers, body }: Message, record?: FifoRecord): Api.Message {
  let data: Json | undefined;
  return {
    id,
    headers,
    body,
    record: record && recordView(record),
    get text(): string {
      return textOf(body);
    },
    get data(): Json {
      data ??= readDocument(textOf(body));
      return data;
    },
  };
}
