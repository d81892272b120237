import { createHash, randomBytes } from 'node:crypto';
import { PUSHED } from '../../../../common/contracts/conventions.ts';
import type { PushAuth } from '../../../../common/settings/push.ts';
import { printable } from '../../../../common/text.ts';
import { Digits, isObject, type Json, parseJson } from '../../data/json.ts';
import type { Sent } from './format.ts';

const DIGEST_LENGTH = 32;
const MAX_SHOWN_LENGTH = 100;
/** Keeps an id well within what brokers and a target's `Idempotency-Key` take. */
const MAX_ENCODED_LENGTH = 120;

/** A message's `aes-id`, and what the log calls its record. */
export interface Identity {
  id: string;
  recordId: string;
}

/** Where the named senders put the id of a delivery. */
export const USUAL_IDS: Partial<Record<PushAuth, (sent: Sent) => string | undefined>> = {
  github: ({ headers }) => headers['x-github-delivery'],
  shopify: ({ headers }) => headers['x-shopify-webhook-id'],
  woocommerce: ({ headers }) => headers['x-wc-webhook-delivery-id'],
  standard: ({ headers }) => headers['webhook-id'],
  stripe({ body }): string | undefined {
    const event = parseJson(body.toString());
    return isObject(event) ? asId(event.id) : undefined;
  },
};

/** Undefined for what is neither text nor a number. */
export function asId(value: Json | undefined): string | undefined {
  const isId = typeof value === 'string' || typeof value === 'number' || value instanceof Digits;
  return isId ? String(value) : undefined;
}

/** Makes one endpoint's `aes-id`s. */
export class Ids {
  readonly #endpoint: string;
  /** It starts with the time, so that the broker's index of ids grows at its end. */
  readonly #run = Date.now().toString(36) + randomBytes(6).toString('hex');
  #count = 0;

  constructor(endpoint: string) {
    this.#endpoint = endpoint;
  }

  /** The same for the same id with the same content, and otherwise new: senders do reuse ids. */
  of(senderId: string | undefined, content: Buffer): Identity {
    if (!senderId?.trim()) {
      const recordId = `${this.#run}-${++this.#count}`;
      return { id: `${this.#endpoint}:${recordId}`, recordId };
    }
    const digest = createHash('sha256').update(`${senderId.length} ${senderId}`).update(content).digest('hex');
    const shown = senderId.slice(0, MAX_SHOWN_LENGTH).toWellFormed();
    const encoded = encodeURIComponent(shown);
    return {
      // The history finds a message by what follows the endpoint's name.
      id: `${this.#endpoint}:${encoded.length > MAX_ENCODED_LENGTH ? 'long' : encoded}${PUSHED}${digest.slice(0, DIGEST_LENGTH)}`,
      recordId: printable(shown),
    };
  }
}

/** For the message at this place in a delivery. */
export function partOf({ id, recordId }: Identity, index: number): Identity {
  return { id: `${id}-${index + 1}`, recordId: `${recordId}/${index + 1}` };
}
