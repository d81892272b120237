import { setImmediate } from 'node:timers/promises';

/** How long work may keep the event loop to itself, in milliseconds. */
export const SLICE = 50;

/** Long work that yields wherever it can be interrupted, so that the endpoint can answer its watchdog meanwhile. */
export type Sliced<T> = Generator<void, T>;

/** Lets the event loop serve what is waiting. Rejects if the signal has aborted. */
export async function pause(signal?: AbortSignal): Promise<void> {
  // A request on a new connection takes one turn to be accepted and another to be read.
  for (let turn = 0; turn < 3; turn++) await setImmediate();
  signal?.throwIfAborted();
}

export async function inSlices<T>(work: Sliced<T>, signal?: AbortSignal): Promise<T> {
  let due = performance.now() + SLICE;
  for (;;) {
    const step = work.next();
    if (performance.now() > due) {
      await pause(signal);
      due = performance.now() + SLICE;
    }
    if (step.done) return step.value;
  }
}

/** For a caller that cannot wait. */
export function atOnce<T>(work: Sliced<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
