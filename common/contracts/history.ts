import { KiB, MiB } from '../units.ts';

/** Where endpoints send their events, on every broker. It is no queue to the operator. */
export const HISTORY_QUEUE = '/queue/aes.history';

/** A longer message is cut, and so is a longer body of a request or an answer. */
export const MAX_KEPT_MESSAGE = MiB;
export const MAX_KEPT_BODY = 256 * KiB;

/** What an endpoint did with a message. `marked`, and for a push `answered`, are told only with `AES_HISTORY`. */
export const ENDPOINT_EVENT_KINDS = [
  'read',
  'queued',
  'repeat',
  'marked',
  'answered',
  'filtered',
  'attempted',
  'delivered',
  'parked',
] as const;
export type EndpointEventKind = (typeof ENDPOINT_EVENT_KINDS)[number];
/** What an operator did with one. */
export type OperatorEventKind = 'replayed' | 'edited' | 'discarded' | 'resent';

/** Bytes as they were, or their beginning. */
export interface Content {
  bytes: Uint8Array;
  /** Of the whole. If it is more than `bytes` holds, the content was cut. */
  size: number;
}

/** One call to a service, with secrets masked. */
export interface Exchange {
  /** Such as `get`, `find` or `put`. */
  call: string;
  request: { method: string; url: string; headers: Record<string, string>; body?: Content };
  /** Absent if none came. */
  answer?: { status: number; headers: Record<string, string>; body?: Content };
  milliseconds: number;
}

/** One step in a message's story. */
export interface HistoryEvent {
  kind: EndpointEventKind | OperatorEventKind;
  /** In milliseconds since 1970, by the clock of the part that tells it. */
  time: number;
  endpoint: string;
  id: string;
  key?: string;
  /** The queue that the message went to or came from, such as `orders`. */
  queue?: string;
  /** When the message was published, which orders the messages of one key. */
  publishedAt?: number;
  attempt?: number;
  /** Why an attempt failed, or the message was parked. It may quote the message. */
  reason?: string;
  /** The operator. */
  by?: string;
  /** The id of the message that this one was edited or resent from. */
  from?: string;
  /** Only with `AES_HISTORY`, and mostly on just one event of an id, which may be another endpoint's. */
  message?: { headers: Record<string, string>; body: Content };
  /** Only with `AES_HISTORY`. The events of a batch or a list share the very same objects. */
  exchanges?: Exchange[];
}

/** A time in which events are missing. */
export interface Gap {
  /** Absent if it may concern any endpoint. */
  endpoint?: string;
  from: number;
  to: number;
  reason: string;
}
