import { createHash, randomBytes } from 'node:crypto';
import { MAX_MESSAGE_SIZE, queueName } from '../../../../common/contracts/conventions.ts';
import { sleep } from '../../../../common/lifecycle.ts';
import type { EndpointSettings } from '../../../../common/settings/endpoint.ts';
import { Outage } from '../../failures.ts';
import { addressOf } from '../address.ts';
import { Fetcher } from '../fetcher.ts';
import type { Attempt, Batch, Outgoing, Preview, Source, SourceParts } from '../source.ts';
import { Marks } from './marks.ts';
import type { FifoRecord } from './record.ts';
import { OutboxSteps } from './steps.ts';

/** A list is published in batches of at most this many records, or of what was fetched in this time. */
const MAX_BATCH = 256;
const BATCH_TIME = 100;
/** Long enough for a stamp in whole seconds to change. */
const STAMP_TIME = 1100;

interface Fetched {
  record: FifoRecord;
  message: Outgoing;
}

/** A source that lists its pending records until each is marked. */
export class Outbox implements Source {
  readonly #parts: SourceParts;
  readonly #steps: OutboxSteps;
  readonly #fetcher: Fetcher;
  readonly #marks: Marks;
  readonly #address: string;
  /** What is left of the last pop. */
  #listed: FifoRecord[] = [];

  constructor(parts: SourceParts) {
    const { settings, log, witness } = parts;
    this.#parts = parts;
    this.#steps = new OutboxSteps(parts);
    this.#fetcher = new Fetcher(parts);
    this.#marks = new Marks({ steps: this.#steps, settings, log, witness });
    this.#address = addressDigest(settings);
  }

  async next(attempt: Attempt): Promise<Batch | undefined> {
    if (this.#listed.length === 0) {
      this.#listed = this.#marks.yetToPublish(await this.#steps.pop());
      await this.#marks.markPublished(attempt);
    }
    const [first] = this.#listed;
    if (!first) {
      this.#marks.foundEmpty();
      return undefined;
    }
    try {
      return this.#batchOf(await this.#take(first, attempt));
    } catch (error) {
      // The source may have been corrected or restored meanwhile, which only a new pop would show.
      const isOnlyBusy = error instanceof Outage && error.details.reply?.status === 429;
      if (!isOnlyBusy) this.#listed = [];
      throw error;
    }
  }

  async preview(): Promise<Preview> {
    const { settings } = this.#parts;
    const [record, ...more] = await this.#steps.pop();
    if (!record) return { notes: ['The FIFO is empty, so nothing would be published.'] };
    const id = messageId(settings, record);
    const body = await this.#fetcher.fetch(record, id);
    const which = `Record ${record.id}${more.length > 0 ? `, the first of ${more.length + 1},` : ''}`;
    const queues = settings.AES_QUEUE.map(queueName).join(', ');
    const fate = body ? `published to ${queues} as ${id}` : `dropped by ${this.#parts.hooks.drops.filterOf(id)}`;
    const notes = [`${which} would be ${fate}. It was not marked.`];
    if (settings.AES_BATCH_SIZE) {
      const listed = [record, ...more].slice(0, settings.AES_BATCH_SIZE);
      const batch = listed.map((each) => ({ record: each, id: messageId(settings, each) }));
      notes.push(`Mark would get a batch of ${batch.length}: ${await this.#steps.previewMark(batch)}`);
    }
    return { notes, body };
  }

  #batchOf(fetched: Fetched[]): Batch {
    let settled = 0;
    return {
      messages: fetched.map(({ message }) => message),
      settle: (count, attempt) => {
        for (const { record, message } of fetched.slice(settled, count)) this.#marks.published(record, message);
        this.#listed.splice(0, count - settled);
        settled = count;
        // Other brokers confirm one message at a time.
        const moreFollow = count < fetched.length && !this.#parts.stopping.aborted;
        return this.#marks.markPublished(attempt, moreFollow);
      },
    };
  }

  /** The next records that are ready, in order. Rejects only if the first one fails. */
  async #take(first: FifoRecord, attempt: Attempt): Promise<Fetched[]> {
    const { settings, stopping } = this.#parts;
    const firstId = messageId(settings, first);
    const park = await attempt.admit({ id: firstId, recordId: first.id });
    if (park) {
      const message = { id: firstId, recordId: first.id, recordText: first.text, body: undefined, park };
      return [{ record: first, message }];
    }

    const taken: Fetched[] = [];
    const deadline = performance.now() + BATCH_TIME;
    let bytes = 0;
    do {
      const from = taken.length;
      const fetches = this.#listed
        .slice(from, from + settings.AES_CONCURRENCY)
        .map((record, step) =>
          this.#fetch(record, record === first ? firstId : messageId(settings, record), from + step),
        );
      try {
        for (const result of await Promise.allSettled(fetches)) {
          if (result.status === 'rejected') throw result.reason;
          const { record, message } = result.value;
          this.#marks.checkIsNew(record, message);
          taken.push(result.value);
          bytes += message.body?.length ?? 0;
        }
      } catch (error) {
        if (taken.length === 0) throw error;
        break;
      }
    } while (
      taken.length < Math.min(this.#listed.length, Math.max(MAX_BATCH, settings.AES_BATCH_SIZE ?? 0)) &&
      bytes < MAX_MESSAGE_SIZE / 4 &&
      performance.now() < deadline &&
      !stopping.aborted
    );
    return taken;
  }

  async #fetch(record: FifoRecord, id: string, place: number): Promise<Fetched> {
    this.#marks.checkIsUnmarked(record);
    const body = await this.#fetcher.fetch(record, id);
    const message: Outgoing = { id, recordId: record.id, recordText: record.text, body };
    if (body && this.#parts.settings.AES_DEDUPLICATE) {
      const isStamped = (): Promise<boolean> => this.#readsOtherwise(record, id, body);
      message.provenance = { source: this.#address, listed: this.#listed.length - place, isStamped };
    }
    return { record, message };
  }

  async #readsOtherwise(record: FifoRecord, id: string, body: Buffer): Promise<boolean> {
    await sleep(STAMP_TIME, this.#parts.stopping);
    this.#parts.stopping.throwIfAborted();
    const again = (await this.#steps.pop()).find(
      (other) => other.id === record.id && other.digest() === record.digest(),
    );
    const bodyAgain = again && (await this.#fetcher.fetch(again, id));
    return bodyAgain !== undefined && !bodyAgain.equals(body);
  }
}

export function messageId({ AES_NAME, AES_DEDUPLICATE }: EndpointSettings, record: FifoRecord): string {
  const last = AES_DEDUPLICATE ? record.digest() : randomBytes(8).toString('hex');
  return `${AES_NAME}:${encodeURIComponent(record.id.toWellFormed())}:${last}`;
}

function addressDigest(settings: EndpointSettings): string {
  const parts = [...addressOf(settings), settings.AES_POP_OPERATION];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 8);
}
