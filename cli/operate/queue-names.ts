import { DEAD_SUFFIX, queueName } from '../../common/stomp/conventions.ts';

/** `orders` for `orders.dead`, and for `orders` itself. */
export function liveOf(queue: string): string {
  return queue.endsWith(DEAD_SUFFIX) ? queue.slice(0, -DEAD_SUFFIX.length) : queue;
}

/** The queue of parked messages that a person means by `orders`, `/queue/orders` or `orders.dead`. */
export function deadOf(typed: string): string {
  return liveOf(typed.startsWith('/queue/') ? queueName(typed) : typed) + DEAD_SUFFIX;
}

/** The shortest name that `deadOf` turns into this queue. */
export function shortName(dead: string): string {
  return deadOf(liveOf(dead)) === dead ? liveOf(dead) : dead;
}
