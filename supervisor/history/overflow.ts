import { MAX_BACKLOG, MAX_BACKLOG_AGE } from '../../common/contracts/event-frames.ts';
import type { Gap } from '../../common/contracts/history.ts';
import type { Abilities } from '../../common/stomp/abilities.ts';
import type { Received } from '../../common/stomp/connection.ts';

/** A queue that has dropped frames holds a little less than its limit. */
const FULL = 0.9 * MAX_BACKLOG;
const REASON = "the broker's backlog of events was full, so its oldest were dropped";

/** The last message that was read from the history's queue. */
export interface Last {
  messageId: string;
  time: number;
}

/**
 * Notices on one connection that the queue has dropped frames. A run's own numbers cannot show that if all of its
 * last frames are gone.
 */
export class Overflow {
  last: Last | undefined;
  readonly #can: Abilities;
  /** What would be missing if the backlog that this connection found turns out to be a full one. */
  #suspected: Gap | undefined;
  #backlog = 0;
  #isJudged: boolean;

  constructor(last: Last | undefined, can: Abilities) {
    this.last = last;
    this.#can = can;
    this.#isJudged = can.numbersMessages && last !== undefined;
  }

  /** Call it for every message, in order, with the time at which it was sent. */
  take({ headers, body }: Received, time: number): Gap | undefined {
    const { last } = this;
    const messageId = headers['message-id'] ?? '';
    const gap = { from: Math.min(last?.time ?? time, time), to: time, reason: REASON };
    this.last = { messageId, time };
    if (this.#can.numbersMessages && last && skipsSome(last.messageId, messageId)) return gap;
    if (this.#isJudged) return undefined;

    const isFirst = !this.#suspected;
    this.#suspected ??= gap;
    this.#backlog += body.length;
    const hasAged = isFirst && this.#can.needsTrimming && last && Date.now() - last.time > MAX_BACKLOG_AGE;
    if (this.#backlog < FULL && !hasAged) return undefined;
    this.#isJudged = true;
    return this.#suspected;
  }

  /** All that waited at the start of the connection has been read. */
  drained(): void {
    this.#isJudged = true;
  }
}

function skipsSome(earlier: string, later: string): boolean {
  const [, store, number] = /^(.*)-(\d+)$/.exec(earlier) ?? [];
  return later.startsWith(`${store}-`) && Number(later.slice(`${store}-`.length)) > Number(number) + 1;
}
