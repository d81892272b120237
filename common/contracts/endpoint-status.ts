import type { Cause } from './causes.ts';

export const ENDPOINT_STATES = ['starting', 'running', 'waiting', 'blocked', 'paused', 'stopping'] as const;
export type EndpointState = (typeof ENDPOINT_STATES)[number];

export const OUTCOMES = ['published', 'duplicate', 'delivered', 'parked'] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** How far a source without an outbox has been read. */
export interface Position {
  /** In the source's own spelling. Absent where the source has no cursor. */
  value?: string;
  /** Seconds for which a change may have been waiting unread, where that is known. */
  behind?: number;
  /** Present during a first load: the records read so far, and of how many if the source says. */
  firstLoad?: { read: number; total?: number };
  /** Signs that records are being left out, since the endpoint's start or the last setting of the position. */
  warnings?: string[];
}

/** What an endpoint says of itself at `/api/v1/status`. */
export interface EndpointStatus {
  name: string;
  direction: 'outbound' | 'inbound';
  queues: string[];
  /** Where an inbound endpoint publishes the target's answers. */
  replyQueue?: string;
  /** The host that it calls. */
  service: string;
  state: EndpointState;
  reason: string;
  cause?: Cause;
  since: string;
  /** What it keeps failing on: a message's id, or for an outbound endpoint a `fifo_id`. */
  holding?: string;
  /** `undecided` while it waits, after its start, to be told. */
  paused: boolean | 'undecided';
  counts: Record<Outcome | 'filtered', number>;
  lastSuccessAt?: string;
  /** When it last published or delivered a message. */
  lastMovedAt?: string;
  /** The latest message that it parked. */
  lastParked?: { at: string; cause: Cause };
  /** `AES_EXPECT_EVERY`, in milliseconds. */
  expectEvery?: number;
  position?: Position;
}
