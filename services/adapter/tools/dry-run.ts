import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { Header } from '../../../common/contracts/conventions.ts';
import { FatalError } from '../../../common/lifecycle.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { isPush } from '../../../common/settings/push.ts';
import { MASKED, maskedHref } from '../../../common/settings/shown.ts';
import { printable } from '../../../common/text.ts';
import type { Purpose, RequestWatcher } from '../calls/caller.ts';
import type { Evaluation } from '../calls/expressions/expression.ts';
import { describeMisses } from '../calls/expressions/paths.ts';
import type { Runner } from '../calls/step-runner.ts';
import { createConnector } from '../connector.ts';
import { contentTypeOf } from '../data/document.ts';
import { isEmpty } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import { Obstacle, Outage, Refusal } from '../failures.ts';
import type { HttpRequest } from '../http/transport.ts';
import { Mask } from '../masking.ts';
import { chooseSource } from '../sources/choose.ts';
import type { Preview, SourceParts } from '../sources/source.ts';
import { chooseTarget } from '../targets/choose.ts';
import type { Verdict } from '../targets/target.ts';
import { limited } from './time-limit.ts';

/** Where a dry run shows what it finds. Text has its secrets masked; a Buffer is bytes that are no text. */
export interface DryRunView {
  log: Log;
  note(sentence: string): void;
  request(head: string[], body: string | Buffer | undefined): void;
  message(body: string | Buffer): void;
}

/** What a trial may do besides reading. */
export interface Permissions {
  /** Write to the target. */
  send?: boolean;
  /** Make lookups that are no GET. */
  lookups?: boolean;
}

/** The calls that prepare another, by the words for them. */
const PREPARING: Partial<Record<Purpose, string>> = { LOGIN: 'the login', FIND: 'the find', lookup: 'a lookup' };

/** One pass of an endpoint's steps, with no broker. A failed step rejects with a FatalError. */
export class DryRun {
  readonly #settings: EndpointSettings;
  readonly #folder: string;
  readonly #view: DryRunView;
  readonly #mask: Mask;

  constructor(settings: EndpointSettings, folder: string, view: DryRunView) {
    this.#settings = settings;
    this.#folder = folder;
    this.#view = view;
    this.#mask = new Mask(settings);
  }

