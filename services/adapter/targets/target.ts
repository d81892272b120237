import type { Message } from '../data/message.ts';

export type Verdict = 'delivered' | 'filtered';

/** Where an inbound endpoint's messages go. A method that rejects is called again, unless its messages are parked. */
export interface Target {
  /** Fetches what the target needs, such as a WSDL. It comes first. */
  open(signal: AbortSignal): Promise<void>;
  /** Messages with equal keys stay in order. Absent if calls at once need no order. */
  orderKey?(message: Message): Promise<string>;
  /** Resolves to a verdict for each message, once the target has them, however many calls that takes. */
  deliver(messages: Message[]): Promise<Verdict[]>;
}
