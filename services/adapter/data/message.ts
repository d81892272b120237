import type { Json } from './json.ts';

/** A message from a queue. */
export interface Message {
  /** Its `aes-id`, or else the broker's id. The same on every attempt. */
  id: string;
  headers: Record<string, string>;
  body: Buffer;
  /** An earlier attempt got no answer and may still be at work, so a 409 says nothing yet. */
  doubtful?: boolean;
}

/** A record of a source, from which a message is made. */
export interface SourceRecord {
  /** What the source calls it, digit for digit. */
  readonly id: string;
  readonly value: Json;
  /** As the source wrote it. */
  readonly text: string;
  /** Its `params` as JSON, also where they came as text. */
  readonly params: Json | undefined;
  /** The text that is its message if no get is made. */
  readonly document: string | Buffer;
  /** Those of the request that brought it, if it was pushed. */
  readonly headers?: Record<string, string>;
}

/** Works out a message's business key. It never rejects. */
export type KeyReader = (message: Message) => Promise<string | undefined>;
