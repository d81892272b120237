import type { TopicQuery } from '../../common/contracts/live.ts';
import { KiB } from '../../common/units.ts';
import type { Caller } from '../access/access.ts';

/** A frame's body holds this much, and one entry or piece more. */
export const FRAME_SIZE = 16 * KiB;

/** In characters. Longer text is cut; the HTTP API has all of it. */
const MAX_TEXT = 4000;

export interface Subscription {
  caller: Caller;
  query: TopicQuery;
  /** Sends one frame with this JSON. */
  send(json: string): void;
  /** Aborts when the subscription ends. What is sent in answer still arrives if the supervisor is stopping. */
  signal: AbortSignal;
}

/** Serves a subscription, or throws the ApiError that refuses it. */
export type Topic = (subscription: Subscription) => void;

export function boundedJson(value: object): string {
  return JSON.stringify(value, (_, part) =>
    typeof part === 'string' && part.length > MAX_TEXT ? `${part.slice(0, MAX_TEXT)}…` : part,
  );
}
