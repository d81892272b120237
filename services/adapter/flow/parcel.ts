import { hash } from 'node:crypto';
import { keyHeader, keyIn } from '../../../common/contracts/business-key.ts';
import { deadOf, Header, queueName } from '../../../common/contracts/conventions.ts';
import { parkHeaders } from '../../../common/contracts/parking.ts';
import type { Log } from '../../../common/logging/log.ts';
import { contentTypeOf } from '../data/document.ts';
import type { Drops } from '../data/drops.ts';
import type { KeyReader } from '../data/message.ts';
import { checkSize, type Outgoing, type Park } from '../sources/source.ts';
import type { Recorder } from './recorder.ts';
import type { Tally } from './tally.ts';

const DIGEST_LENGTH = 16;

/** A message as it is sent, and how far that has got. */
export interface Parcel {
  message: Outgoing;
  /** The message's own, unless another record has had that. */
  id: string;
  headers: Record<string, string>;
  body: Buffer;
  /** The queues that have not confirmed it yet. */
  unsent: Set<string>;
  /** It is a `duplicate` until some queue takes it as new. */
  outcome: 'published' | 'duplicate' | 'filtered' | 'parked';
  park?: Park;
}

export interface Addressing {
  AES_NAME: string;
  AES_QUEUE: [string, ...string[]];
  AES_HISTORY?: number;
}

export async function addKeys(messages: Outgoing[], keyOf: KeyReader): Promise<void> {
  for (const message of messages) {
    const { id, headers = {}, body } = message;
    if (body) message.key ??= await keyOf({ id, headers, body });
  }
}

export function parcelOf(message: Outgoing, to: Addressing): Parcel {
  const { id, body, park } = message;
  if (park) return setAside(message, park, to);
  if (!body) return { message, id, headers: {}, body: Buffer.alloc(0), unsent: new Set(), outcome: 'filtered' };
  const headers = { ...headersOf(body), ...message.headers, ...keyHeader(message.key) };
  if (to.AES_HISTORY) headers[Header.kept] = id;
  return { message, id, headers, body, unsent: new Set(to.AES_QUEUE), outcome: 'duplicate' };
}

/** The record itself, for the first queue's parked messages. Throws a Refusal if it is too large. */
export function setAside(message: Outgoing, park: Park, { AES_NAME: by, AES_QUEUE: [queue] }: Addressing): Parcel {
  const { id, recordText } = message;
  const body = checkSize(Buffer.from(recordText));
  const headers = parkHeaders(
    { ...headersOf(body), ...keyHeader(message.key), [Header.kind]: 'record' },
    { ...park, id, by },
  );
  return { message, id, headers, body, unsent: new Set([deadOf(queue)]), outcome: 'parked', park };
}

export interface Reporting {
  settings: Addressing;
  tally: Tally;
  recorder: Recorder;
  drops: Drops;
  log: Log;
}

/** Counts, logs and records a parcel that every queue has. */
export function report(parcel: Parcel, parts: Reporting): void {
  const { id, outcome, message } = parcel;
  parts.recorder.stored(parcel);
  parts.tally.count(outcome, parcel.park?.cause);
  const level = outcome === 'parked' ? 'warn' : 'info';
  parts.log[level](
    { event: outcome, id, fifoId: message.recordId, key: keyIn(parcel.headers) },
    wordsFor(parcel, parts),
  );
}

function wordsFor({ id, outcome, park, message: { recordId } }: Parcel, { settings, drops }: Reporting): string {
  switch (outcome) {
    case 'published':
      return `published record ${recordId} to ${settings.AES_QUEUE.map(queueName).join(', ')} as ${id}`;
    case 'duplicate':
      return `record ${recordId} is a duplicate: the broker has had ${id} already`;
    case 'filtered':
      return `${drops.filterOf(id)} filtered out record ${recordId}`;
    case 'parked': {
      const why = park?.by ? `, as ${park.by} asked` : `: ${park?.reason}`;
      return `set record ${recordId} aside in ${queueName(deadOf(settings.AES_QUEUE[0]))}${why}`;
    }
  }
}

/** The id to try when this one is taken. It is the same after a crash, so a repeat still finds its first copy. */
export function nextId(id: string): string {
  return id.slice(0, -DIGEST_LENGTH) + hash('sha256', id, 'hex').slice(0, DIGEST_LENGTH);
}

function headersOf(body: Buffer): Record<string, string> {
  return { [Header.publishedAt]: new Date().toISOString(), 'content-type': contentTypeOf(body) };
}
