import type { TroubleCause } from '../../common/contracts/endpoint-status.ts';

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
  /** Milliseconds that the service asked us to wait. */
  retryAfter?: number;
  cause?: TroubleCause;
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
