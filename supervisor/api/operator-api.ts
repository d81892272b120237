import type { FastifyInstance, FastifySchema } from 'fastify';
import type { Selection } from '../../common/queue-api.ts';
import { pageQuery, queueParams, SELECTION_LIMIT, selectionBody } from '../../common/queue-schemas.ts';
import type { EndpointAction } from '../../common/site-status.ts';
import type { Site } from '../operations/operations.ts';
import * as schemas from './schemas.ts';

const ACTIONS: Record<EndpointAction, string> = {
  start: 'Start a stopped endpoint',
  stop: 'Drain and stop an endpoint, until it is started again',
  restart: 'Drain an endpoint, and start it again',
  pause: 'Let an endpoint take no more messages, until it is resumed',
  resume: 'End a pause',
  wake: 'Poll, or try again, now',
  park: 'Park the message that holds an endpoint up',
};

const { object, limit } = schemas;
const text = { type: 'string', minLength: 1, maxLength: 1100 };
const offset = { type: 'integer', minimum: 0, description: 'The `next` of the page before.' };
const nameParams = object({ name: text });

export function described(summary: string, answer: object, request: FastifySchema = {}): FastifySchema {
  return {
    summary,
    ...request,
    response: { 200: { description: 'Success.', ...answer }, '4xx': schemas.error, '5xx': schemas.error },
  };
}

/** The supervisor's API, below `/api/`. */
export function addRoutes(api: FastifyInstance, site: Site): void {
  addEndpointRoutes(api, site);
  addQueueRoutes(api, site);
  api.get<{ Querystring: { id: string; after?: number; limit: number } }>(
    '/v1/trace',
    {
      schema: described('What happened to a `fifo_id` or a message id', schemas.tracePage, {
        querystring: { ...object({ id: text, after: offset, limit }), required: ['id'] },
      }),
    },
    async ({ query }) => {
      await site.refresh();
      return site.trace.find(query.id.trim(), query.after ?? 0, query.limit);
    },
  );
  api.get('/v1/openapi.json', { schema: { summary: 'This description' } }, () => api.swagger());
}

function addEndpointRoutes(api: FastifyInstance, site: Site): void {
  api.get<{ Querystring: { after?: string; limit: number } }>(
    '/v1/endpoints',
    {
      schema: described('The endpoints, by name', schemas.endpointPage, {
        querystring: object({ after: text, limit }),
      }),
    },
    async ({ query }) => {
      await site.refresh();
      const rest = site.views().filter(({ name }) => name > (query.after ?? ''));
      return { endpoints: rest.slice(0, query.limit), next: rest[query.limit] && rest[query.limit - 1]?.name };
    },
  );
  api.get<{ Params: { name: string } }>(
    '/v1/endpoints/:name',
    { schema: described('One endpoint, with its chart and settings', schemas.endpointDetail, { params: nameParams }) },
    ({ params }) => site.detail(params.name),
  );
  for (const [action, summary] of Object.entries(ACTIONS)) {
    const querystring =
      action === 'park' ? { querystring: object({ id: { ...text, description: 'Park only this one.' } }) } : {};
    api.post<{ Params: { name: string }; Querystring: { id?: string } }>(
      `/v1/endpoints/:name/${action}`,
      { schema: described(summary, schemas.done, { params: nameParams, ...querystring }) },
      async ({ params, query }) => ({ done: await site.act(params.name, action as EndpointAction, query.id) }),
    );
  }
  api.get<{ Querystring: { endpoint?: string; after?: number; limit: number } }>(
    '/v1/logs',
    {
      schema: described('Recent log lines, of one endpoint or of all', schemas.logPage, {
        querystring: object({ endpoint: text, after: offset, limit }),
      }),
    },
    ({ query }) =>
      site.logs.page(
        query.endpoint ? [site.keeper(query.endpoint).name] : [...site.fleet.keepers.keys()],
        query.after,
        query.limit,
      ),
  );
}

function addQueueRoutes(api: FastifyInstance, site: Site): void {
  type Params = { queue: string; key: string };
  const params = object({ queue: queueParams.properties.queue });
  api.get<{ Params: Params; Querystring: { after?: string; limit: number; id?: string } }>(
    '/v1/queues/:queue/messages',
    { schema: described('Browse a queue without consuming', schemas.messagePage, { params, querystring: pageQuery }) },
    (request) => site.queues.page(request.params.queue, request.query),
  );
  api.get<{ Params: Params }>(
    '/v1/queues/:queue/messages/:key/body',
    { schema: { summary: "A message's body, byte for byte", params: queueParams } },
    async (request, reply) => {
      const body = await site.queues.body(request.params.queue, request.params.key);
      return reply.type('application/octet-stream').send(body);
    },
  );
  const summaries = {
    replay: 'Send parked messages to their queue again, one perhaps edited',
    discard: 'Delete parked messages for good',
  };
  for (const action of ['replay', 'discard'] as const) {
    api.post<{ Params: Params; Body: Selection }>(
      `/v1/queues/:queue/${action}`,
      {
        schema: described(summaries[action], schemas.handled, { params, body: selectionBody }),
        bodyLimit: SELECTION_LIMIT,
      },
      (request) => site.handle(action, request.params.queue, request.body),
    );
  }
}
