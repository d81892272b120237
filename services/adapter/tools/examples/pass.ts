import { join } from 'node:path';
import { Header } from '../../../../common/contracts/conventions.ts';
import type { Log } from '../../../../common/logging/log.ts';
import { type EndpointSettings, HOOKS_FILE } from '../../../../common/settings/endpoint.ts';
import { isPush } from '../../../../common/settings/push.ts';
import { SettingsError } from '../../../../common/settings/variables.ts';
import { keyReader } from '../../calls/business-key.ts';
import type { Runner } from '../../calls/step-runner.ts';
import { createConnector } from '../../connector.ts';
import { contentTypeOf } from '../../data/document.ts';
import type { Message } from '../../data/message.ts';
import { Obstacle, Refusal } from '../../failures.ts';
import { loadHooks } from '../../hooks/load.ts';
import type { Mask } from '../../masking.ts';
import { firstPage, Pages, type Place } from '../../sources/changes/pages.ts';
import { trialStart } from '../../sources/changes/preview.ts';
import { Fetcher } from '../../sources/fetcher.ts';
import { messageId } from '../../sources/outbox/outbox.ts';
import { OutboxSteps } from '../../sources/outbox/steps.ts';
import { Deliveries } from '../../sources/push/deliveries.ts';
import { webhookFormat } from '../../sources/push/format.ts';
import { Outcomes } from '../../sources/push/outcomes.ts';
import { SoapFormat } from '../../sources/push/soap-format.ts';
import type { SourceParts } from '../../sources/source.ts';
import { chooseTarget } from '../../targets/choose.ts';
import { limited } from '../time-limit.ts';
import type { Body, Given, Outcome } from './example.ts';
import { bytesOf } from './forms.ts';
import { type Tap, TappedClient, tapFetch } from './tap.ts';

export interface Endpoint {
  settings: EndpointSettings;
  folder: string;
  log: Log;
}

export interface PassOptions {
  mask: Mask;
  tap: Tap;
  /** What the ids of inbound messages start with. */
  idPrefix: string;
  /** Whether to go beyond the records that the source has listed: to their marks, or to its next page. */
  goesOn(step: 'mark' | 'mark hook' | 'page'): boolean;
}

export interface Result {
  /** Inbound, one for each message. */
  outcomes: Outcome[];
  reasons: string[];
  published: { body: Buffer; key: string | undefined }[];
  reply?: Buffer;
}

/** Each pass loads the hooks afresh, so that none sees what another has left in their variables. */
let passes = 0;

/** Takes what is given through an endpoint's steps once, with no broker and no retry. Rejects for bad settings. */
export async function runPass(
  { folder, log, ...endpoint }: Endpoint,
  given: Given,
  options: PassOptions,
): Promise<Result> {
  const { mask, tap } = options;
  const settings = { ...endpoint.settings };
  const untap = tapFetch(tap);
  try {
    const exported = await freshHooks(join(folder, HOOKS_FILE), settings);
    const http = new TappedClient(settings, mask, tap);
    const connector = await createConnector(settings, { folder, log, mask, http, exported, watch: http.watch });
    const { caller, hooks } = connector;
    const runner: Runner = { run: (_, work) => limited(settings, work) };
    const parts = { settings, caller, hooks, runner, log, stopping: new AbortController().signal };
    return await new Pass(parts, given, options).run(connector.open).finally(connector.close);
  } finally {
    untap();
  }
}

function freshHooks(file: string, settings: EndpointSettings): ReturnType<typeof loadHooks> {
  return limited(settings, () => loadHooks(file, ++passes)).catch((error) => {
    throw error instanceof SettingsError ? error : new SettingsError([`${file}: it did not load in time.`]);
  });
}

class Pass {
  readonly #parts: SourceParts;
  readonly #given: Given;
  readonly #options: PassOptions;
  readonly #result: Result = { outcomes: ['published'], reasons: [], published: [] };

  constructor(parts: SourceParts, given: Given, options: PassOptions) {
    this.#parts = parts;
    this.#given = given;
    this.#options = options;
  }

