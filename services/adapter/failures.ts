import type { Cause } from '../../common/contracts/causes.ts';
import { BrokerObstacle, ConnectionLost } from '../../common/stomp/errors.ts';

/** What a service answered when a call failed, as `AES_REJECT_WHEN` sees it. */
export interface FailedReply {
  status: number;
  body: string;
  code?: string;
  subcode?: string;
  message?: string;
  detail?: unknown;
}

export interface Details {
  /** Somebody else's words. They are masked and shortened before they join the message. */
  said?: string;
  reply?: FailedReply;
  /** The service said no in an answer whose status was good. */
  declined?: boolean;
  /** Milliseconds that the service asked us to wait. */
  retryAfter?: number;
  /** The schemes of login that the service named when it turned the call down with a 401. */
  wantsLogin?: string[];
  /** Only where `causeOf` could not tell it from the rest. */
  cause?: Cause;
  /** The request never left, so the service cannot be at work on it. */
  unsent?: boolean;
  /** The service may have done what was asked, so the call is not made again until a restart. Such a refusal is parked at once. */
  untilRestart?: boolean;
}

export abstract class Failure extends Error {
  readonly details: Details;

  constructor(message: string, details: Details = {}) {
    super(message);
    this.details = details;
  }
}

/** The service cannot answer now. Waiting will help. */
export class Outage extends Failure {}

/** The service, or the way to it, will not take this message. */
export class Refusal extends Failure {}

/** Something that no message is to blame for, and that only a person can put right. */
export class Obstacle extends Failure {}

/** Whether the service may still be at work on the call: it got no answer, or only a gateway's. */
export function isUnanswered(error: unknown): boolean {
  if (!(error instanceof Outage) || error.details.unsent) return false;
  const status = error.details.reply?.status;
  return status === undefined || status === 502 || status === 504;
}

/** What kind of thing went wrong, told without reading any text. */
export function causeOf(error: unknown): Cause {
  if (error instanceof ConnectionLost) return error instanceof BrokerObstacle ? 'broker-refusal' : 'broker-away';
  if (!(error instanceof Failure)) return 'unknown';
  const { cause, reply, unsent, declined } = error.details;
  if (cause) return cause;
  if (reply?.code !== undefined) return 'fault';
  if (reply && reply.status >= 300) return `http-${reply.status}`;
  if (error instanceof Obstacle) return 'obstacle';
  if (error instanceof Outage) return unsent ? 'unreachable' : 'outage';
  return !unsent && (reply || declined) ? 'refused' : 'unfit';
}
