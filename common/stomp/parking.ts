import { encodeHeader, Header } from './conventions.ts';

/** What a broker adds to a delivery, and what would let it expire or drop a copy. */
const OF_ONE_DELIVERY =
  /^(destination|subscription|message-id|ack|redelivered|content-length|receipt|transaction|persistent|timestamp|expires|expiration|priority|amqp-message-id|x-delivery-count|x-queue-type|browser)$/;

export interface Parking {
  id: string;
  reason: string;
  attempts: number;
  by: string;
}

/** The headers that belong to a message, without those of its delivery. */
export function ownHeaders(headers: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !OF_ONE_DELIVERY.test(name)));
}

export function parkHeaders(
  headers: Record<string, string>,
  { id, reason, attempts, by }: Parking,
): Record<string, string> {
  return {
    ...ownHeaders(headers),
    [Header.id]: id,
    [Header.reason]: encodeHeader(reason),
    [Header.parkedAt]: new Date().toISOString(),
    [Header.attempts]: String(attempts),
    [Header.parkedBy]: by,
  };
}
