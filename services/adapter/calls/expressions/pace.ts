import { formatDuration } from '../../../../common/units.ts';
import { pause, SLICE } from '../../data/slices.ts';

const MAX_NESTING = 2000;

/** JSONata's scope. It sets the flag before it starts each field of an object, or item of a list, but the first. */
export interface Frame {
  isParallelCall: boolean;
  lookup(name: string): unknown;
}

interface Queue {
  starts: (() => void)[];
  started: number;
}

/**
 * Keeps one evaluation within its limits, and lets the endpoint do other things meanwhile. JSONata would work on all
 * fields of an object at once, and count them as nesting. Here they take turns, so the depth is the true one.
 */
export class Pace {
  readonly #allowed: number;
  readonly #signal: AbortSignal | undefined;
  /** By depth, the branches that wait for the one that is running there. */
  readonly #waiting: (Queue | undefined)[] = [];
  #depth = 0;
  #sliceBegan = performance.now();
  #usageThen: NodeJS.CpuUsage | undefined;
  #spent = 0;

  /** `allowed` is in milliseconds of processor time, so that busy cores make an evaluation slow but not wrong. */
  constructor(allowed: number, signal?: AbortSignal) {
    this.#allowed = allowed;
    this.#signal = signal;
  }

  /** Called before each node is evaluated. The node waits for what this returns. */
  enter(frame: Frame): Promise<void> | undefined {
    if (frame.isParallelCall) {
      frame.isParallelCall = false;
      const queue = this.#waiting[this.#depth] ?? { starts: [], started: 0 };
      this.#waiting[this.#depth] = queue;
      return new Promise((start) => queue.starts.push(start));
    }
    if (++this.#depth > MAX_NESTING) throw new Error(`stack overflow: it nests deeper than ${MAX_NESTING} levels`);
    return performance.now() - this.#sliceBegan > SLICE ? this.#endSlice() : undefined;
  }

  /** Called after each node. */
  exit(): void {
    const queue = this.#waiting[this.#depth];
    const startNext = queue?.starts[queue.started++];
    if (startNext) startNext();
    else this.#waiting[this.#depth--] = undefined;
  }

  /** Waits for something outside, such as a service. That is not the evaluation's time. */
  async waitFor<T>(work: Promise<T>): Promise<T> {
    const before = performance.now() - this.#sliceBegan;
    try {
      return await work;
    } finally {
      // The slice goes on where it was interrupted.
      this.#sliceBegan = performance.now() - before;
    }
  }

  async #endSlice(): Promise<void> {
    const elapsed = performance.now() - this.#sliceBegan;
    // Most evaluations end within their first slice, so the system is not asked about that one.
    const usage = this.#usageThen && process.cpuUsage(this.#usageThen);
    this.#spent += usage ? Math.min(elapsed, (usage.user + usage.system) / 1000) : SLICE;
    if (this.#spent > this.#allowed) throw new Error(`timeout: it took longer than ${formatDuration(this.#allowed)}`);
    await pause(this.#signal);
    this.#sliceBegan = performance.now();
    this.#usageThen = process.cpuUsage();
  }
}
