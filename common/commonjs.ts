import { createRequire } from 'node:module';

/** Loads a CommonJS library. An import would first scan its source for exports, which slows an endpoint's start. */
export const load: NodeJS.Require = createRequire(import.meta.url);

/** For a link that uses no TLS, loading it is a good part of the start. */
export const loadTls = (): typeof import('node:tls') => load('node:tls');
