/** Delays that double from `first` up to `max`. Jitter takes off up to a fifth, so that peers drift apart. */
export function backoff(attempt: number, first: number, max: number): number {
  const delay = Math.min(first * 2 ** (attempt - 1), Math.max(first, max));
  return Math.round(delay * (1 - Math.random() / 5));
}
