import type { FastifyInstance } from 'fastify';
import { AUDIT_KINDS, type AuditQuery, ROLES, USER_ROLES, type UserRole } from '../../common/contracts/access.ts';
import { ApiError } from '../../common/http/api-client.ts';
import type { Log } from '../../common/logging/log.ts';
import type { Access } from '../access/access.ts';
import { administration, STATES } from '../access/needs.ts';
import { described } from './operator-api.ts';
import { done, limit, object } from './schemas.ts';

const string = { type: 'string' };
const number = { type: 'number' };
const text = { type: 'string', minLength: 1, maxLength: 1100 };
const time = { type: 'string', format: 'date-time' };
const role = { type: 'string', enum: ROLES };
const kind = { type: 'string', enum: AUDIT_KINDS };
const user = { name: string, role, addedAt: time };

const auditPage = object({
  entries: {
    type: 'array',
    description: 'Newest first.',
    items: object({
      number,
      time,
      who: { ...string, description: 'Absent where the token was wrong.' },
      role,
      address: string,
      kind,
      act: string,
      about: { ...string, description: 'What the request named.' },
      outcome: { ...string, description: 'How a change ended.' },
      times: { ...number, description: 'How many equal refusals it stands for.' },
    }),
  },
  next: number,
});

const auditQuery = object({
  who: text,
  kind,
  text: { ...text, description: 'Any part of `act`, `about` or `outcome`.' },
  since: time,
  until: time,
  before: { type: 'integer', minimum: 0, description: 'The `next` of the page before.' },
  limit,
});

/** Who is asking, the users, and the audit. */
export function addAccessApi(api: FastifyInstance, access: Access, log: Log): void {
  api.get(
    '/v1/me',
    { config: STATES, schema: described('Whose token this is', object({ name: string, role })) },
    ({ caller }) => ({ name: caller.name, role: caller.role }),
  );
  api.get(
    '/v1/users',
    {
      config: administration('list users', 'look'),
      schema: described('Those who have a personal token', object({ users: { type: 'array', items: object(user) } })),
    },
    () => ({ users: access.users.all() }),
  );
  api.post<{ Body: { name: string; role: UserRole } }>(
    '/v1/users',
    {
      config: administration('add user'),
      schema: described('Add a user. Only this answer tells the token', object({ ...user, token: string }), {
        body: { ...object({ name: text, role: { type: 'string', enum: USER_ROLES } }), required: ['name', 'role'] },
      }),
    },
    ({ body, caller }) => {
      const added = access.users.add(body.name, body.role);
      log.info(`${caller.name} added the ${added.role} ${added.name}`);
      return added;
    },
  );
  api.delete<{ Params: { name: string } }>(
    '/v1/users/:name',
    {
      config: administration('remove user'),
      schema: described("Revoke a user's token", done, { params: object({ name: text }) }),
    },
    ({ params, caller }) => {
      access.removeUser(params.name);
      log.info(`${caller.name} removed the user ${params.name}`);
      return { done: `removed ${params.name}` };
    },
  );
  api.get<{ Querystring: AuditQuery }>(
    '/v1/audit',
    {
      config: administration('read audit', 'look'),
      schema: described('Who changed what, read what, and was refused', auditPage, { querystring: auditQuery }),
    },
    ({ query }) => access.audit.page({ ...query, since: inUtc(query.since), until: inUtc(query.until) }),
  );
}

/** The audit compares times as text. */
function inUtc(time: string | undefined): string | undefined {
  if (time === undefined) return undefined;
  if (Number.isNaN(Date.parse(time))) throw new ApiError(400, 'Write a time as 2026-03-01T08:00:00Z.');
  return new Date(time).toISOString();
}
