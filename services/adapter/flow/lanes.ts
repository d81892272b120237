interface Job {
  key: unknown;
  run(): Promise<void>;
}

/** Runs up to `width` jobs at once, oldest first. Jobs with the same key never overlap or overtake. */
export class Lanes {
  readonly #width: number;
  readonly #closed: AbortSignal;
  readonly #waiting: Job[] = [];
  readonly #running = new Map<unknown, Promise<void>>();

  /** No job starts once the signal has aborted. */
  constructor(width: number, closed: AbortSignal) {
    this.#width = width;
    this.#closed = closed;
  }

  /** `run` must not reject. */
  add(key: unknown, run: () => Promise<void>): void {
    this.#waiting.push({ key, run });
    this.#startNext();
  }

  /** Resolves when the jobs that are running have ended. */
  async drained(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  #startNext(): void {
    while (this.#running.size < this.#width && !this.#closed.aborted) {
      const index = this.#waiting.findIndex(({ key }) => !this.#running.has(key));
      if (index < 0) return;
      const { key, run } = this.#waiting.splice(index, 1)[0] as Job;
      const ended = run().then(() => {
        this.#running.delete(key);
        this.#startNext();
      });
      this.#running.set(key, ended);
    }
  }
}
