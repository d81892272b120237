import type { Received } from '../../../common/stomp/connection.ts';
import type { Message } from '../data/message.ts';

/** A message on its way from the queue to the target. */
export interface Delivery {
  message: Message;
  received: Received;
  /** Deliveries with equal keys stay in order. */
  key: unknown;
  /** Why the message cannot be put at all. */
  flaw: unknown;
  /** When a call for it may last have gone unanswered, by `performance.now()`. */
  unansweredAt: number | undefined;
  /** No attempt starts after it has aborted. */
  ended: AbortSignal;
}

/** Deliveries of one connection that go to the target in one call, oldest first. Without batches, there is one. */
export type Load = [Delivery, ...Delivery[]];
