import { MiB } from '../units.ts';

/** The largest body that an endpoint carries. */
export const MAX_MESSAGE_SIZE = 16 * MiB;

/** The largest that it takes from a queue, which other programs may have filled. */
export const MAX_RECEIVED_SIZE = 4 * MAX_MESSAGE_SIZE;

const DEAD_SUFFIX = '.dead';

/** The queue that holds a queue's parked messages. These three take a name or a destination. */
export const deadOf = (queue: string): string => queue + DEAD_SUFFIX;
export const isDeadQueue = (queue: string): boolean => queue.endsWith(DEAD_SUFFIX);
export const liveOf = (queue: string): string => (isDeadQueue(queue) ? queue.slice(0, -DEAD_SUFFIX.length) : queue);

/** The headers that endpoints and the built-in broker agree on. */
export const Header = {
  /** On SEND: the id by which the broker recognises a repeat. */
  id: 'aes-id',
  /** On RECEIPT: the message was a repeat, and was not stored again. */
  duplicate: 'aes-duplicate',
  /** On the RECEIPT of a COMMIT with repeats: for each SEND in its order, `1` if it was one and else `0`. */
  repeats: 'aes-repeats',
  /** On SEND: a digest of where the record came from. With it, the broker tells a reused id from a repeat. */
  source: 'aes-source',
  /** On SEND: a crash may have left the record unmarked, and the source lists this many from it on. */
  listed: 'aes-listed',
  /** On SEND: store it only if the send before it, to the same queue, met no reused id. */
  follows: 'aes-follows',
  /** On the RECEIPT of a SEND that named a source: why it was not stored. */
  notStored: 'aes-not-stored',
  /** On ACK: if no other message is left for the client, the receipt may wait for the next commit. */
  patient: 'aes-patient',
  /** On SUBSCRIBE: be the queue's only active subscription. */
  exclusive: 'aes-exclusive',
  /** On a parked message: why (percent-encoded), when, after how many attempts, and by which endpoint. */
  reason: 'aes-reason',
  parkedAt: 'aes-parked-at',
  attempts: 'aes-attempts',
  parkedBy: 'aes-parked-by',
  /** On a parked message: why, as one of the causes in `causes.ts`. */
  cause: 'aes-cause',
  /** `record` on a source's record that was set aside. It is not the document, and is never replayed. */
  kind: 'aes-kind',
  /** On a replayed message: when, and if it was edited, the id that it had. */
  replayedAt: 'aes-replayed-at',
  editedFrom: 'aes-edited-from',
  /** On a resent message: the id under which it was delivered before. */
  resentFrom: 'aes-resent-from',
  /** `deleted` on a message which says that a source's record is gone. */
  change: 'aes-change',
  /** When the outbound endpoint published the message. */
  publishedAt: 'aes-published-at',
  /** The business key, such as an order number (percent-encoded). */
  key: 'aes-key',
  /** The message's id, if its outbound endpoint has told the history its contents. */
  kept: 'aes-kept',
  /** On a reply: its message's id, that message's place in a batch with one answer for all, and what did not fit. */
  inReplyTo: 'aes-in-reply-to',
  batchPlace: 'aes-batch-place',
  leftOut: 'aes-left-out',
  /** On an event for the history: the endpoint that tells it. The built-in broker sees to it that this is true. */
  login: 'aes-login',
} as const;

/** Why the built-in broker has left a message out. */
export type NotStored =
  /** It has had this message under this id. */
  | 'repeat'
  /** So it has, and the endpoint had marked the record. */
  | 'repeat-of-marked'
  /** A crash may have left the record unmarked, and there is nothing to compare the message with. */
  | 'likely-repeat'
  /** A crash may have left the record unmarked, but its message was another. */
  | 'changed'
  /** The id belongs to another record. */
  | 'reused'
  /** It followed one that was `changed` or `reused`. */
  | 'skipped';

export const isRepeat = (why: NotStored): boolean => ['repeat', 'repeat-of-marked', 'likely-repeat'].includes(why);

/** An empty SEND here, with an endpoint's name as its `aes-id`, says that all its records in a queue are marked. */
export const MARKED = '/marked';

/** Follows the sender's id in the `aes-id` of a delivery that its sender may repeat. */
export const PUSHED = ':push:';

/** The endpoint that made an `aes-id`. */
export const endpointOf = (id: string): string => id.split(':', 1)[0] as string;

/** Percent-encodes what not every broker and client carries unchanged in a header; `decodeURIComponent` reverses it. */
export function encodeHeader(text: string): string {
  return text.toWellFormed().replace(/[^ -~]+|[%\\]|^ | $/gu, encodeURIComponent);
}

/** A queue as people name it: `orders` for `/queue/orders`. */
export function queueName(destination: string): string {
  return destination.slice('/queue/'.length);
}

/** In milliseconds since 1970. Undefined for another program's message. */
export function publishedAtIn(headers: Record<string, string>): number | undefined {
  return Date.parse(headers[Header.publishedAt] ?? '') || undefined;
}
