import type { EndpointSettings } from '../../../common/settings/endpoint.ts';
import { formatDuration } from '../../../common/units.ts';
import { Outage } from '../failures.ts';

/** Runs one step under `AES_CALL_TIMEOUT`. It rejects in time even if a hook ignores the signal. */
export function limited<T>(
  { AES_CALL_TIMEOUT: limit }: EndpointSettings,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const step = new AbortController();
  const timer = setTimeout(() => step.abort(new Outage(`there was no answer in ${formatDuration(limit)}`)), limit);
  return new Promise<T>((resolve, reject) => {
    step.signal.addEventListener('abort', () => reject(step.signal.reason));
    work(step.signal).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
