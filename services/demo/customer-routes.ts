import type { FastifyInstance } from 'fastify';
import type { Customers } from './customers.ts';
import { LOGIN } from './login.ts';
import type { Address, Warehouse } from './warehouse.ts';

const BASIC_LOGIN = `Basic ${btoa(`${LOGIN.user}:${LOGIN.pass}`)}`;
const TEXT = { type: 'string', minLength: 1, maxLength: 200 };

const LIST_QUERY = {
  type: 'object',
  properties: {
    since: { type: 'string', format: 'date-time', default: new Date(0).toISOString() },
    offset: { type: 'integer', minimum: 0, default: 0 },
  },
};
const ADDRESS = {
  type: 'object',
  required: ['name', 'address'],
  properties: { name: TEXT, address: TEXT },
};

/** The demo's JSON side, behind a Basic login: the shop lists its customers, and the warehouse takes their addresses. */
export function customerRoutes(app: FastifyInstance, customers: Customers, warehouse: Warehouse): void {
  app.addHook('onRequest', async (request, reply) => {
    if (request.headers.authorization === BASIC_LOGIN) return;
    return reply
      .code(401)
      .header('www-authenticate', 'Basic realm="demo"')
      .send({ error: 'the user or the password is wrong' });
  });

  app.get<{ Querystring: { since: string; offset: number } }>(
    '/shop/customers',
    { schema: { querystring: LIST_QUERY } },
    ({ query }) => ({ customers: customers.changedSince(new Date(query.since), query.offset) }),
  );

  app.put<{ Params: { number: string }; Body: Address }>(
    '/warehouse/addresses/:number',
    { schema: { body: ADDRESS } },
    ({ params, body }, reply) => {
      warehouse.noteAddress(params.number, body);
      return reply.code(204).send();
    },
  );
}
