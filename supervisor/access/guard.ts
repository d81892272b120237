import type { FastifyInstance, FastifyRequest } from 'fastify';
import { reaches } from '../../common/contracts/access.ts';
import { ApiError } from '../../common/http/api-client.ts';
import { bearerToken, FOREIGN_ORIGIN, isForeign } from '../../common/http/shell.ts';
import { aboutOf, aboutRefused, aboutWithId } from './about.ts';
import type { Access, Caller } from './access.ts';
import { type Declaration, type Need, OPEN, STATES } from './needs.ts';

declare module 'fastify' {
  interface FastifyContextConfig {
    need?: Need;
  }
  interface FastifyRequest {
    /** Who asks. An open route has no caller. */
    caller: Caller;
    /** For a route of which only some requests need more than it declares. Throws, or records the request. */
    demand(declaration: Declaration): void;
  }
}

/** Holds every route that is added afterwards to the need in its `config`. A route without one stops the start. */
export function guardRoutes(app: FastifyInstance, access: Access): void {
  const outcomes = new WeakMap<FastifyRequest, (outcome: string) => void>();
  function demand(request: FastifyRequest, declaration: Declaration, about = aboutOf(request)): void {
    const addOutcome = access.demand(request.caller, declaration, about);
    if (addOutcome) outcomes.set(request, addOutcome);
  }

  app.decorateRequest('caller');
  app.decorateRequest('demand', function (declaration: Declaration): void {
    demand(this, declaration);
  });

  app.addHook('onRoute', ({ method, url, config }) => {
    if (!config?.need) throw new Error(`${method} ${url} does not declare what it needs. See access/needs.ts.`);
  });

  // This comes before the body is read, so that nobody without the role can send a large one.
  app.addHook('onRequest', async (request, reply) => {
    const declaration = declarationOf(request);
    if (declaration.need.role === 'anyone') return;
    if (isForeign(request.headers)) throw new ApiError(403, FOREIGN_ORIGIN);
    request.caller = await access.admit(bearerToken(request.headers), request.ip).catch((error: ApiError) => {
      reply.headers(error.status === 401 ? { 'www-authenticate': 'Bearer' } : { connection: 'close' });
      throw error;
    });
    reply.header('cache-control', 'no-store');
    const isAllowed = reaches(request.caller.role, declaration.need.role);
    access.check(request.caller, declaration, isAllowed ? '' : await aboutRefused(request, declaration));
  });

  app.addHook('preHandler', async (request) => {
    const declaration = declarationOf(request);
    if (request.caller) demand(request, declaration, await aboutWithId(request, declaration));
  });

  app.addHook('preSerialization', async (request, reply, answer) => {
    const isSuccess = reply.statusCode < 400;
    if (!request.caller || !isSuccess) return answer;
    return access.shown(request.caller, declarationOf(request), answer, aboutOf(request));
  });

  app.addHook('onSend', async (request, reply, payload) => {
    outcomes.get(request)?.(outcomeOf(reply.statusCode, payload));
  });
}

/** Only a request that matches no route has no need of its own. Below `/api` it still takes a token. */
function declarationOf({ routeOptions, url }: FastifyRequest): Declaration {
  const { need } = routeOptions.config;
  if (need) return { need };
  return /^\/api(?:[/?]|$)/.test(url) ? STATES : OPEN;
}

/** Only the answer's `done` and `error` are taken, since the rest may be a token or a message. */
function outcomeOf(status: number, payload: unknown): string {
  const isJson = typeof payload === 'string' && payload.startsWith('{');
  const { done, error }: { done?: unknown; error?: string } = isJson ? JSON.parse(payload) : {};
  if (status >= 400) return `failed: ${error ?? `HTTP ${status}`}`;
  if (!Array.isArray(done)) return typeof done === 'string' ? done : 'done';
  const ids = done.map(({ id, newId }) => (newId ? `${id} as ${newId}` : id));
  return ids.length === 0 ? 'done for none' : `done for ${ids.length}: ${ids.join(', ')}`;
}
