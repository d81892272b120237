import { randomUUID } from 'node:crypto';
import { Header, isDeadQueue, liveOf } from '../../common/contracts/conventions.ts';
import { copyHeaders, idOf, NOT_REPLAYABLE, replayHeaders } from '../../common/contracts/parking.ts';
import { type Handled, MAX_PAGE, type Selection } from '../../common/contracts/queue-api.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { deferred, within } from '../../common/lifecycle.ts';
import type { BrokerClientSettings } from '../../common/settings/endpoint.ts';
import { BrokerLink } from '../../common/stomp/broker-link.ts';
import type { Connection, Received } from '../../common/stomp/connection.ts';
import { ConnectionLost } from '../../common/stomp/errors.ts';
import { isWorn } from '../../common/stomp/rabbitmq.ts';
import type { Queues, Vet } from './queues.ts';

/** STOMP cannot say that a queue is empty, so this much silence does. */
const SILENCE = 2000;
/** On every message that a run has looked at. Meeting one again ends the run. */
const RUN = 'aes-replay-run';
const NEVER = new AbortController().signal;

const unable = (what: string) => (): Promise<never> =>
  Promise.reject(new ApiError(501, `${what} needs the built-in broker. Use the other broker's own tools.`));

/**
 * Over STOMP, which cannot browse: every look at a message is a delivery. So it only replays, by
 * sending a message on before it acknowledges it. `onEmptied` is called when a replay leaves nothing behind.
 */
export function otherQueues(settings: BrokerClientSettings, onEmptied?: (queue: string) => void): Queues {
  return {
    builtIn: false,
    status: unable("A queue's backlog"),
    page: unable('Browsing'),
    body: unable('Browsing'),
    discard: unable('Discarding'),
    async replay(queue, selection, vet): Promise<Handled> {
      if (selection.keys || selection.body !== undefined) return unable('Editing')();
      if (!/^[\w./-]+$/.test(queue) || !isDeadQueue(queue))
        throw new ApiError(400, 'Only parked messages can be replayed.');
      const link = new BrokerLink(settings, { timeout: 30_000, connectTimeout: 10_000 });
      try {
        return await replay(await link.connection(NEVER), `/queue/${queue}`, selection, vet, () => onEmptied?.(queue));
      } catch (error) {
        throw error instanceof ConnectionLost ? new ApiError(502, error.message) : error;
      } finally {
        link.close();
      }
    },
  };
}

/** Messages that stay parked go to the back of their queue, so after a whole run they are in their order again. */
async function replay(
  connection: Connection,
  dead: string,
  { id: wanted, run = randomUUID() }: Selection,
  vet: Vet,
  onEmptied: () => void,
): Promise<Handled> {
  const handled: Handled = { done: [], skipped: [] };
  let next = deferred<Received>();
  await connection.subscribe(dead, { prefetch: 1, exclusive: true }, (received) => next.resolve(received), NEVER);
  for (let count = 0; count < MAX_PAGE; count++) {
    const arrived = await within(next.promise, SILENCE);
    connection.lost.throwIfAborted();
    if (!arrived) {
      onEmptied();
      return handled;
    }
    const { headers, moveTo } = await next.promise;
    next = deferred();
    // Each replay that failed on it has cost a delivery. Its copy comes up later in this run.
    if (isWorn(headers) && !connection.can.redeliversWithoutLimit) {
      await moveTo(dead, copyHeaders(headers), NEVER);
      continue;
    }
    if (headers[RUN] === run) return handled;

    const id = idOf(headers);
    const chosen = (wanted ?? id) === id;
    const isRecord = headers[Header.kind] === 'record';
    const objection = chosen && (isRecord ? { id, reason: NOT_REPLAYABLE } : await vet(id, headers));
    if (chosen && !objection) {
      await moveTo(liveOf(dead), { ...replayHeaders(headers, id, false), [RUN]: run }, NEVER);
      handled.done.push({ id });
    } else {
      await moveTo(dead, { ...copyHeaders(headers), [RUN]: run }, NEVER);
      if (objection) handled.skipped.push(objection);
    }
  }
  return { ...handled, run };
}
