import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Caller } from '../calls/caller.ts';
import type { Runner } from '../calls/step-runner.ts';
import type { Json } from '../data/json.ts';
import type { Message } from '../data/message.ts';
import type { Refusal } from '../failures.ts';
import type { Hooks } from '../hooks/hooks.ts';

/** The target has the message. */
export interface Delivered {
  outcome: 'delivered';
  /** What the target said. It is worked out only for a reply queue. */
  answer?(): Json | undefined;
  /** The message's place in its batch, if the answer is that to the whole batch. */
  place?: number;
}

/** The target said no to this message of a batch, whatever it did with the others. */
export interface Refused {
  outcome: 'refused';
  refusal: Refusal;
}

export type Accepted = Delivered | { outcome: 'filtered' };
export type Verdict = Accepted | Refused;

/** Where an inbound endpoint's messages go. A method that rejects is called again, unless its messages are parked. */
export interface Target {
  /** Messages with equal keys stay in order. Absent if calls at once need no order. */
  orderKey?(message: Message): Promise<string>;
  /** Readies a message for a batch. If this rejects, the message is delivered alone, so that it fails alone. */
  prepare?(message: Message): Promise<unknown>;
  /** Resolves to a verdict for each message, however many calls that takes. A failure is about all of them. */
  deliver(messages: Message[]): Promise<Verdict[]>;
}

/** What a target is made from. */
export interface TargetParts {
  settings: EndpointSettings;
  caller: Caller;
  hooks: Hooks;
  runner: Runner;
}
