import type { IncomingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { type FastifyError, type FastifyInstance, type FastifySchema, fastify } from 'fastify';
import type { Registry } from 'prom-client';
import { listen } from './listen.ts';
import { version } from './package.ts';
import { matchesSecret } from './secrets.ts';
import type { PartSettings } from './settings/part.ts';

export interface ShellOptions {
  part: string;
  settings: Pick<PartSettings, 'AES_HOST' | 'AES_HTTP_PORT' | 'AES_ADMIN_TOKEN'>;
  /** The setting to name when the port is taken, where that is not `AES_HTTP_PORT`. */
  portSetting?: string;
  registry: Registry;
  /** False when a restart would help. */
  healthy?(): boolean;
  /** False while the part cannot do its work. */
  ready?(): boolean;
  status(): object | Promise<object>;
  statusSchema?: FastifySchema;
  /** Adds routes below `/api`, behind the token. */
  api?(api: FastifyInstance): void;
  /** Adds open routes and listeners. */
  extend?(app: FastifyInstance): void;
}

export interface Shell {
  url: string;
  /** Serves a connection that was accepted elsewhere, such as on a TLS port. */
  take(socket: Socket): void;
  close(): Promise<void>;
}

const REQUEST_TIMEOUT = 30_000;

/** Serves what every part has: probes and metrics openly, and `/api/` behind the token. */
export async function startShell(options: ShellOptions): Promise<Shell> {
  const { settings, registry } = options;
  const startedAt = new Date().toISOString();
  const app = fastify({
    forceCloseConnections: true,
    requestTimeout: REQUEST_TIMEOUT,
    routerOptions: { maxParamLength: 1000 },
  });
  app.setErrorHandler((error: FastifyError & { status?: number }, _, reply) =>
    reply.code(error.status ?? error.statusCode ?? 500).send({ error: error.message }),
  );

  for (const [path, check] of Object.entries({ '/healthz': options.healthy, '/readyz': options.ready })) {
    app.get(path, (_, reply) => {
      const ok = check?.() ?? true;
      return reply.code(ok ? 200 : 503).send({ ok });
    });
  }
  app.get('/metrics', async (_, reply) => reply.type(registry.contentType).send(await registry.metrics()));
  options.extend?.(app);
  app.register(
    async (api) => {
      demandToken(api, settings.AES_ADMIN_TOKEN);
      api.get('/v1/status', { schema: options.statusSchema }, async () => ({
        part: options.part,
        version,
        startedAt,
        ...(await options.status()),
      }));
      // A POST that needs no body is taken whatever a client sends with it.
      api.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
      options.api?.(api);
    },
    { prefix: '/api' },
  );

  await app.ready();
  const setting = options.portSetting ?? 'AES_HTTP_PORT';
  const address = await listen(app.server, settings.AES_HOST, settings.AES_HTTP_PORT, setting);
  return {
    url: `http://${address}`,
    take: (socket) => app.server.emit('connection', socket),
    async close(): Promise<void> {
      const closed = new Promise((resolve) => app.server.close(resolve));
      app.server.closeAllConnections();
      await Promise.all([closed, app.close()]);
    },
  };
}

/** Browsers say which page made a request. Other clients send no origin. */
export function isForeign({ origin, host }: IncomingHttpHeaders): boolean {
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host);
}

function demandToken(api: FastifyInstance, token: string | undefined): void {
  api.addHook('onRequest', async (request, reply) => {
    if (isForeign(request.headers)) return reply.code(403).send({ error: 'Requests from another origin are refused.' });
    const given = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
    if (token !== undefined && given !== undefined && matchesSecret(given, token)) return;
    const error = token
      ? 'Send the admin token in the header "Authorization: Bearer <token>".'
      : 'The API is closed, because AES_ADMIN_TOKEN is not set.';
    return reply.code(401).header('www-authenticate', 'Bearer').send({ error });
  });
  // Declared here so that the hook guards unknown paths too.
  api.setNotFoundHandler((_, reply) => reply.code(404).send({ error: 'There is no such route.' }));
}
