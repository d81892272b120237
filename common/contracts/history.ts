/** Where endpoints send their events, on every broker. It is no queue to the operator. */
export const HISTORY_QUEUE = '/queue/aes.history';

/** What an endpoint did with a message. */
export type EndpointEventKind = 'read' | 'queued' | 'repeat' | 'filtered' | 'attempted' | 'delivered' | 'parked';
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
  /** These two only with `AES_HISTORY`. */
  message?: { headers: Record<string, string>; body: Content };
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
