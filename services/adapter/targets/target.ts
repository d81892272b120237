import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import type { Caller } from '../calls/caller.ts';
import type { Runner } from '../calls/step-runner.ts';
import type { Message } from '../data/message.ts';
import type { Hooks } from '../hooks/hooks.ts';

export type Verdict = 'delivered' | 'filtered';

/** Where an inbound endpoint's messages go. A method that rejects is called again, unless its messages are parked. */
export interface Target {
  /** Messages with equal keys stay in order. Absent if calls at once need no order. */
  orderKey?(message: Message): Promise<string>;
  /** Resolves to a verdict for each message, once the target has them, however many calls that takes. */
  deliver(messages: Message[]): Promise<Verdict[]>;
}

/** What a target is made from. */
export interface TargetParts {
  settings: EndpointSettings;
  caller: Caller;
  hooks: Hooks;
  runner: Runner;
}
