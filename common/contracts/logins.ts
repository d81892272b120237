import { hash } from 'node:crypto';
import { deadOf } from './conventions.ts';

/** With the admin token as its passcode, this login may do everything on the built-in broker. */
export const SUPERVISOR_LOGIN = 'aes-supervisor';

/** An endpoint's own login is this and its name. Its passcode is the endpoint's token. */
export const ENDPOINT_LOGIN = 'endpoint/';

/** Where the broker's API gives and takes a `LoginList`. */
export const LOGINS_PATH = '/api/v1/logins';

/** Destinations. Besides these, an endpoint may use its memory, and send to the history. */
export interface Rights {
  reads: string[];
  sends: string[];
}

/** An endpoint's own login, as the supervisor gives it to the broker. */
export interface EndpointLogin extends Rights {
  endpoint: string;
  /** Digests. There are two while an endpoint changes its token. */
  passcodes: string[];
}

export interface LoginList {
  logins: EndpointLogin[];
}

/** The settings from which an endpoint's rights follow. */
export interface QueueUse {
  AES_DIRECTION: 'outbound' | 'inbound';
  AES_QUEUE: string[];
  AES_REPLY_QUEUE?: string;
}

export function rightsOf({ AES_DIRECTION, AES_QUEUE: queues, AES_REPLY_QUEUE: replies }: QueueUse): Rights {
  const parked = queues.map(deadOf);
  if (AES_DIRECTION === 'outbound') return { reads: [], sends: [...queues, ...parked] };
  return { reads: queues, sends: replies ? [...parked, replies] : parked };
}

/** A passcode is long and random, so a quick hash keeps it safe. */
export const passcodeDigest = (passcode: string): string => hash('sha256', passcode, 'hex');
