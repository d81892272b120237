import type { CallName } from '../../../common/settings/calls.ts';
import { type Reading, readText } from '../data/document.ts';
import type { Json, JsonObject } from '../data/json.ts';
import { inSlices } from '../data/slices.ts';
import type { Failure } from '../failures.ts';
import type { HttpReply } from '../http/reply.ts';
import type { HttpRequest } from '../http/transport.ts';

/** A Buffer is a message, passed on unread. */
export type Value = Json | Buffer;

/** What a mapping built, or else the classic arguments: by position for SOAP, and without the login for HTTP. */
export type Arguments = { mapped: Json | undefined } | { positional: [name: string, value: Value][]; named: Value };

/** An expression's variables. Each is worked out only if the expression names it. */
export type Variables = Record<string, (() => Json | undefined) | undefined>;

/** What a call is about. */
export interface Scope {
  /** The message or the record, as JSON. */
  subject(): Json | undefined;
  variables: Variables;
  /** Stands for one attempt at a message, within which a lookup is not made twice. */
  attempt?: object;
}

/** A whole reply that is no fault. */
export interface Answer {
  reply: HttpReply;
  /** All of it as JSON; for SOAP, the children of the body's element. */
  value(): Json | undefined;
  /** The only result, or else all of it. */
  result(): Json | undefined;
  /** That result, if it is text. */
  text: string | undefined;
  /** That text as a document, once it has been read. */
  reading?: Reading;
  /** That text as the number, boolean or list that its schema or `xsi:type` makes of it, if they make one. */
  typed?(): Json | undefined;
  /** The reply's SOAP headers by element name. */
  soapHeaders?(): JsonObject;
  /** Whether the operation declares no output or an empty one, so that a mapping would have nothing to read. */
  isVoid?: boolean;
  /** Whether its schema declares the field at this path, and lets it be absent. */
  mayLack?(path: string[]): boolean;
  /** Whether it says yes in the protocol's usual way. */
  succeeded: boolean;
  /** What its HTTP status means, unless a mapping accepts that status. */
  failure?: Failure;
}

export interface Operation {
  /** Rejects with a Refusal if the arguments cannot be encoded. `httpHeaders` are added later, and may choose the encoding. */
  request(
    args: Arguments,
    scope: Scope,
    soapHeaders: Json | undefined,
    httpHeaders?: Record<string, string>,
  ): Promise<HttpRequest>;
  /** Throws an Outage or a Refusal unless the reply is an answer. */
  read(reply: HttpReply): Answer | Promise<Answer>;
}

/** A protocol, set up for one service. */
export interface Service {
  /** Loads the service's description, if it has one. */
  open(signal: AbortSignal): Promise<void>;
  /** The operation for a call whose `_OPERATION` is not set. */
  usualOperation(call: CallName): string | undefined;
  /** Throws an Obstacle if the service does not have it. */
  operation(name: string): Operation;
}

/** An answer's only result, read as a document where it is text. That is done once. */
export async function readResult(answer: Answer, signal: AbortSignal): Promise<Reading> {
  if (answer.text === undefined) return { format: 'json', value: answer.result() ?? null };
  answer.reading ??= await inSlices(readText(answer.text), signal);
  return answer.reading;
}
