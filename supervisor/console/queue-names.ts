import { DEAD_SUFFIX } from '../../common/stomp/conventions.ts';

/** The queue that holds a queue's parked messages. */
export const deadOf = (queue: string): string => queue + DEAD_SUFFIX;
export const isDeadQueue = (queue: string): boolean => queue.endsWith(DEAD_SUFFIX);
export const liveOf = (queue: string): string => (isDeadQueue(queue) ? queue.slice(0, -DEAD_SUFFIX.length) : queue);
