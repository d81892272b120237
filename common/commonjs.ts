import { createRequire } from 'node:module';

/** Loads a CommonJS library. An import would first scan its source for exports, which slows an endpoint's start. */
export const load: NodeJS.Require = createRequire(import.meta.url);
