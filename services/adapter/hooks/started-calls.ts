/** A promise that knows whether anybody has asked for its outcome. `await` asks a subclass through `then`. */
class WatchedPromise<T> extends Promise<T> {
  static override readonly [Symbol.species] = Promise;
  watched = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<Kept = T, Caught = never>(
    kept?: ((value: T) => Kept | PromiseLike<Kept>) | null,
    caught?: ((reason: unknown) => Caught | PromiseLike<Caught>) | null,
  ): Promise<Kept | Caught> {
    this.watched = true;
    return super.then(kept, caught);
  }
}

/** The calls that a hook starts. One that it forgot to await must not let a message be acknowledged. */
export class StartedCalls {
  readonly #started: { promise: WatchedPromise<unknown>; work: Promise<unknown> }[] = [];
  readonly #overrules: (error: unknown) => boolean;
  /** A failure that is the step's outcome, whatever the hook has made of it. `finish` finds it. */
  overruling: unknown;

  constructor(overrules: (error: unknown) => boolean) {
    this.#overrules = overrules;
  }

  add<T>(work: Promise<T>): Promise<T> {
    const promise = new WatchedPromise<T>((resolve, reject) => void work.then(resolve, reject));
    Promise.prototype.then.call(promise, undefined, () => {});
    this.#started.push({ promise, work });
    return promise;
  }

  /** Waits for all of them. Rejects with the first failure that the hook did not ask for, or may not dismiss. */
  async finish(): Promise<void> {
    const missed: unknown[] = [];
    for (const { promise, work } of this.#started) {
      await work.catch((error) => {
        if (this.#overrules(error)) this.overruling ??= error;
        if (this.overruling || !promise.watched) missed.push(error);
      });
    }
    if (missed.length > 0) throw missed[0];
  }
}
