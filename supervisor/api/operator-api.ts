import type { FastifyInstance, FastifySchema } from 'fastify';
import type { PageQuery, Selection } from '../../common/contracts/queue-api.ts';
import { pageQuery, queueParams, SELECTION_LIMIT, selectionBody } from '../../common/contracts/queue-schemas.ts';
import type { EndpointAction, EndpointView } from '../../common/contracts/site-status.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { change, contents, STATES, statesWithText } from '../access/needs.ts';
import {
  detailWithoutText,
  endpointsWithoutText,
  messagesWithoutText,
  positionWithoutText,
  traceWithoutText,
} from '../access/without-text.ts';
import type { Fleet } from '../fleet/fleet.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';
import { traceOf } from '../history/trace.ts';
import type { RecentLogs } from '../logs/recent-logs.ts';
import type { Actions } from '../operations/actions.ts';
import type { HistoryParts } from '../operations/guards.ts';
import type { Overview } from '../operations/overview.ts';
import { handleParked } from '../operations/parked.ts';
import { positionOf, setPosition } from '../operations/position.ts';
import * as schemas from './schemas.ts';

export interface ApiParts extends HistoryParts {
  fleet: Fleet;
  overview: Overview;
  actions: Actions;
  logs: RecentLogs;
}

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
export function addOperatorApi(api: FastifyInstance, parts: ApiParts): void {
  const { overview, history, recorder } = parts;
  addEndpointRoutes(api, parts);
  addQueueRoutes(api, parts);
  api.get<{ Querystring: { id: string; after?: number; limit: number } }>(
    '/v1/trace',
    {
      config: statesWithText('read trace', traceWithoutText),
      schema: described('What happened to a `fifo_id` or a message id', schemas.tracePage, {
        querystring: { ...object({ id: text, after: offset, limit }), required: ['id'] },
      }),
    },
    async ({ query }) => {
      await overview.refresh();
      await recorder.flush();
      return traceOf(history, query.id.trim(), query.after ?? 0, query.limit);
    },
  );
  api.get('/v1/openapi.json', { config: STATES, schema: { summary: 'This description' } }, () => api.swagger());
}

function addEndpointRoutes(api: FastifyInstance, { fleet, overview, actions, logs }: ApiParts): void {
  function endpointNamed(name: string): SupervisedEndpoint {
    const endpoint = fleet.find(name);
    if (!endpoint) throw new ApiError(404, `There is no endpoint ${name}. "aes status" lists them.`);
    return endpoint;
  }

  api.get<{ Querystring: { after?: string; limit: number } }>(
    '/v1/endpoints',
    {
      config: statesWithText<{ endpoints: EndpointView[] }>('read endpoints', endpointsWithoutText),
      schema: described('The endpoints, by name', schemas.endpointPage, {
        querystring: object({ after: text, limit }),
      }),
    },
    async ({ query }) => {
      await overview.refresh();
      const rest = overview.views().filter(({ name }) => name > (query.after ?? ''));
      const endpoints = rest.slice(0, query.limit);
      return { endpoints, next: rest.length > query.limit ? endpoints.at(-1)?.name : undefined };
    },
  );
  api.get<{ Params: { name: string } }>(
    '/v1/endpoints/:name',
    {
      config: statesWithText('read settings', detailWithoutText),
      schema: described('One endpoint, with its chart and settings', schemas.endpointDetail, { params: nameParams }),
    },
    ({ params }) => overview.detail(endpointNamed(params.name)),
  );
  api.get<{ Params: { name: string } }>(
    '/v1/endpoints/:name/position',
    {
      config: statesWithText('read position', positionWithoutText),
      schema: described('How far a source of changes is read', schemas.position, { params: nameParams }),
    },
    ({ params }) => positionOf(endpointNamed(params.name)),
  );
  api.post<{ Params: { name: string }; Querystring: { value: string } }>(
    '/v1/endpoints/:name/position',
    {
      config: change('set position'),
      schema: described('Set the position, so that the records since then are sent again', schemas.done, {
        params: nameParams,
        querystring: { ...object({ value: text }), required: ['value'] },
      }),
    },
    async ({ params, query, caller }) => ({
      done: await setPosition(endpointNamed(params.name), query.value, caller.name),
    }),
  );
  for (const [action, summary] of Object.entries(ACTIONS)) {
    const querystring =
      action === 'park' ? { querystring: object({ id: { ...text, description: 'Park only this one.' } }) } : {};
    api.post<{ Params: { name: string }; Querystring: { id?: string } }>(
      `/v1/endpoints/:name/${action}`,
      { config: change(action), schema: described(summary, schemas.done, { params: nameParams, ...querystring }) },
      async ({ params, query, caller }) => ({
        done: await actions.onEndpoint(endpointNamed(params.name), action as EndpointAction, caller.name, query.id),
      }),
    );
  }
  api.get<{ Querystring: { endpoint?: string; after?: number; limit: number } }>(
    '/v1/logs',
    {
      config: contents('read logs'),
      schema: described('Recent log lines, of one endpoint or of all', schemas.logPage, {
        querystring: object({ endpoint: text, after: offset, limit }),
      }),
    },
    ({ query }) => {
      const endpoints = query.endpoint ? [endpointNamed(query.endpoint)] : fleet.all();
      const names = endpoints.map(({ name }) => name);
      return logs.page(names, query.after, query.limit);
    },
  );
}

function addQueueRoutes(api: FastifyInstance, parts: ApiParts): void {
  const { queues } = parts;
  type Params = { queue: string; key: string };
  const params = object({ queue: queueParams.properties.queue });
  api.get<{ Params: Params; Querystring: PageQuery }>(
    '/v1/queues/:queue/messages',
    {
      config: statesWithText('browse', messagesWithoutText),
      schema: described('Browse a queue without consuming', schemas.messagePage, { params, querystring: pageQuery }),
    },
    (request) => queues.page(request.params.queue, request.query),
  );
  async function idOfStored({ queue = '', key }: Record<string, string>): Promise<string | undefined> {
    const { messages } = await queues.page(queue, { after: String(Number(key) - 1), limit: 1 });
    return messages.find((message) => message.key === key)?.id;
  }
  api.get<{ Params: Params }>(
    '/v1/queues/:queue/messages/:key/body',
    {
      config: contents('read body', idOfStored),
      schema: { summary: "A message's body, byte for byte", params: queueParams },
    },
    async (request, reply) => {
      const body = await queues.body(request.params.queue, request.params.key);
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
        config: change(action),
        schema: described(summaries[action], schemas.handled, { params, body: selectionBody }),
        bodyLimit: SELECTION_LIMIT,
      },
      ({ params: { queue }, body, caller }) =>
        handleParked({ action, dead: queue, selection: body, by: caller.name }, parts),
    );
  }
}
