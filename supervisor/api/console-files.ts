import { readdirSync, readFileSync } from 'node:fs';
import { extname, join } from 'node:path';
import swagger from '@fastify/swagger';
import type { FastifyInstance } from 'fastify';
import { packageRoot, version } from '../../common/package.ts';
import { OPEN } from '../access/needs.ts';

const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

/** What the console imports from `common/`, directly or not. These cannot import anything of Node's. */
const SHARED = [
  'common/contracts/bulk.js',
  'common/contracts/conventions.js',
  'common/contracts/position.js',
  'common/units.js',
];

const HEADERS = {
  'content-security-policy':
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-cache',
};

/** Serves the console's files, which hold no data, and collects the API's description from the routes that follow. */
export function addConsoleFiles(app: FastifyInstance): void {
  const serve = (route: string, file: string): void => {
    const content = readFileSync(file);
    app.get(route, { config: OPEN }, (_, reply) =>
      reply
        .headers(HEADERS)
        .type(`${TYPES[extname(file)]}; charset=utf-8`)
        .send(content),
    );
  };
  for (const folder of ['supervisor/console', 'dist/supervisor/console'].map((path) => join(packageRoot, path))) {
    for (const file of readdirSync(folder).filter((name) => TYPES[extname(name)])) {
      serve(file === 'index.html' ? '/' : `/console/${file}`, join(folder, file));
    }
  }
  for (const file of SHARED) serve(`/${file}`, join(packageRoot, 'dist', file));
  app.register(swagger, {
    openapi: {
      info: { title: 'AsyncEndpoint supervisor', version },
      components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
      security: [{ token: [] }],
    },
    transform: ({ schema, url }) => ({ url, schema: { ...schema, hide: !url.startsWith('/api/') } }),
  });
}
