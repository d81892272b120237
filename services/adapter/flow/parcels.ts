import { randomBytes } from 'node:crypto';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { deadOf, Header, MAX_MESSAGE_SIZE } from '../../../common/stomp/conventions.ts';
import { parkHeaders } from '../../../common/stomp/parking.ts';
import { formatSize } from '../../../common/units.ts';
import { contentTypeOf } from '../calls/document.ts';
import type { FifoRecord } from '../calls/record.ts';
import { Refusal } from '../failures.ts';
import type { ParkDone } from './controls.ts';

/** A record on its way to the broker. */
export interface Parcel {
  record: FifoRecord;
  id: string;
  headers: Record<string, string>;
  body: Buffer;
  /** The queues that have not confirmed it yet. */
  unsent: Set<string>;
  /** It is a `duplicate` until some queue takes it as new. */
  outcome: 'published' | 'duplicate' | 'filtered' | 'parked';
  parkDone?: ParkDone;
}

export function messageId({ AES_NAME, AES_DEDUPLICATE }: EndpointSettings, record: FifoRecord): string {
  const last = AES_DEDUPLICATE ? record.digest() : randomBytes(8).toString('hex');
  return `${AES_NAME}:${encodeURIComponent(record.id.toWellFormed())}:${last}`;
}

/** Without a body, there is nothing to send. Throws a Refusal for one that is too large. */
export function parcelOf(settings: EndpointSettings, record: FifoRecord, id: string, body: Buffer | undefined): Parcel {
  if (!body) return { record, id, headers: {}, body: Buffer.alloc(0), unsent: new Set(), outcome: 'filtered' };
  if (body.length > MAX_MESSAGE_SIZE) {
    throw new Refusal(
      `the message has ${body.length} bytes, which is more than the limit of ${formatSize(MAX_MESSAGE_SIZE)}`,
    );
  }
  const headers = {
    [Header.id]: id,
    [Header.publishedAt]: new Date().toISOString(),
    'content-type': contentTypeOf(body),
  };
  return { record, id, headers, body, unsent: new Set(settings.AES_QUEUE), outcome: 'duplicate' };
}

/** The record itself, for the first queue's parked messages. */
export function setAside(
  settings: EndpointSettings,
  record: FifoRecord,
  id: string,
  why: { reason: string; attempts: number },
  parkDone: ParkDone,
): Parcel {
  const parcel = parcelOf(settings, record, id, Buffer.from(record.text));
  const headers = parkHeaders({ ...parcel.headers, [Header.kind]: 'record' }, { ...why, id, by: settings.AES_NAME });
  return { ...parcel, headers, unsent: new Set([deadOf(settings.AES_QUEUE[0])]), outcome: 'parked', parkDone };
}
