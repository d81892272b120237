import { FatalError } from '../../../common/lifecycle.ts';
import { formatDuration } from '../../../common/units.ts';

const ENGINE_TIMEOUT = 30_000;

export class EngineStalled extends FatalError {}

/**
 * Makes a call to the engine, and gives it up after the limit and `grace` milliseconds more. The
 * engine may still carry it out. A stream that the call resolves to has no limit.
 */
export function askEngine<T>(what: string, call: (abortSignal: AbortSignal) => Promise<T>, grace = 0): Promise<T> {
  const limit = ENGINE_TIMEOUT + grace;
  const abandoned = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  return new Promise<T>((resolve, reject) => {
    timer = setTimeout(() => {
      reject(new EngineStalled(`the Docker engine did not ${what} in ${formatDuration(limit)} (try "docker ps")`));
      abandoned.abort();
    }, limit);
    call(abandoned.signal).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