  async run(open: (signal: AbortSignal) => Promise<void>): Promise<Result> {
    const { settings, runner } = this.#parts;
    try {
      await runner.run('open', open);
      if (settings.AES_DIRECTION === 'inbound') await this.#deliver();
      else if (isPush(settings)) await this.#receive();
      else if (settings.AES_SOURCE === 'changes') await this.#readChanges();
      else await this.#readOutbox();
    } catch (error) {
      if (error instanceof SettingsError) throw error;
      this.#result.outcomes = Array(this.#given.messages?.length ?? 1).fill(outcomeOf(error));
      this.#result.reasons = [this.#options.mask.describe(error)];
    }
    return this.#result;
  }

  async #deliver(): Promise<void> {
    const { message, messages = [message as Body], headers } = this.#given;
    const { idPrefix, mask } = this.#options;
    const queued = messages.map(bytesOf).map((body, place): Message => {
      const id = `${idPrefix}:${place + 1}`;
      return { id, headers: { [Header.id]: id, 'content-type': contentTypeOf(body), ...headers }, body };
    });
    const verdicts = await (await chooseTarget(this.#parts)).deliver(queued);
    this.#result.outcomes = verdicts.map(({ outcome }) => outcome);
    this.#result.reasons = verdicts.flatMap((each) => (each.outcome === 'refused' ? mask.describe(each.refusal) : []));
  }

  async #receive(): Promise<void> {
    const { settings, runner, log } = this.#parts;
    const format = settings.AES_PUSH_OPERATION ? await SoapFormat.from(settings) : webhookFormat;
    await runner.run('open', (signal) => format.open(signal));
    const deliveries = new Deliveries(this.#parts, format, new Outcomes(log));
    const delivery = { body: bytesOf(this.#given.delivery as Body), headers: this.#given.headers ?? {} };
    const messages = await deliveries.messagesOf(delivery);
    this.#result.reply = Buffer.from((await deliveries.answerTo(delivery)).body ?? '');
    for (const { id, body, park } of messages) {
      if (park) throw new Refusal(park.reason);
      await this.#publish(id, body);
    }
  }

  async #readChanges(): Promise<void> {
    const { settings } = this.#parts;
    const pages = new Pages(this.#parts);
    const fetcher = new Fetcher(this.#parts);
    let place: Place | undefined = firstPage(trialStart(this.#given.since ?? settings.AES_START_FROM, pages));
    while (place) {
      const { records, following } = await pages.read(place);
      for (const record of records) {
        const id = `${settings.AES_NAME}:${encodeURIComponent(record.id.toWellFormed())}:test`;
        await this.#publish(id, await fetcher.fetch(record, id), record.id);
      }
      const isEnd: boolean = records.length === 0 && !following?.link && following?.next === undefined;
      place = !isEnd && this.#options.goesOn('page') ? following : undefined;
    }
  }

  async #readOutbox(): Promise<void> {
    const { settings, hooks } = this.#parts;
    const steps = new OutboxSteps(this.#parts);
    const fetcher = new Fetcher(this.#parts);
    const listed = (await steps.pop()).map((record) => ({ record, id: messageId(settings, record) }));
    for (const { record, id } of listed) await this.#publish(id, await fetcher.fetch(record, id));
    while (listed.length > 0 && this.#options.goesOn(hooks.has('mark') ? 'mark hook' : 'mark')) {
      const refusals = await steps.mark(listed.splice(0, settings.AES_BATCH_SIZE ?? 1));
      const refusal = refusals.find(Boolean);
      if (refusal) throw refusal;
    }
  }

  async #publish(id: string, body: Buffer | undefined, recordKey?: string): Promise<void> {
    if (!body) return;
    const { settings, log } = this.#parts;
    const keyOf = keyReader(settings, log, (error) => this.#options.mask.describe(error));
    this.#result.published.push({ body, key: recordKey ?? (await keyOf?.({ id, headers: {}, body })) });
  }
}

function outcomeOf(error: unknown): Outcome {
  if (error instanceof Refusal) return 'refused';
  return error instanceof Obstacle ? 'blocked' : 'outage';
}
