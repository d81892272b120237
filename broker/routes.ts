import type { FastifyInstance } from 'fastify';
import type { Selection } from '../common/contracts/queue-api.ts';
import { pageQuery, queueParams, SELECTION_LIMIT, selectionBody } from '../common/contracts/queue-schemas.ts';
import type { Log } from '../common/logging/log.ts';
import type { QueueAdmin } from './queue-admin.ts';

type Params = { queue: string; key: string };

/** The broker's own API, below `/api/`. */
export function addRoutes(api: FastifyInstance, admin: QueueAdmin, log: Log): void {
  api.get<{ Params: Params; Querystring: { after?: string; limit: number; id?: string } }>(
    '/v1/queues/:queue/messages',
    { schema: { params: queueParams, querystring: pageQuery } },
    ({ params, query }) => admin.page(params.queue, query),
  );
  api.get<{ Params: Params }>(
    '/v1/queues/:queue/messages/:key/body',
    { schema: { params: queueParams } },
    ({ params }, reply) => reply.type('application/octet-stream').send(admin.body(params.queue, params.key)),
  );
  for (const action of ['replay', 'discard'] as const) {
    api.post<{ Params: Params; Body: Selection }>(
      `/v1/queues/:queue/${action}`,
      { schema: { params: queueParams, body: selectionBody }, bodyLimit: SELECTION_LIMIT },
      ({ params, body }) => {
        const handled = admin[action](params.queue, body);
        log.info(`${action}ed ${handled.done.length} of the messages in ${params.queue}`);
        return handled;
      },
    );
  }
}
