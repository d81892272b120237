interface Wait {
  due: number;
  expire(): void;
}

/** Waits with the same time limit. They share one timer, since one for each adds a twentieth to a short call's cost. */
export class Deadlines {
  readonly limit: number;
  /** Oldest first. */
  readonly #waits = new Set<Wait>();
  #timer: NodeJS.Timeout | undefined;

  constructor(limit: number) {
    this.limit = limit;
  }

  /** Calls `expire` after the limit, unless the returned function is called first. */
  set(expire: () => void): () => void {
    const wait = { due: performance.now() + this.limit, expire };
    this.#waits.add(wait);
    this.#timer ??= setTimeout(() => this.#expire(), this.limit);
    this.#timer.ref();
    return () => {
      this.#waits.delete(wait);
      if (this.#waits.size === 0) this.#timer?.unref();
    };
  }

  #expire(): void {
    for (const wait of this.#waits) {
      const left = wait.due - performance.now();
      if (left > 0) {
        this.#timer = setTimeout(() => this.#expire(), left);
        return;
      }
      this.#waits.delete(wait);
      wait.expire();
    }
    this.#timer = undefined;
  }
}
