import type { FifoRecord } from '../sources/outbox/record.ts';

export interface Message {
  /** Its `aes-id`, or else the broker's id. The same on every attempt. */
  id: string;
  headers: Record<string, string>;
  body: Buffer;
  /** An earlier attempt got no answer and may still be at work, so a 409 says nothing yet. */
  doubtful?: boolean;
}

interface Openable {
  /** Fetches what the steps need, such as a WSDL. It comes first, and may be tried again. */
  open(signal: AbortSignal): Promise<void>;
}

/** Every step rejects with an Outage, a Refusal or an Obstacle, and gives up when its signal aborts. */
export interface OutboxSteps extends Openable {
  /** The oldest pending records, in order. They stay pending. */
  pop(signal: AbortSignal): Promise<FifoRecord[]>;
  /** The body of the record's message, whose id is given; undefined if a hook filters it out. */
  fetch(record: FifoRecord, id: string, signal: AbortSignal): Promise<Buffer | undefined>;
  /** Resolves once the source has said that the record is no longer pending. */
  mark(record: FifoRecord, id: string, signal: AbortSignal): Promise<void>;
}

export interface PutSteps extends Openable {
  /** Resolves once the target has accepted the message, or a hook has filtered it out. */
  put(message: Message, signal: AbortSignal): Promise<'delivered' | 'filtered'>;
}

/** An endpoint's side of its service. It uses only the steps of its direction. */
export interface Connector extends OutboxSteps, PutSteps {
  close(): Promise<void>;
}
