import { isFull } from '../common/sqlite.ts';
import type { IdMemory, SweepPosition } from './storage/id-memory.ts';

const BETWEEN_SWEEPS = 3_600_000;
const BETWEEN_SLICES = 50;

/** Forgets expired ids every hour, in slices that leave time for messages. Returns the function that stops it. */
export function sweepIds(ids: IdMemory, failed: (error: unknown) => void): () => void {
  const slice = (from?: SweepPosition): void => {
    let next: SweepPosition | undefined;
    try {
      next = ids.sweep(Date.now(), from);
    } catch (error) {
      if (!isFull(error)) failed(error);
    }
    timer = setTimeout(slice, next ? BETWEEN_SLICES : BETWEEN_SWEEPS, next);
  };
  let timer = setTimeout(slice, BETWEEN_SLICES, undefined);
  return () => clearTimeout(timer);
}
