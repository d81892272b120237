import { backoff } from '../../../common/backoff.ts';
import type { Log } from '../../../common/logging/log.ts';
import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { BrokerObstacle } from '../../../common/stomp/errors.ts';
import { formatDuration } from '../../../common/units.ts';
import { causeOf, Failure, Obstacle, Outage, Refusal } from '../failures.ts';
import type { Attempt, Park, Subject } from '../sources/source.ts';
import type { Activity, Trouble } from './activity.ts';
import type { Controls } from './controls.ts';
import type { Recorder } from './recorder.ts';
import type { Tally } from './tally.ts';

/** A refusal is believed once it has come this often. */
export const REFUSALS_BELIEVED = 3;
/** A service that is up, and has failed the same call for this long, will not come round by itself. */
const PATIENCE = 120_000;
/** With these a service, or its gateway, says that it is away or busy. */
const AWAY = [408, 421, 423, 425, 429, 502, 503, 504];

export interface RetrierParts {
  settings: EndpointSettings;
  activity: Activity;
  controls: Controls;
  tally: Tally;
  recorder: Recorder;
  log: Log;
  /** A failure in words, without secrets. */
  describe(error: unknown): string;
}

const nameOf = (subject: Subject | undefined): string | undefined => subject?.recordId ?? subject?.id;

/** The attempts at one piece of work. They are counted anew when it moves on to another record. */
export class Attempts implements Attempt {
  /** From 1. */
  number = 1;
  /** Refusals so far. */
  refusals = 0;
  subject: Subject | undefined;
  /** Whether an operator can park the subject. */
  parkable = false;
  /** Since when every attempt has failed although the service was up. */
  stubbornSince: number | undefined;
  #trouble: Trouble | undefined;
  readonly #parts: RetrierParts;
  readonly #signal: AbortSignal;

  constructor(parts: RetrierParts, signal: AbortSignal) {
    this.#parts = parts;
    this.#signal = signal;
  }

  about(subject: Subject): void {
    const failedOn = this.#trouble?.subject;
    if (failedOn !== undefined && failedOn !== nameOf(subject)) this.end();
    this.subject = subject;
    this.parkable = false;
  }

  async admit(subject: Subject): Promise<Park | undefined> {
    return (await this.admitAll([subject]))?.park;
  }

  /** Like `admit`, for a batch. The status names its first subject, and an operator may name any. */
  async admitAll(subjects: Subject[]): Promise<{ place: number; park: Park } | undefined> {
    const { controls } = this.#parts;
    for (;;) {
      this.#signal.throwIfAborted();
      for (const [place, subject] of subjects.entries()) {
        const park = place === 0 ? this.claimPark(subject) : this.#requestedPark(subject);
        if (park) return { place, park };
      }
      if (!controls.paused) return undefined;
      await controls.sleep(Number.POSITIVE_INFINITY, this.#signal);
    }
  }

  /** Like `admit`, for work that a pause does not hold. */
  claimPark(subject: Subject): Park | undefined {
    this.about(subject);
    this.parkable = true;
    return this.#requestedPark(subject);
  }

  #requestedPark(subject: Subject): Park | undefined {
    const trouble = this.#trouble;
    const request = this.#parts.controls.claimPark(subject.recordId ?? subject.id, trouble?.subject !== undefined);
    if (!request) return undefined;
    const { by, done } = request;
    const reason = `${by} parked it${trouble ? `, after this: ${trouble.reason}` : ''}`;
    return { reason, cause: 'operator', attempts: this.number - 1, by, done };
  }

  report(trouble: Omit<Trouble, 'subject'>): void {
    this.#trouble = { ...trouble, subject: nameOf(this.subject) };
    this.#parts.activity.report(this, this.#trouble);
  }

  end(): void {
    if (this.#trouble) this.#parts.activity.report(this);
    this.#trouble = undefined;
    this.number = 1;
    this.refusals = 0;
    this.stubbornSince = undefined;
  }
}

/** Tries work until it succeeds, with backoff, and keeps the endpoint's state true meanwhile. */
export class Retrier {
  readonly #parts: RetrierParts;

  constructor(parts: RetrierParts) {
    this.#parts = parts;
  }

  /** Rejects only when the signal aborts. */
  async persist<T>(signal: AbortSignal, work: (attempts: Attempts) => Promise<T>): Promise<T> {
    const { controls, log } = this.#parts;
    const attempts = new Attempts(this.#parts, signal);
    try {
      for (; ; attempts.number++) {
        const { wakes } = controls;
        attempts.subject = undefined;
        try {
          const result = await work(attempts);
          if (attempts.number > 1 && !attempts.subject) log.info(`going on after ${attempts.number} attempts`);
          return result;
        } catch (error) {
          signal.throwIfAborted();
          const asked = (error instanceof Failure && error.details.retryAfter) || 0;
          const delay = this.#failed(attempts, error, asked);
          await controls.sleep(delay, signal, asked ? undefined : wakes);
          signal.throwIfAborted();
        }
      }
    } finally {
      attempts.end();
    }
  }

  /** Reports a failure, and returns how long to wait. */
  #failed(attempts: Attempts, error: unknown, asked: number): number {
    const { settings, tally, log, describe } = this.#parts;
    const { number, subject } = attempts;
    const now = performance.now();
    if (error instanceof Refusal) attempts.refusals++;
    attempts.stubbornSince = isStubborn(error) ? (attempts.stubbornSince ?? now) : undefined;

    const outOfPatience = now - (attempts.stubbornSince ?? now) >= PATIENCE;
    const believed = error instanceof Refusal && attempts.refusals >= REFUSALS_BELIEVED;
    const blocked = outOfPatience || believed || error instanceof Obstacle || error instanceof BrokerObstacle;
    const state = blocked ? 'blocked' : 'waiting';
    const reason = describe(error) + (outOfPatience ? `. ${this.#advice(attempts)}` : '');
    attempts.report({ state, reason, cause: causeOf(error) });
    tally.failed(error);
    // Inbound it is the courier that knows a whole load.
    if (subject?.recordId !== undefined) this.#parts.recorder.failed(subject, number, reason);

    const delay = Math.max(asked, backoff(number, settings.AES_RETRY_DELAY, settings.AES_RETRY_MAX_DELAY));
    log[blocked ? 'error' : 'warn'](
      { state, attempt: number, ...(subject && { event: 'attempted', id: subject.id, fifoId: subject.recordId }) },
      `${settings.AES_NAME} is ${state}: ${reason} (attempt ${number}, next in ${formatDuration(delay)})`,
    );
    return delay;
  }

  #advice({ subject, parkable }: Attempts): string {
    const { AES_NAME: name, AES_DIRECTION: direction } = this.#parts.settings;
    const lasted = `It has failed like this for over ${formatDuration(PATIENCE)}`;
    if (!subject || !parkable) return `${lasted}, so check the service, the login and the operation`;
    const park = `run "aes park ${name}"`;
    if (direction === 'outbound') return `${lasted}. If the record is to blame, ${park}`;
    return `${lasted}. If the message is to blame, ${park}, and set AES_REJECT_WHEN to park the like of it`;
  }
}

/** Whether an outage comes from a service that is up, or from a hook. */
function isStubborn(error: unknown): boolean {
  if (!(error instanceof Outage)) return false;
  const { reply, said, retryAfter } = error.details;
  return reply ? !AWAY.includes(reply.status) && !retryAfter : said !== undefined;
}
