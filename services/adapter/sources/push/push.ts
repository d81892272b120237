import type { ServerOptions } from 'node:https';
import type { Registry } from 'prom-client';
import type { Inlet, Listener, Listening } from '../listener.ts';
import type { Outgoing, Preview, SourceParts } from '../source.ts';
import { Deliveries } from './deliveries.ts';
import { PushDesk } from './desk.ts';
import { type Format, webhookFormat } from './format.ts';
import { Outcomes } from './outcomes.ts';
import { openPort, tlsOptions } from './port.ts';

/** A port to which senders post their records. */
export class Push implements Listener {
  readonly #parts: SourceParts;
  readonly #format: Format;
  readonly #tls: ServerOptions | undefined;
  readonly #outcomes: Outcomes;
  readonly #deliveries: Deliveries;

  /** Rejects with a SettingsError for whatever is wrong that can be known without the network. */
  static async from(parts: SourceParts): Promise<Push> {
    if (!parts.settings.AES_PUSH_OPERATION) return new Push(parts, webhookFormat);
    const { SoapFormat } = await import('./soap-format.ts');
    return new Push(parts, await SoapFormat.from(parts.settings));
  }

  private constructor(parts: SourceParts, format: Format) {
    this.#parts = parts;
    this.#format = format;
    this.#tls = tlsOptions(parts.settings);
    this.#outcomes = new Outcomes(parts.log);
    this.#deliveries = new Deliveries(parts, format, this.#outcomes);
  }

  async listen(inlet: Inlet, registry: Registry): Promise<Listening> {
    const { settings, log } = this.#parts;
    const outcomes = this.#outcomes;
    const desk = new PushDesk({
      settings,
      format: this.#format,
      deliveries: this.#deliveries,
      inlet,
      outcomes,
      witness: this.#parts.witness,
    });
    const port = await openPort(settings, this.#tls, desk);
    outcomes.register(settings.AES_NAME, registry);
    log.info({ pushUrl: port.url }, `taking deliveries at ${port.url}`);
    if (settings.AES_PUSH_AUTH === 'none' && !settings.AES_PUSH_CLIENT_CA)
      log.warn('AES_PUSH_AUTH is none, so anyone who reaches the port can add messages');
    return port;
  }

  open(signal: AbortSignal): Promise<void> {
    return this.#format.open(signal);
  }

  async previewOf(body: Buffer, headers: Record<string, string>): Promise<Preview[]> {
    const delivery = { body, headers };
    const messages = await this.#deliveries.messagesOf(delivery);
    const answer = await this.#deliveries.answerTo(delivery);
    const said = answer.body?.length ? `: ${answer.body}` : ' with no body.';
    const closing = [
      `The sender would get ${answer.status}${said}`,
      'Nothing was stored, and no signature was checked.',
    ];
    if (messages.length === 0) closing.unshift('The delivery holds no messages.');
    const shown = messages.map((message, index) => this.#shown(message, `Message ${index + 1} of ${messages.length}`));
    return [...shown, { notes: closing }];
  }

  #shown({ id, body, park }: Outgoing, name: string): Preview {
    if (park) return { notes: [`warning: the delivery would be parked whole: ${park.reason}.`] };
    return {
      notes: [
        body ? `${name} would be ${id}.` : `${name} would be dropped by ${this.#parts.hooks.drops.filterOf(id)}.`,
      ],
      body,
    };
  }
}
