import { ApiClient } from '../../common/api-client.ts';
import type { Queues } from './queues.ts';

/** Through the built-in broker's API. */
export function builtInQueues(url: URL, token: string | undefined, ca: string[] | undefined): Queues {
  const broker = new ApiClient('the broker', url.href, token, ca);
  const path = (queue: string, rest: string): string => `/api/v1/queues/${encodeURIComponent(queue)}/${rest}`;
  return {
    builtIn: true,
    status: () => broker.json('/api/v1/status', { timeout: 3000 }),
    page: (queue, query) => broker.json(path(queue, 'messages'), { query }),
    body: (queue, key) => broker.bytes(path(queue, `messages/${key}/body`)),
    replay: (queue, body) => broker.json(path(queue, 'replay'), { method: 'POST', body }),
    discard: (queue, body) => broker.json(path(queue, 'discard'), { method: 'POST', body }),
  };
}
