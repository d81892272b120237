import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import type { FastifyRequest } from 'fastify';
import type { Declaration } from './needs.ts';

// What the audit says that a request is about.

/** These only page through an answer. */
const UNRECORDED = ['after', 'before', 'limit', 'run'];

/** Of a refused request's body only these are recorded, since nothing has checked it. */
const NAMING = ['q', 'key', 'id', 'keys', 'name', 'queue', 'from', 'to', 'force'];
/** In bytes and milliseconds: so much is read of a refused request, and so long is it waited for. */
const MAX_REFUSED_BODY = 4096;
const REFUSED_BODY_WAIT = 2000;

/** What a request names, such as `queue=orders.dead id=out:17`. The new text of an edited message is left out. */
export function aboutOf({ params, query, body }: Pick<FastifyRequest, 'params' | 'query' | 'body'>): string {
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

/** Like `aboutOf`, with the id of a message that the request names only by a number, if that can be had. */
export async function aboutWithId(
  request: FastifyRequest,
  { need }: Declaration,
  body = request.body,
): Promise<string> {
  const about = aboutOf({ params: request.params, query: request.query, body });
  try {
    const id = await need.idOf?.(request.params as Record<string, string>);
    return id === undefined ? about : `${about} id=${id}`;
  } catch {
    return about;
  }
}

/** For a request that will be refused, and whose body has not been read. */
export async function aboutRefused(request: FastifyRequest, declaration: Declaration): Promise<string> {
  const size = Number(request.headers['content-length']);
  if (!(size > 0 && size <= MAX_REFUSED_BODY)) return aboutWithId(request, declaration);
  const reading = json(request.raw).catch(() => undefined);
  const body = await Promise.race([reading, setTimeout(REFUSED_BODY_WAIT, undefined, { ref: false })]);
  const naming = Object.entries(body ?? {}).filter(([name]) => NAMING.includes(name));
  return aboutWithId(request, declaration, Object.fromEntries(naming));
}
