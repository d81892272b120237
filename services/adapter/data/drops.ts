/** More than an endpoint ever has in hand. */
const MOST_KEPT = 20_000;

/** Which of an endpoint's two filters dropped each of the latest messages, for the log and for `aes try`. */
export class Drops {
  readonly #filters = new Map<string, string>();

  add(id: string, filter: string): void {
    this.#filters.set(id, filter);
    if (this.#filters.size <= MOST_KEPT) return;
    const [oldest = ''] = this.#filters.keys();
    this.#filters.delete(oldest);
  }

  /** Tells once. */
  filterOf(id: string): string {
    const filter = this.#filters.get(id);
    this.#filters.delete(id);
    return filter ?? 'a filter';
  }
}
