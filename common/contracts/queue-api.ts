// What the built-in broker's API says about its queues. The supervisor passes it on.

export const MAX_PAGE = 200;

export interface QueueStatus {
  name: string;
  /** Stored messages, those that await an acknowledgement included. */
  depth: number;
  bytes: number;
  consumers: number;
  oldestAgeSeconds: number;
}

export interface BackupStatus {
  folder: string;
  lastAt?: string;
  /** Why the last try failed. */
  problem?: string;
}

export interface BrokerStatus {
  connections: number;
  diskFull: boolean;
  /** Absent unless backups are scheduled. */
  backups?: BackupStatus;
  queues: QueueStatus[];
}

export interface StoredMessageView {
  /** Its place in the queue, by which the API names it. */
  key: string;
  /** Its `aes-id`, or else the broker's id. */
  id: string;
  /** Such as an order number. */
  businessKey?: string;
  storedAt: string;
  size: number;
  headers: Record<string, string>;
  /** The start of its body. */
  preview: string;
  /** `summary` is the reason without any text of the message or of an answer. */
  parked?: { reason: string; summary: string; attempts: number; at: string; by: string; replayable: boolean };
}

export interface PageQuery {
  after?: string;
  limit?: number;
  id?: string;
  businessKey?: string;
}

export interface MessagePage {
  messages: StoredMessageView[];
  total: number;
  /** The `after` of the next page, if there is one. */
  next?: string;
}

/** The messages to replay or discard, by key or by id. */
export interface Selection {
  keys?: string[];
  id?: string;
  /** With another broker, which has no keys; and the `run` of the answer before. */
  all?: true;
  run?: string;
  /** For the replay of one message: its new text. */
  body?: string;
  /** Also replay what would come after a newer message of its business key. */
  force?: boolean;
}

export interface Handled {
  /** `newId` is that of an edited message. */
  done: { id: string; newId?: string }[];
  /** With `needsForce`, the same request with `force` would replay it. */
  skipped: { id: string; reason: string; businessKey?: string; needsForce?: boolean }[];
  /** With another broker: the same request, with this as `run`, goes on where this one ended. */
  run?: string;
}
