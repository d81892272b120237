import { usageError } from './output.ts';

/** The value of `--limit`. */
export function limitOf(written: string): number {
  if (!/^[1-9]\d*$/.test(written)) throw usageError('--limit must be a whole number, from 1 up.');
  return Number(written);
}
