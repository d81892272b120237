import { isIP } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import {
  CHECK_IN_PATH,
  type CheckIn,
  type CheckInAnswer,
  MAX_PROBLEM_LENGTH,
  MAX_PROBLEMS,
} from '../../common/contracts/check-in.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { matchesSecret } from '../../common/net/secret-match.ts';
import { OPEN } from '../access/needs.ts';
import type { Fleet } from '../fleet/fleet.ts';
import type { SupervisedEndpoint } from '../fleet/supervised-endpoint.ts';
import type { ExternalRuntime } from '../runtimes/external.ts';

type Route = { Params: { name: string }; Body: CheckIn };

const body = {
  type: 'object',
  required: ['phase'],
  properties: {
    host: { type: 'string', maxLength: 45 },
    phase: { enum: ['arriving', 'staying', 'leaving', 'refusing'] },
    problems: { type: 'array', maxItems: MAX_PROBLEMS, items: { type: 'string', maxLength: MAX_PROBLEM_LENGTH } },
  },
};

/** Where external endpoints check in. An endpoint's token opens this route for its own name, and nothing else here. */
export function addCheckInRoute(app: FastifyInstance, fleet: Fleet, runtime: ExternalRuntime): void {
  function callerOf({ params, headers }: FastifyRequest<Route>): SupervisedEndpoint {
    const endpoint = fleet.find(params.name);
    const token = endpoint?.versions.latest?.token;
    if (endpoint && token && matchesSecret(headers.authorization ?? '', `Bearer ${token}`)) return endpoint;
    throw new ApiError(401, 'the supervisor knows no endpoint with this name and token');
  }

  const onRequest = async (request: FastifyRequest<Route>): Promise<void> => void callerOf(request);
  app.post<Route>(`${CHECK_IN_PATH}:name`, { schema: { body }, config: OPEN, onRequest }, (request): CheckInAnswer => {
    const { name, pause } = callerOf(request);
    // A socket that listens on both kinds of address shows an IPv4 peer as an IPv6 one.
    const host = request.body.host ?? request.ip.replace(/^::ffff:/, '');
    if (!isIP(host)) throw new ApiError(400, 'the host must be an IP address');
    runtime.checkIn(name, host, request.body);
    return { paused: pause.wanted };
  });
}
