import { type FastifyError, type FastifyInstance, fastify, type RouteShorthandOptions } from 'fastify';
import { NO_ROUTE, Shell, type ShellOptions } from './shell.ts';

export interface WebAppOptions extends ShellOptions {
  statusRoute?: RouteShorthandOptions;
  /** Adds the hooks that guard every route, in place of the check for the admin token. */
  guard?(app: FastifyInstance): void;
  /** Adds routes below `/api`, behind the token. */
  api?(api: FastifyInstance): void;
  /** Adds open routes and listeners. */
  extend?(app: FastifyInstance): void;
}

/** The shell with Fastify behind it, for the parts that have routes with schemas. Endpoints do without, to start quickly. */
export async function startWebApp(options: WebAppOptions): Promise<Shell> {
  const shell: Shell = new Shell(options, (request, response) => app.routing(request, response));
  const app: FastifyInstance = fastify({ serverFactory: () => shell.server, routerOptions: { maxParamLength: 1000 } });
  app.setErrorHandler((error: FastifyError & { status?: number }, _, reply) =>
    reply.code(error.status ?? error.statusCode ?? 500).send({ error: error.message }),
  );
  options.guard?.(app);
  options.extend?.(app);
  app.register(
    async (api) => {
      if (!options.guard) demandAdminToken(api, shell);
      // Declared here so that the hook guards unknown paths too.
      api.setNotFoundHandler((_, reply) => reply.code(NO_ROUTE.code).send(NO_ROUTE.body));
      // A POST that needs no body is taken whatever a client sends with it.
      api.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
      api.get('/v1/status', options.statusRoute ?? {}, () => shell.status());
      options.api?.(api);
    },
    { prefix: '/api' },
  );
  await app.ready();
  return shell.listen();
}

function demandAdminToken(api: FastifyInstance, shell: Shell): void {
  api.addHook('onRequest', async (request, reply) => {
    const refusal = await shell.refusal(request.raw);
    if (!refusal) return undefined;
    const { code, headers = {}, body } = refusal;
    return reply.code(code).headers(headers).send(body);
  });
}
