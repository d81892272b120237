import type { Headers } from './headers.ts';

/** RabbitMQ 4 drops a message of a quorum queue that comes back 21 times. This leaves room for many failed rescues. */
const WORN_AFTER = 5;

/**
 * RabbitMQ makes a missing queue as these headers of a send say, and they stay on the message. On a copy, they would
 * make a queue that expires or drops what it holds. `user-id` is refused from any other user.
 */
const QUEUE_HEADER =
  /^(x-(dead-letter-.*|expires|max-(age|length|length-bytes|priority)|message-ttl|stream-.*-bytes)|auto-delete|durable|exclusive|user-id)$/;

/** How often a quorum queue has taken the message back. Elsewhere 0. */
export const returnsOf = (headers: Headers): number => Number(headers['x-delivery-count']) || 0;

/** Whether the message is on its way to the delivery limit. A copy of it counts from 0 again. */
export const isWorn = (headers: Headers): boolean => returnsOf(headers) >= WORN_AFTER;

export function withoutQueueHeaders(headers: Headers): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !QUEUE_HEADER.test(name)));
}
