import { keyIn } from '../../common/contracts/business-key.ts';
import { publishedAtIn } from '../../common/contracts/conventions.ts';
import { MAX_PAGE } from '../../common/contracts/queue-api.ts';
import type { EndpointView } from '../../common/contracts/site-status.ts';
import type { Log } from '../../common/logging/log.ts';
import type { History } from '../history/history.ts';
import { OvertakingGuard, type Version, type Waiting } from '../history/overtaking.ts';
import type { Recorder } from '../history/recorder.ts';
import type { Queues } from '../queues/queues.ts';
import type { Overview } from './overview.ts';

/** Of a longer queue, only the history tells what is waiting. */
const MAX_PAGES = 5;

export interface HistoryParts {
  history: History;
  queues: Queues;
  overview: Pick<Overview, 'views'>;
  recorder: Recorder;
  log: Log;
}

/** Undefined for a message without a business key. */
export function versionOf(id: string, headers: Record<string, string>): Version | undefined {
  const key = keyIn(headers);
  return key ? { id, key, publishedAt: publishedAtIn(headers) } : undefined;
}

/** An endpoint whose queues are not known may use any. */
export function mayUse(endpoint: string, queue: string, views: EndpointView[]): boolean {
  const view = views.find(({ name }) => name === endpoint);
  return !view?.queues || view.queues.includes(queue) || view.replyQueue === queue;
}

/** A guard that knows the queue and the history as they are now. */
export async function guardFor(queue: string, parts: HistoryParts): Promise<OvertakingGuard> {
  // In this order, a message that is delivered meanwhile is seen in one or the other.
  const waiting = await waitingIn(queue, parts.queues);
  const caughtUp = await parts.recorder.caughtUp();
  const views = parts.overview.views();
  const concerns = (endpoint: string): boolean => mayUse(endpoint, queue, views);
  return new OvertakingGuard(parts.history, { queue, caughtUp, waiting, concerns });
}

async function waitingIn(queue: string, queues: Queues): Promise<Waiting[]> {
  const waiting: Waiting[] = [];
  let after: string | undefined;
  for (let count = 0; queues.builtIn && count < MAX_PAGES; count++) {
    const { messages, next } = await queues.page(queue, { after, limit: MAX_PAGE });
    for (const { id, headers } of messages)
      waiting.push({ id, key: keyIn(headers), publishedAt: publishedAtIn(headers) });
    if (!next) break;
    after = next;
  }
  return waiting;
}
