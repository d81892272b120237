import type { Json } from '../../data/json.ts';

/** Data, which travels as JSON or by a SOAP schema; text, which travels as it is; or bytes. */
export type Body = Json | Buffer;
export type Headers = Record<string, string>;

/** In what an example expects, this stands for any text within a line. */
export const ANY = '(any)';

export const INBOUND_OUTCOMES = ['delivered', 'filtered', 'refused', 'outage', 'blocked'] as const;
export const OUTBOUND_OUTCOMES = ['published', 'refused', 'outage', 'blocked'] as const;
export type Outcome = (typeof INBOUND_OUTCOMES)[number] | (typeof OUTBOUND_OUTCOMES)[number];

export interface ExampleAnswer {
  status?: number;
  headers?: Headers;
  body?: Body;
}

/** A request that is expected, of which only what is given is compared. Without an answer, the example ends here. */
export interface ExampleCall {
  /** A SOAP operation, or a method with a path below the service's URL. */
  request: string;
  headers?: Headers;
  soapHeaders?: Body;
  body?: Body;
  answer?: ExampleAnswer;
}

/** What an endpoint is given. */
export interface Given {
  /** What the clock shows. */
  now?: string;
  /** Takes the place of `AES_START_FROM`. */
  since?: string;
  message?: Body;
  messages?: Body[];
  delivery?: Body;
  headers?: Headers;
}

/** One file of an endpoint's `tests` folder. */
export interface Example extends Given {
  calls?: ExampleCall[];
  /** One for all messages, or one for each. */
  outcome?: Outcome | Outcome[];
  /** A part of the words for the failure. */
  reason?: string;
  published?: Body[];
  keys?: (string | null)[];
  /** The body that a sender gets. */
  reply?: Body;
}
