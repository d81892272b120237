import type { FastifyInstance } from 'fastify';
import type { RecentLines } from '../../common/recent-lines.ts';
import { endpointSchema } from '../../common/settings/endpoint.ts';
import { shownSettings } from '../../common/settings/shown.ts';
import type { Flow } from './flow/flow.ts';

/** The endpoint's own API, below `/api/`. */
export function addRoutes(
  api: FastifyInstance,
  { settings, controls, activity, log }: Flow,
  lines: RecentLines | undefined,
): void {
  api.get('/v1/settings', () => shownSettings(endpointSchema.settings, settings));
  api.post('/v1/wake', () => {
    controls.wake();
    return {};
  });
  for (const [action, paused] of [
    ['pause', true],
    ['resume', false],
  ] as const) {
    api.post(`/v1/${action}`, () => {
      if (controls.paused === !paused) log.info(`${action}d by an operator`);
      controls.setPaused(paused);
      return {};
    });
  }
  api.post<{ Querystring: { id?: string } }>('/v1/park', async (request, reply) => {
    const { id } = request.query;
    const { holding } = activity.describe();
    const parked = holding !== undefined || controls.paused ? await controls.requestPark(id) : undefined;
    if (parked !== undefined) return { parked };
    return reply.code(409).send({ error: 'Nothing was parked: no such message holds the endpoint up.' });
  });
  api.get<{ Querystring: { after?: string } }>(
    '/v1/logs',
    (request) => lines?.after(request.query.after) ?? { lines: [] },
  );
}
