import { randomUUID } from 'node:crypto';
import { Header, MAX_MESSAGE_SIZE, queueName } from '../../../../common/contracts/conventions.ts';
import { Fetcher } from '../fetcher.ts';
import type { Attempt, Outgoing, SourceParts } from '../source.ts';
import { type ChangedRecord, digestOf, shownKey } from './records.ts';
import { type Dispatch, type Ledger, NoBody } from './rule/ledger.ts';

/** Records are published in batches of at most this many, or of what was fetched in this time. */
const MAX_BATCH = 500;
const BATCH_TIME = 100;
const MAX_KEY_IN_ID = 100;

/** A message, and what the memory is to say before and after it. */
export interface Prepared extends Dispatch {
  message: Outgoing;
}

/** Sixteen random hexadecimal digits. */
const newNonce = (): string => {
  const uuid = randomUUID();
  return uuid.slice(0, 4) + uuid.slice(-12);
};

/** Makes records into messages. */
export class Messages {
  readonly #parts: SourceParts;
  readonly #fetcher: Fetcher;

  constructor(parts: SourceParts) {
    this.#parts = parts;
    this.#fetcher = new Fetcher(parts);
  }

  /** The body that a record would have, and what would become of it. */
  async preview(record: ChangedRecord): Promise<{ body?: Buffer; fate: string }> {
    const { settings, hooks } = this.#parts;
    const id = this.#idOf(record.key, newNonce());
    const body = await this.#fetcher.fetch(record, id);
    const queues = settings.AES_QUEUE.map(queueName).join(', ');
    return { body, fate: body ? `published to ${queues}` : `dropped by ${hooks.drops.filterOf(id)}` };
  }

  /** The first of the records, as far as they are ready. Rejects only if the very first one fails. */
  async ofRecords(records: ChangedRecord[], ledger: Ledger, attempt: Attempt): Promise<Prepared[]> {
    const { settings, stopping } = this.#parts;
    const first = records[0] as ChangedRecord;
    const firstNonce = nonceOf(first, ledger);
    const park = await attempt.admit({ id: this.#idOf(first.key, firstNonce), recordId: first.id });
    if (park) return [this.#prepared(first, ledger.dispatch(first, NoBody.passedOver, newNonce()), { park })];

    const taken: Prepared[] = [];
    const deadline = performance.now() + BATCH_TIME;
    let bytes = 0;
    do {
      const fetches = records
        .slice(taken.length, taken.length + settings.AES_CONCURRENCY)
        .map((record) => this.#fetch(record, record === first ? firstNonce : nonceOf(record, ledger), ledger));
      for (const result of await Promise.allSettled(fetches)) {
        if (result.status === 'rejected' && taken.length === 0) throw result.reason;
        if (result.status === 'rejected') return taken;
        taken.push(result.value);
        bytes += result.value.message.body?.length ?? 0;
      }
    } while (
      taken.length < Math.min(records.length, MAX_BATCH) &&
      bytes < MAX_MESSAGE_SIZE / 4 &&
      performance.now() < deadline &&
      !stopping.aborted
    );
    return taken;
  }

  /** The deletions of the first of these keys. They pass no hook and no filter, which expect a record. */
  ofDeletions(keys: string[], ledger: Ledger): Prepared[] {
    return keys.slice(0, MAX_BATCH).map((key) => {
      const text = `{"key":${key}}`;
      const dispatch = ledger.dispatch({ key, digest: NoBody.deleted }, NoBody.deleted, newNonce());
      const content = { body: Buffer.from(text), headers: { [Header.change]: 'deleted' } };
      return this.#prepared({ key, text }, dispatch, content);
    });
  }

  async #fetch(record: ChangedRecord, nonce: string, ledger: Ledger): Promise<Prepared> {
    const body = await this.#fetcher.fetch(record, this.#idOf(record.key, nonce));
    const unused = nonce === ledger.entry(record.key)?.nonce ? newNonce() : nonce;
    return this.#prepared(record, ledger.dispatch(record, body ? digestOf(body) : NoBody.filtered, unused), { body });
  }

  #prepared({ key, text }: { key: string; text: string }, dispatch: Dispatch, content: Partial<Outgoing>): Prepared {
    const id = this.#idOf(key, dispatch.nonce);
    const shown = shownKey(key);
    return { ...dispatch, message: { id, recordId: shown, key: shown, recordText: text, body: undefined, ...content } };
  }

  #idOf(key: string, nonce: string): string {
    const shown = shownKey(key).slice(0, MAX_KEY_IN_ID).toWellFormed();
    return `${this.#parts.settings.AES_NAME}:${encodeURIComponent(shown)}:${nonce}`;
  }
}

/** A record that is listed as before is fetched under its last id, so that a hook which uses the id gives the same message. */
function nonceOf({ key, digest }: ChangedRecord, ledger: Ledger): string {
  const last = ledger.entry(key);
  return last?.listed === digest ? last.nonce : newNonce();
}
