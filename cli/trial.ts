import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import { FatalError } from '../common/lifecycle.ts';
import { createLog } from '../common/log.ts';
import type { EndpointSettings } from '../common/settings/endpoint.ts';
import { MASKED, maskedHref } from '../common/settings/shown.ts';
import { Header, queueName } from '../common/stomp/conventions.ts';
import { printable } from '../common/text.ts';
import type { RequestWatcher } from '../services/adapter/calls/caller.ts';
import type { Evaluation } from '../services/adapter/calls/expressions/expression.ts';
import { describeMisses } from '../services/adapter/calls/expressions/paths.ts';
import { createConnector } from '../services/adapter/connector.ts';
import { contentTypeOf } from '../services/adapter/data/document.ts';
import { isEmpty } from '../services/adapter/data/json.ts';
import type { Connector } from '../services/adapter/data/message.ts';
import { Obstacle, Outage, Refusal } from '../services/adapter/failures.ts';
import type { HttpRequest } from '../services/adapter/http/client.ts';
import { Mask } from '../services/adapter/masking.ts';
import { messageId } from '../services/adapter/sources/outbox/outbox.ts';
import { checkSize } from '../services/adapter/sources/source.ts';
import { limited } from '../services/adapter/tools/time-limit.ts';
import { note, printableLines, terminal, write } from './output.ts';

/** One pass of an endpoint's steps, with standard output in the broker's place. A failed step rejects with a FatalError. */
export class Trial {
  readonly #settings: EndpointSettings;
  readonly #folder: string;
  readonly #mask: Mask;

  constructor(settings: EndpointSettings, folder: string) {
    this.#settings = settings;
    this.#folder = folder;
    this.#mask = new Mask(settings);
  }

  /** Shows the message of the oldest record, which stays pending. */
  outbound(): Promise<void> {
    const settings = this.#settings;
    return this.#connected(undefined, async (source) => {
      const [record, ...more] = await this.#step('pop', (signal) => source.pop(signal));
      if (!record) return note('The FIFO is empty, so nothing would be published.');
      const id = messageId(settings, record);
      const body = await this.#step('get', async (signal) => checkSize(await source.fetch(record, id, signal)));
      const which = `Record ${record.id}${more.length > 0 ? `, the first of ${more.length + 1},` : ''}`;
      if (!body) return note(`${which} would be dropped by the filter hook. It was not marked.`);
      note(
        `${which} would be published to ${settings.AES_QUEUE.map(queueName).join(', ')} as ${id}. It was not marked.`,
      );
      if (isUtf8(body) && this.#mask.apply(String(body)) !== String(body))
        note(
          `warning: the message holds a secret of this endpoint, shown as ${MASKED}. The queue would get it unchanged.`,
        );
      this.#show(body, terminal.attached);
    });
  }

  /** Shows the requests for a message. Without `send`, it stops before the first one leaves. */
  async inbound(body: Buffer, send: boolean): Promise<void> {
    // A new id each time, or the target would take a second trial for a repeat.
    const id = `try:${randomBytes(8).toString('hex')}`;
    const headers = { [Header.id]: id, 'content-type': contentTypeOf(body) };
    let held = false;
    const watch: RequestWatcher = (request) => {
      if (!held) this.#showRequest(request);
      held = !send;
      if (held) throw new Obstacle('the request was not sent');
    };
    try {
      await this.#connected(watch, async (target) => {
        const outcome = await this.#step('put', (signal) => target.put({ id, headers, body }, signal));
        if (held) return;
        note(outcome === 'filtered' ? 'The filter hook dropped the message.' : 'The target accepted the message.');
      });
    } catch (error) {
      if (!held) throw error;
    }
    if (held) note('Nothing was sent. Add --send to call the target.');
  }

  async #connected(watch: RequestWatcher | undefined, work: (connector: Connector) => Promise<void>): Promise<void> {
    const log = createLog({ ...this.#settings, AES_LOG_FORMAT: 'text' }, terminal, process.stderr);
    const watchMapping = (evaluation: Evaluation): void => this.#showMisses(evaluation);
    const options = { folder: this.#folder, log, mask: this.#mask, watch, watchMapping };
    const connector = await createConnector(this.#settings, options);
    try {
      await this.#step('the start', (signal) => connector.open(signal));
      await work(connector);
    } finally {
      await connector.close();
    }
  }

  async #step<T>(name: string, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    try {
      return await limited(this.#settings, work);
    } catch (error) {
      const kind = error instanceof Refusal ? ' with a refusal' : error instanceof Outage ? ' with an outage' : '';
      throw new FatalError(printable(`${name} failed${kind}: ${this.#mask.describe(error)}`));
    }
  }

  #showMisses({ setting, value, matches }: Evaluation): void {
    // In an answer with nothing in it, no path could match.
    const misses = matches.misses.filter(({ proven, holder }) => !proven && (value !== undefined || !isEmpty(holder)));
    for (const words of new Set(misses.map((miss) => describeMisses([miss]))))
      note(printable(this.#mask.apply(`warning: ${setting}: ${words}.`)));
  }

  #showRequest({ method, url, headers, body }: HttpRequest): void {
    const own = Object.keys(this.#settings.AES_SERVICE_HEADERS ?? {}).map((name) => [name, MASKED]);
    const fields = Object.entries({ ...headers, ...Object.fromEntries(own) }).map(
      ([name, value]) => `${name}: ${value}`,
    );
    const head = [`${method} ${maskedHref(url)}`, ...fields].map((line) => printable(this.#mask.apply(line)));
    write(`${head.join('\n')}\n\n`);
    if (body) this.#show(body, true);
  }

  /** Text is masked, and otherwise reaches a pipe as it is. A terminal gets nothing that could steer it. */
  #show(body: Buffer, endLine: boolean): void {
    if (isUtf8(body)) {
      const text = this.#mask.apply(body.toString());
      write(terminal.attached ? printableLines(text) : text);
    } else write(terminal.attached ? `(${body.length} bytes that are not text)` : body);
    if (endLine) write('\n');
  }
}
