import { randomBytes } from 'node:crypto';
import { type Cause, summaryOf } from './causes.ts';
import { encodeHeader, Header } from './conventions.ts';
import type { StoredMessageView } from './queue-api.ts';

/** What a broker adds to a delivery, and what would let it expire or drop a copy. */
const OF_ONE_DELIVERY =
  /^(destination|subscription|message-id|ack|redelivered|content-length|receipt|transaction|persistent|timestamp|expires|expiration|priority|amqp-message-id|x-delivery-count|x-acquired-count|aes-held-.*|x-queue-type|browser)$/;

export interface Parking {
  id: string;
  reason: string;
  cause: Cause;
  attempts: number;
  by: string;
}

/** The headers that belong to a message, without those of its delivery. */
export function ownHeaders(headers: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !OF_ONE_DELIVERY.test(name)));
}

/** The id by which the target and the operator know a message. */
export function idOf(headers: Record<string, string>): string {
  return headers[Header.id] || (headers['message-id'] ?? '');
}

/** For a copy that takes a message's place. It keeps the id, even one that the broker gave. */
export function copyHeaders(headers: Record<string, string>): Record<string, string> {
  return { ...ownHeaders(headers), [Header.id]: idOf(headers) };
}

export function parkHeaders(
  headers: Record<string, string>,
  { id, reason, cause, attempts, by }: Parking,
): Record<string, string> {
  return {
    ...ownHeaders(headers),
    [Header.id]: id,
    [Header.reason]: encodeHeader(reason),
    [Header.cause]: cause,
    [Header.parkedAt]: new Date().toISOString(),
    [Header.attempts]: String(attempts),
    [Header.parkedBy]: by,
  };
}

export const NOT_REPLAYABLE = "it is a source's record that was set aside, not a document";

/** Undefined for a message that is not parked. */
export function parkingOf(headers: Record<string, string>): StoredMessageView['parked'] {
  const at = headers[Header.parkedAt];
  if (at === undefined) return undefined;
  let reason = headers[Header.reason] ?? '';
  try {
    reason = decodeURIComponent(reason);
  } catch {
    // Another program parked it, and did not encode the reason.
  }
  const attempts = Number(headers[Header.attempts]) || 0;
  const summary = summaryOf(headers[Header.cause]);
  return {
    reason,
    summary,
    attempts,
    at,
    by: headers[Header.parkedBy] ?? '',
    replayable: headers[Header.kind] !== 'record',
  };
}

/** An edited message gets an id of its own, so that the target does not take it for a repeat. */
export function replayHeaders(parked: Record<string, string>, id: string, edited: boolean): Record<string, string> {
  const headers = ownHeaders(parked);
  for (const name of [Header.reason, Header.cause, Header.parkedAt, Header.attempts, Header.parkedBy])
    delete headers[name];
  return {
    ...headers,
    [Header.id]: edited ? copyId(id, 'edit') : id,
    [Header.replayedAt]: new Date().toISOString(),
    ...(edited && { [Header.editedFrom]: id }),
  };
}

/** A resent message has a new id, or the broker and the target would take it for a repeat. */
export function resendHeaders(delivered: Record<string, string>, id: string): Record<string, string> {
  const headers = replayHeaders(delivered, id, false);
  for (const name of [Header.replayedAt, Header.editedFrom, Header.source, Header.listed, Header.follows])
    delete headers[name];
  return { ...headers, [Header.id]: copyId(id, 'resend'), [Header.resentFrom]: id };
}

function copyId(id: string, kind: 'edit' | 'resend'): string {
  return `${originalId(id)}:${kind}-${randomBytes(4).toString('hex')}`;
}

/** The id that a message had before any edit or resend. */
export function originalId(id: string): string {
  return id.replace(/:(edit|resend)-[\da-f]{8}$/, '');
}
