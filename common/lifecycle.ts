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
  await setTimeout(ms, undefined, { signal }).catch(() => {});
}

/**
 * Runs `work` with a signal that follows all the given ones. Unlike `AbortSignal.any`, it leaves
 * nothing attached to them, which matters for signals that live as long as the process.
 */
export async function withSignals<T>(signals: AbortSignal[], work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const joined = new AbortController();
  const follow = (): void => joined.abort(signals.find((signal) => signal.aborted)?.reason);
  for (const signal of signals) signal.addEventListener('abort', follow);
  if (signals.some((signal) => signal.aborted)) follow();
  try {
    return await work(joined.signal);
  } finally {
    for (const signal of signals) signal.removeEventListener('abort', follow);
  }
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
