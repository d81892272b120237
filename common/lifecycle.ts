import { setMaxListeners } from 'node:events';
import { setTimeout } from 'node:timers/promises';

/** What every start function resolves to, once the part is ready. */
export interface Part {
  /** Where its HTTP port answers. */
  readonly url: string;
  /** Resolves with the cause if the part cannot go on. It must then be stopped. */
  readonly failed?: Promise<Error>;
  /** Finishes the work in hand, within a limit, and releases everything. */
  stop(): Promise<void>;
}

/** The two stages of a stop. */
export interface Signals {
  /** Take no new work. */
  stopping: AbortSignal;
  /** Give up the work in hand. */
  cutoff: AbortSignal;
}

/** A failure whose message says all that the user needs, so it is shown without a stack. */
export class FatalError extends Error {}

/** The exit code for bad settings or usage. The watchdog does not restart an endpoint that ends with it. */
export const EXIT_BAD_SETTINGS = 2;

export interface Deferred<T> {
  promise: Promise<T>;
  resolve(value: T): void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void;
  const promise = new Promise<T>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}

/** Resolves after `ms`, or as soon as the signal aborts. */
export async function sleep(ms: number, signal: AbortSignal): Promise<void> {
  await setTimeout(Math.max(0, ms), undefined, { signal }).catch(() => {});
}

/**
 * A signal that aborts with the first of the given ones. Unlike `AbortSignal.any`, it then leaves
 * nothing attached to the others, which matters for signals that live as long as the process.
 */
export function firstOf(...signals: AbortSignal[]): AbortSignal {
  const joined = new AbortController();
  setMaxListeners(0, joined.signal);
  const follow = (): void => {
    for (const signal of signals) signal.removeEventListener('abort', follow);
    joined.abort(signals.find((signal) => signal.aborted)?.reason);
  };
  for (const signal of signals) signal.addEventListener('abort', follow);
  if (signals.some((signal) => signal.aborted)) follow();
  return joined.signal;
}

/** What a start function has acquired, to be released in reverse order. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];
  #running: Promise<void> | undefined;

  /** Runs `start`, and releases what it has acquired if it fails. */
  static async guard<T>(start: (teardown: Teardown) => Promise<T>): Promise<T> {
    const teardown = new Teardown();
    try {
      return await start(teardown);
    } catch (error) {
      await teardown.run().catch(() => {});
      throw error;
    }
  }

  add(step: () => unknown): void {
    this.#steps.unshift(step);
  }

  /** Takes every step once, even after one has failed, and then rejects with the first failure. */
  run(): Promise<void> {
    this.#running ??= (async () => {
      const failures: unknown[] = [];
      for (const step of this.#steps) {
        try {
          await step();
        } catch (error) {
          failures.push(error);
        }
      }
      if (failures.length > 0) throw failures[0];
    })();
    return this.#running;
  }
}

/** Resolves to whether the promise settled in time. */
export async function within(promise: Promise<unknown>, ms: number): Promise<boolean> {
  const timer = new AbortController();
  const settled = (): boolean => true;
  try {
    return await Promise.race([promise.then(settled, settled), sleep(ms, timer.signal).then(() => false)]);
  } finally {
    timer.abort();
  }
}

/** Waits for the work, or rejects with the signal's reason. The work itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(signal.reason);
    if (signal.aborted) giveUp();
    signal.addEventListener('abort', giveUp);
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', giveUp));
  });
}
