import type { Cause } from '../../../common/contracts/causes.ts';
import { MAX_MESSAGE_SIZE } from '../../../common/contracts/conventions.ts';
import type { Position } from '../../../common/contracts/endpoint-status.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { formatSize } from '../../../common/units.ts';
import type { Caller } from '../calls/caller.ts';
import type { Runner } from '../calls/step-runner.ts';
import type { HttpCall } from '../data/http-call.ts';
import { Refusal } from '../failures.ts';
import type { Hooks } from '../hooks/hooks.ts';
import type { Memory } from '../memory/memory.ts';

/** Where an outbound endpoint's messages come from. A method that rejects is called again, after a wait. */
export interface Source {
  /** The next messages, or undefined if there are none before the next poll. The batch before it is settled. */
  next(attempt: Attempt): Promise<Batch | undefined>;
  /** For `aes try`: what would be published next. It changes nothing at the source, and needs no broker. */
  preview(): Promise<Preview>;
  /** How far it has read, or undefined until it knows. Every status asks, so this neither waits nor opens the memory. */
  position?(): Position | undefined;
  /**
   * Has the records from `value` on sent again, and resolves once that is durable. It may be called at any time, also
   * during `next` or a pause. A value that is no position is a Refusal.
   */
  setPosition?(value: string, signal: AbortSignal): Promise<void>;
}

/** What a source is made from. */
export interface SourceParts {
  settings: EndpointSettings;
  caller: Caller;
  hooks: Hooks;
  runner: Runner;
  log: Log;
  /** Absent in `aes try`, which calls only `preview`. */
  memory?: Memory;
  witness?: Witness;
  /** Aborts when the endpoint is to take no new work. */
  stopping: AbortSignal;
}

/** Hears, for the history, how a source has let go of messages that the broker has stored. */
export interface Witness {
  marked(subject: Subject): void;
  answered(messages: Outgoing[], call: () => HttpCall): void;
}

export interface Preview {
  /** Sentences for the user. */
  notes: string[];
  body?: Buffer;
}

export interface Batch {
  /** At least one, in order. */
  messages: Outgoing[];
  /**
   * The broker has stored the first `count` messages, so the source may let go of them: it marks their records,
   * moves its position or answers its sender. The last call counts them all.
   */
  settle(count: number, attempt: Attempt): Promise<void>;
}

/** A message on its way to the broker. */
export interface Outgoing {
  /** Its `aes-id`, by which a repeat is recognised. */
  id: string;
  /** What the source and the operator call its record. */
  recordId: string;
  /** The record as the source wrote it, which is what an operator can set aside. */
  recordText: string | Buffer;
  /** Its business key. Where the source gives none, the flow reads `AES_KEY` from the body. */
  key?: string;
  /** Undefined if it is filtered out or set aside. */
  body: Buffer | undefined;
  /** What it carries besides the usual headers. */
  headers?: Record<string, string>;
  /** Present if the record goes to the parked messages instead. */
  park?: Park;
  /** Present if the id does not depend on the body, so that another record may have had it. */
  provenance?: Provenance;
}

export interface Provenance {
  /** A digest of the source's address. */
  source: string;
  /** How many records the source listed from this one on. */
  listed: number;
  /** Whether the body differs each time that it is read, as one with the time of the call does. */
  isStamped(): Promise<boolean>;
}

/** One try at a piece of work, among those that the flow makes until it succeeds. */
export interface Attempt {
  /** Names what the work is about now, for the status and the trace. */
  about(subject: Subject): void;
  /** Names it, and waits out a pause. Resolves to a park if an operator wants it set aside. */
  admit(subject: Subject): Promise<Park | undefined>;
}

export interface Subject {
  id: string;
  /** Absent on an inbound endpoint. */
  recordId?: string;
}

export interface Park {
  reason: string;
  cause: Cause;
  attempts: number;
  /** The operator who asked for it, if one did. */
  by?: string;
  /** Tells the operator who asked for it that it is done. */
  done?(id: string): void;
}

/** Returns the body, or throws a Refusal for one that no queue takes. */
export function checkSize<Body extends Buffer | undefined>(body: Body): Body {
  if (!body || body.length <= MAX_MESSAGE_SIZE) return body;
  throw new Refusal(
    `the message has ${body.length} bytes, which is more than the limit of ${formatSize(MAX_MESSAGE_SIZE)}`,
  );
}
