import { backoff } from '../../../common/backoff.ts';
import { BrokerObstacle } from '../../../common/stomp/errors.ts';
import { formatDuration } from '../../../common/units.ts';
import { Failure, Obstacle, Refusal } from '../failures.ts';
import type { Flow } from './flow.ts';

/** A refusal is believed once it has come this often. */
export const REFUSALS_BELIEVED = 3;

export interface Attempt {
  /** From 1. */
  readonly number: number;
  /** Refusals so far. */
  readonly refusals: number;
  /** Names the record or message in hand. Returns whether the attempt before failed on the same one. */
  about(subject: Subject): boolean;
}

export interface Subject {
  id: string;
  fifoId?: string;
}

/** Tries until it succeeds, with backoff, and keeps the endpoint's state true meanwhile. Rejects only when the signal aborts. */
export async function persist<T>(flow: Flow, signal: AbortSignal, work: (attempt: Attempt) => Promise<T>): Promise<T> {
  const { settings, activity, controls, log, mask } = flow;
  let subject: Subject | undefined;
  let failedOn: string | undefined;
  const attempt = {
    number: 1,
    refusals: 0,
    about(next: Subject): boolean {
      subject = next;
      return failedOn === (next.fifoId ?? next.id);
    },
  };
  try {
    for (; ; attempt.number++) {
      const { wakes } = controls;
      subject = undefined;
      try {
        const result = await work(attempt);
        if (attempt.number > 1 && !subject) log.info(`going on after ${attempt.number} attempts`);
        return result;
      } catch (error) {
        signal.throwIfAborted();
        if (error instanceof Refusal) attempt.refusals++;
        const needsPerson =
          error instanceof Obstacle ||
          error instanceof BrokerObstacle ||
          (error instanceof Refusal && attempt.refusals >= REFUSALS_BELIEVED);
        const state = needsPerson ? 'blocked' : 'waiting';
        const reason = mask.describe(error);
        const asked = (error instanceof Failure && error.details.retryAfter) || 0;
        const delay = Math.max(asked, backoff(attempt.number, settings.AES_RETRY_DELAY, settings.AES_RETRY_MAX_DELAY));
        const about = subject as Subject | undefined;
        failedOn = about && (about.fifoId ?? about.id);
        activity.report(attempt, { state, reason, subject: failedOn });
        flow.tally.failed(error);
        log[needsPerson ? 'error' : 'warn'](
          { state, attempt: attempt.number, ...(about && { event: 'attempted', ...about }) },
          `${settings.AES_NAME} is ${state}: ${reason} (attempt ${attempt.number}, next in ${formatDuration(delay)})`,
        );
        await controls.sleep(delay, signal, asked ? undefined : wakes);
        signal.throwIfAborted();
      }
    }
  } finally {
    if (attempt.number > 1 || signal.aborted) activity.report(attempt);
  }
}
