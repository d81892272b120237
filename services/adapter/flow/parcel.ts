import { hash } from 'node:crypto';
import { keyHeader } from '../../../common/contracts/business-key.ts';
import { deadOf, Header } from '../../../common/contracts/conventions.ts';
import { parkHeaders } from '../../../common/contracts/parking.ts';
import { contentTypeOf } from '../data/document.ts';
import { checkSize, type Outgoing, type Park } from '../sources/source.ts';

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
}

export function parcelOf(message: Outgoing, to: Addressing): Parcel {
  const { id, body, park } = message;
  if (park) return setAside(message, park, to);
  if (!body) return { message, id, headers: {}, body: Buffer.alloc(0), unsent: new Set(), outcome: 'filtered' };
  const headers = { ...headersOf(body), ...message.headers, ...keyHeader(message.key) };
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

/** The id to try when this one is taken. It is the same after a crash, so a repeat still finds its first copy. */
export function nextId(id: string): string {
  return id.slice(0, -DIGEST_LENGTH) + hash('sha256', id, 'hex').slice(0, DIGEST_LENGTH);
}

function headersOf(body: Buffer): Record<string, string> {
  return { [Header.publishedAt]: new Date().toISOString(), 'content-type': contentTypeOf(body) };
}
