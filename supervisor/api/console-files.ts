import { hash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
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
  'common/contracts/access.js',
  'common/contracts/bulk.js',
  'common/contracts/conventions.js',
  'common/contracts/live.js',
  'common/contracts/position.js',
  'common/contracts/queue-api.js',
  'common/live/feed-client.js',
  'common/live/follow.js',
  'common/units.js',
];

/** The page's one inline script is its import map, which the policy allows by its hash. */
function headersFor(page: string): Record<string, string> {
  const importMap = /<script type="importmap">(.*?)<\/script>/s.exec(page.replaceAll('\r\n', '\n'))?.[1] ?? '';
  const policy = [
    "default-src 'self'",
    `script-src 'self' 'sha256-${hash('sha256', importMap, 'base64')}'`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  return {
    'content-security-policy': policy.join('; '),
    'x-content-type-options': 'nosniff',
    'referrer-policy': 'same-origin',
    'cache-control': 'no-cache',
  };
}

/** Serves the console's files, which hold no data, and collects the API's description from the routes that follow. */
export function addConsoleFiles(app: FastifyInstance): void {
  const sources = join(packageRoot, 'supervisor/console');
  const headers = headersFor(readFileSync(join(sources, 'index.html'), 'utf8'));
  const serve = (route: string, file: string): void => {
    const content = readFileSync(file);
    app.get(route, { config: OPEN }, (_, reply) =>
      reply
        .headers(headers)
        .type(`${TYPES[extname(file)]}; charset=utf-8`)
        .send(content),
    );
  };
  const serveFolder = (route: string, folder: string): void => {
    for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter(
      (name) => TYPES[extname(name)],
    )) {
      serve(file === 'index.html' ? '/' : `${route}/${file.replaceAll(sep, '/')}`, join(folder, file));
    }
  };
  serveFolder('/console', sources);
  serveFolder('/console', join(packageRoot, 'dist/supervisor/console'));
  serveFolder('/stompjs', dirname(fileURLToPath(import.meta.resolve('@stomp/stompjs'))));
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
