import type { FastifyInstance } from 'fastify';
import type { LoginList } from '../../common/contracts/logins.ts';
import type { Log } from '../../common/logging/log.ts';
import { ENDPOINT_NAME } from '../../common/settings/endpoint.ts';
import { MiB } from '../../common/units.ts';
import type { Sessions } from '../sessions.ts';
import type { Logins } from './logins.ts';

const listOf = (pattern: string): object => ({ type: 'array', items: { type: 'string', pattern } });

const login = {
  type: 'object',
  required: ['endpoint', 'passcodes', 'reads', 'sends'],
  additionalProperties: false,
  properties: {
    endpoint: { type: 'string', pattern: ENDPOINT_NAME.source },
    passcodes: listOf('^[0-9a-f]{64}$'),
    reads: listOf('^/queue/.'),
    sends: listOf('^/queue/.'),
  },
};

const body = { type: 'object', required: ['logins'], properties: { logins: { type: 'array', items: login } } };

/** The routes below `/api/` by which the supervisor gives endpoints their logins. */
export function addLoginRoutes(api: FastifyInstance, logins: Logins, sessions: Sessions, log: Log): void {
  api.get('/v1/logins', () => logins.saved);
  api.put<{ Body: LoginList }>('/v1/logins', { schema: { body }, bodyLimit: 16 * MiB }, (request) => {
    try {
      logins.replace(request.body);
    } finally {
      sessions.review();
    }
    log.debug(`${request.body.logins.length} endpoints have a login of their own`);
    return logins.saved;
  });
}
