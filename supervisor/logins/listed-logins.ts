import { type EndpointLogin, type QueueUse, rightsOf } from '../../common/contracts/logins.ts';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import type { EndpointQueues } from '../../common/settings/endpoint-queues.ts';
import type { Scan } from '../discovery/scan.ts';
import { loginOf, type Wanted } from './endpoint-logins.ts';

/** The upgrade that starts a supervisor also replaces endpoints. For this long, those of before may still be draining. */
const OVERLAP = 120_000;

/** For endpoints that something else runs. */
export function listedLogins(listed: EndpointQueues, scan: Scan, overlap = OVERLAP): Wanted {
  const started = performance.now();
  return (known) => {
    const found = scan();
    const current = Object.entries(listed).flatMap(([name, written]): EndpointLogin[] => {
      const config = found.get(name)?.config;
      // It cannot log in, and its memory stays its own.
      if (config?.isDisabled) return [{ endpoint: name, passcodes: [], reads: [], sends: [] }];
      const use = queueUse(written);
      if (config?.token && use) return loginOf({ ...config, rights: rightsOf(use) });
      return known.filter(({ endpoint }) => endpoint === name);
    });
    return performance.now() - started < overlap ? [...known, ...current] : current;
  };
}

/** Undefined for bad settings, which the endpoint itself reports. */
function queueUse(written: Record<string, string>): QueueUse | undefined {
  const { AES_DIRECTION, AES_QUEUE, AES_REPLY_QUEUE } = endpointSchema.settings;
  const direction = AES_DIRECTION.type.safeParse(written.AES_DIRECTION).data;
  const queues = AES_QUEUE.type.safeParse(written.AES_QUEUE).data;
  const replies = AES_REPLY_QUEUE.type.safeParse(written.AES_REPLY_QUEUE).data;
  return direction && queues && { AES_DIRECTION: direction, AES_QUEUE: queues, AES_REPLY_QUEUE: replies };
}
