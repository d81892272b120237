import type { FastifyInstance, FastifyRequest } from 'fastify';
import { ApiError } from '../../common/http/api-client.ts';
import { bearerToken, FOREIGN_ORIGIN, isForeign } from '../../common/http/shell.ts';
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

/** These only page through an answer. */
const UNRECORDED = ['after', 'before', 'limit', 'run'];

/** Holds every route that is added afterwards to the need in its `config`. A route without one stops the start. */
export function guardRoutes(app: FastifyInstance, access: Access): void {
  const outcomes = new WeakMap<FastifyRequest, (outcome: string) => void>();
  function demand(request: FastifyRequest, declaration: Declaration): void {
    const addOutcome = access.demand(request.caller, declaration, aboutOf(request));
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
    access.check(request.caller, declaration, aboutOf(request));
  });

  app.addHook('preHandler', async (request) => {
    if (request.caller) demand(request, declarationOf(request));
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

/** What a request names, such as `queue=orders.dead id=out:17`. The new text of an edited message is left out. */
function aboutOf({ params, query, body }: FastifyRequest): string {
  const isObject = (part: unknown): part is object =>
    typeof part === 'object' && part !== null && !Buffer.isBuffer(part);
  const fields = [params, body, query].filter(isObject).flatMap((part) => Object.entries(part));
  const written = (value: unknown): string => (typeof value === 'string' ? value : JSON.stringify(value));
  // A long entry is cut, which must take the end of a list, and not a `force` behind it.
  fields.sort(([, a], [, b]) => Number(Array.isArray(a)) - Number(Array.isArray(b)));
  return fields
    .filter(([name]) => !UNRECORDED.includes(name))
    .map(([name, value]) => (name === 'body' ? 'edited' : `${name}=${written(value)}`))
    .join(' ');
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