  /** Shows what the source has next, and leaves it there. For a listener, shows what a delivery would become. */
  outbound(
    permissions: Permissions,
    delivery: Buffer = Buffer.alloc(0),
    headers: Record<string, string> = {},
  ): Promise<void> {
    const watch: RequestWatcher = (request, purpose) => void this.#letsPrepare(request, purpose, permissions);
    return this.#connected(watch, async (parts) => {
      const source = await chooseSource(parts);
      if (!('listen' in source)) return this.#showPreview(await source.preview());
      await this.#step('the start', (signal) => source.open(signal));
      for (const preview of await source.previewOf(delivery, headers)) this.#showPreview(preview);
    });
  }

  #showPreview({ notes, body }: Preview): void {
    for (const sentence of notes) this.#view.note(this.#mask.apply(sentence));
    if (!body) return;
    const shown = this.#masked(body);
    if (typeof shown === 'string' && shown !== body.toString()) {
      this.#view.note(
        `warning: the message holds a secret of this endpoint, shown as ${MASKED}. The queue would get it unchanged.`,
      );
    }
    this.#view.message(shown);
  }

  /** Shows the requests for a message, or a batch. Without `send`, it stops before the first that may write. */
  async inbound(bodies: Buffer[], permissions: Permissions): Promise<void> {
    let held = false;
    let isPrepared = false;
    let isWritten = false;
    const watch: RequestWatcher = (request, purpose) => {
      if (!held && this.#letsPrepare(request, purpose, permissions)) {
        isPrepared = true;
        return;
      }
      if (!held) this.#showRequest(request);
      isWritten = true;
      held = !permissions.send;
      if (held) throw new Obstacle('the request was not sent');
    };
    try {
      await this.#connected(watch, async (parts) => {
        const target = await chooseTarget(parts);
        const messages = bodies.map(trialMessage);
        const verdicts = await target.deliver(messages);
        const isFound = parts.settings.AES_FIND_OPERATION && !isWritten && !parts.hooks.has('put');
        if (isFound && verdicts[0]?.outcome === 'delivered')
          this.#view.note('The target has the record and there is no update, so nothing is written.');
        else if (!held) this.#showVerdicts(verdicts, (place) => parts.hooks.drops.filterOf(messages[place]?.id ?? ''));
      });
    } catch (error) {
      if (!held) throw error;
    }
    if (held) this.#view.note(`Nothing ${isPrepared ? 'else ' : ''}was sent. Add --send to call the target.`);
  }

  /** Whether the request is a login, a find or a lookup, which is then noted. Throws for a lookup that may write. */
  #letsPrepare(request: HttpRequest, purpose: Purpose, { send, lookups }: Permissions): boolean {
    const words = PREPARING[purpose];
    if (!words) return false;
    if (purpose === 'lookup' && request.method !== 'GET' && !send && !lookups) {
      this.#showRequest(request);
      throw new Obstacle('it is no GET and might write, so it was not sent. If it only reads, add --lookups');
    }
    this.#view.note(printable(this.#mask.apply(`Ran ${words}: ${request.method} ${maskedHref(request.url)}`)));
    return true;
  }

  async #connected(watch: RequestWatcher, work: (parts: SourceParts) => Promise<void>): Promise<void> {
    const settings = this.#settings;
    const { log } = this.#view;
    const watchMapping = (evaluation: Evaluation): void => this.#showMisses(evaluation);
    const options = { folder: this.#folder, log, mask: this.#mask, watch, watchMapping };
    const { caller, hooks, open, close } = await createConnector(settings, options);
    const runner: Runner = { run: (name, step) => this.#step(name, step) };
    try {
      await this.#step('the start', open);
      await work({ settings, caller, hooks, runner, log, stopping: new AbortController().signal });
    } finally {
      await close();
    }
  }

  async #step<T>(name: string, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    try {
      return await limited(this.#settings, work);
    } catch (error) {
      // A listener shows that it would park the delivery.
      if (error instanceof Refusal && isPush(this.#settings)) throw error;
      throw new FatalError(printable(`${name} failed${kindOf(error)}: ${this.#mask.describe(error)}`));
    }
  }

  #showVerdicts(verdicts: Verdict[], filterOf: (place: number) => string): void {
    for (const [place, { outcome }] of verdicts.entries()) {
      const which = verdicts.length > 1 ? `message ${place + 1}` : 'the message';
      if (outcome === 'delivered') this.#view.note(`The target accepted ${which}.`);
      if (outcome === 'filtered') this.#view.note(`${filterOf(place).replace(/^the/, 'The')} dropped ${which}.`);
    }
    const refusals = verdicts.flatMap((verdict) => (verdict.outcome === 'refused' ? verdict.refusal : []));
    if (refusals.length === 0) return;
    throw new FatalError(printable(refusals.map((refusal) => this.#mask.describe(refusal)).join('; ')));
  }

  #showMisses({ setting, value, matches }: Evaluation): void {
    // In an answer with nothing in it, no path could match.
    const misses = matches.misses.filter(({ proven, holder }) => !proven && (value !== undefined || !isEmpty(holder)));
    for (const words of new Set(misses.map((miss) => describeMisses([miss]))))
      this.#view.note(printable(this.#mask.apply(`warning: ${setting}: ${words}.`)));
  }

  #showRequest({ method, url, headers, body }: HttpRequest): void {
    const own = Object.keys(this.#settings.AES_SERVICE_HEADERS ?? {}).map((name) => [name, MASKED]);
    const fields = Object.entries({ ...headers, ...Object.fromEntries(own) }).map(
      ([name, value]) => `${name}: ${value}`,
    );
    const head = [`${method} ${maskedHref(url)}`, ...fields].map((line) => printable(this.#mask.apply(line)));
    this.#view.request(head, body && this.#masked(body));
  }

  #masked(body: Buffer): string | Buffer {
    return isUtf8(body) ? this.#mask.apply(body.toString()) : body;
  }
}

/** It has a new id each time, or the target would take a second trial for a repeat. */
function trialMessage(body: Buffer): Message {
  const id = `try:${randomBytes(8).toString('hex')}`;
  return { id, headers: { [Header.id]: id, 'content-type': contentTypeOf(body) }, body };
}

function kindOf(error: unknown): string {
  if (error instanceof Refusal) return ' with a refusal';
  return error instanceof Outage ? ' with an outage' : '';
}
