import { setImmediate } from 'node:timers/promises';
import { keyHeader } from '../../common/contracts/business-key.ts';
import { MAX_KEPT_MESSAGE } from '../../common/contracts/history.ts';
import type { ResendRequest, Resent } from '../../common/contracts/history-api.ts';
import { idOf, resendHeaders } from '../../common/contracts/parking.ts';
import { messageOf } from '../../common/errors.ts';
import { ApiError } from '../../common/http/api-client.ts';
import type { BrokerClientSettings } from '../../common/settings/endpoint.ts';
import { BrokerLink } from '../../common/stomp/broker-link.ts';
import { formatSize } from '../../common/units.ts';
import { isCut } from '../history/contents.ts';
import { type Delivery, deliveriesIn, keptMessage, lastDelivery } from '../history/deliveries.ts';
import type { OvertakingGuard } from '../history/overtaking.ts';
import { guardFor, type HistoryParts, mayUse, versionOf } from './guards.ts';

const NEVER = new AbortController().signal;
const NOT_KEPT = 'its text is not kept. Only what flows while AES_HISTORY is set can be resent';
const CUT = `only its first ${formatSize(MAX_KEPT_MESSAGE)} is kept`;

export interface ResendParts extends HistoryParts {
  broker: BrokerClientSettings;
}

export interface Resending extends Omit<ResendRequest, 'q' | 'from' | 'to'> {
  /** A key or an id, or a time range. */
  choice: { q: string } | { from: number; to: number };
}

/** Queues delivered messages again, each under a new id, and only in the queue from which it was delivered. */
export async function resend(request: Resending, by: string, parts: ResendParts): Promise<Resent> {
  const { history, log } = parts;
  const { choice } = request;
  // The last delivered message may be one that the history is about to hear of.
  if (request.after === undefined) await parts.recorder.caughtUp();
  const { deliveries, next } = history.use((database) =>
    'q' in choice
      ? { deliveries: [lastDelivery(database, choice.q, request.queue)], next: undefined }
      : deliveriesIn(database, { ...choice, queue: request.queue, after: request.after }),
  );
  const resent: Resent = { done: [], skipped: [], next };
  const guards = new Map<string, OvertakingGuard>();
  const views = parts.overview.views();
  const link = new BrokerLink(parts.broker, { timeout: 30_000, connectTimeout: 10_000 });

  async function resendOne(delivery: Delivery): Promise<Resent['done' | 'skipped'][number]> {
    const { id, key, queue, event } = delivery;
    const kept = history.use((database) => keptMessage(database, delivery));
    if (!kept || queue === undefined) return { id, key, reason: NOT_KEPT };
    if (isCut(kept.body)) return { id, key, reason: CUT };
    // An endpoint may tell the history anything, which must not become its way into another's queue.
    const stranger = [event.endpoint, kept.teller].find((name) => !mayUse(name, queue, views));
    if (stranger && !request.force) {
      const reason = `it is known from ${stranger}, which does not use the queue ${queue} now`;
      return { id, key, reason, needsForce: true };
    }
    const headers = { ...resendHeaders(kept.headers, id), ...keyHeader(key) };
    const version = versionOf(id, headers);
    if (version && !request.force) {
      const guard = guards.get(queue) ?? (await guardFor(queue, parts));
      guards.set(queue, guard);
      const reason = guard.objection(version);
      if (reason) return { id, key, reason, needsForce: true };
    }
    if (request.dryRun) return { id, key, queue };

    const time = Date.now();
    const newId = idOf(headers);
    try {
      await (await link.connection(NEVER)).send(`/queue/${queue}`, headers, Buffer.from(kept.body.bytes), NEVER);
    } catch (error) {
      const progress = `${id} may not have been resent, and those after it were not`;
      throw new ApiError(502, `${progress}: ${messageOf(error)}. "aes find" shows what was.`);
    }
    log.info({ event: 'resent', id: newId }, `${by} resent ${id} to ${queue} as ${newId}`);
    const message = { headers, body: kept.body };
    history.add([
      { ...version, kind: 'resent', time, endpoint: 'supervisor', id: newId, queue, by, from: id, message },
    ]);
    return { id, key, queue, newId };
  }

  try {
    for (const delivery of deliveries) {
      const outcome = await resendOne(delivery);
      if ('reason' in outcome) resent.skipped.push(outcome);
      else resent.done.push(outcome);
      await setImmediate();
    }
    return resent;
  } finally {
    link.close();
  }
}
