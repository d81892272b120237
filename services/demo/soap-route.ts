import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { type IServices, listen, type Server } from 'soap';
import { packageRoot } from '../../common/package.ts';
import { LOGIN } from './login.ts';

/** The library wraps the text of an element that has attributes, such as `xsi:type`. */
type Parsed = string | { $value?: string } | null;

export type Arguments = Record<string, string | undefined>;
export type Operations = Record<string, (args: Arguments, headers: IncomingHttpHeaders) => object>;

/** Thrown by an operation, it becomes a SOAP Client fault. */
export function clientFault(faultstring: string): object {
  return { Fault: { faultcode: 'soap:Client', faultstring, statusCode: 500 } };
}

/** Serves a SOAP service at `/<name>`, and its WSDL at `/<name>?wsdl`. A plain GET shows `view`. */
export async function soapRoute(
  app: FastifyInstance,
  name: string,
  [service, port]: [string, string],
  operations: Operations,
  view: () => object,
): Promise<void> {
  const xml = readFileSync(join(packageRoot, 'services/demo', `${name}.wsdl`), 'utf8');
  const guarded = Object.entries(operations).map(([operation, run]) => [
    operation,
    (given: Record<string, Parsed>, _: unknown, __: unknown, request: { headers: IncomingHttpHeaders }): object => {
      const texts = Object.entries(given ?? {}).map(([key, value]) => [
        key,
        typeof value === 'object' ? value?.$value : value,
      ]);
      const args: Arguments = Object.fromEntries(texts);
      if (args.user !== LOGIN.user || args.pass !== LOGIN.pass) throw clientFault('the user or the password is wrong');
      return run(args, request.headers);
    },
  ]);
  const services: IServices = { [service]: { [port]: Object.fromEntries(guarded) } };
  const server = await new Promise<Server>((resolve, reject) => {
    listen(null, {
      path: `/${name}`,
      services,
      xml,
      suppressStack: true,
      callback: (error, made) => (error ? reject(error) : resolve(made)),
    });
  });

  app.get(`/${name}`, (request, reply) => {
    if (!/\?wsdl$/i.test(request.url)) return view();
    return reply.type('text/xml').send(xml.replace('localhost:8081', () => request.host.replace(/[^\w.:[\]-]/g, '')));
  });
  app.post(`/${name}`, async (request, reply) => {
    const { body, statusCode } = await server.processRequest(String(request.body), {
      url: request.url,
      headers: request.headers,
    });
    return reply.code(statusCode).type('text/xml; charset=utf-8').send(body);
  });
}
