// What the tests themselves read from each system and write to it. None of this uses the product.
import { join } from 'node:path';
import Database from 'libsql';
import { envelope, leaves } from '../support/services.ts';
import { PASSWORD } from '../support/systems.ts';

async function call(url, user, { body, method = body ? 'POST' : 'GET', headers } = {}) {
  const reply = await fetch(url, {
    method,
    headers: {
      authorization: `Basic ${btoa(`${user}:${PASSWORD}`)}`,
      'content-type': 'application/json',
      // On busy cores, a server may close an idle connection just as it is used again.
      connection: 'close',
      ...headers,
    },
    body: body && JSON.stringify(body),
  });
  const text = await reply.text();
  if (!reply.ok) throw new Error(`${method} ${url}: ${reply.status} ${text}`);
  return text && JSON.parse(text);
}

export function redmineClient({ url, folder }) {
  return {
    create: (subject) => call(`${url}/issues.json`, 'admin', { body: { issue: { project_id: 'support', subject } } }),
    edit: (id, issue) => call(`${url}/issues/${id}.json`, 'admin', { method: 'PUT', body: { issue } }),
    /** Commits issues that were stamped earlier, which the API cannot do. */
    backdate(issues) {
      const database = new Database(join(folder, 'redmine.db'));
      database.exec('PRAGMA busy_timeout = 20000; BEGIN IMMEDIATE');
      const insert = database.prepare(`
        INSERT INTO issues (id, root_id, lft, rgt, project_id, tracker_id, status_id, priority_id, author_id,
          subject, created_on, updated_on)
        VALUES (:id, :id, 1, 2, 1, 1, 1, 2, 1, :subject, datetime(:at), datetime(:at))`);
      for (const { id, subject, at } of issues) insert.run({ id, subject, at: at.toISOString() });
      database.exec('COMMIT');
      database.close();
    },
    async issues() {
      const all = [];
      for (;;) {
        const page = await call(`${url}/issues.json?status_id=*&sort=id&limit=100&offset=${all.length}`, 'admin');
        all.push(...page.issues);
        if (all.length >= page.total_count) return all;
      }
    },
  };
}

export function odataClient({ url }) {
  const service = `${url}/odata/v4/erp/`;
  const client = {
    async all(entities) {
      const rows = [];
      for (let next = entities; next; ) {
        const page = await call(service + next, 'link');
        rows.push(...page.value);
        next = page['@odata.nextLink'];
      }
      return rows;
    },
    /** Runs the requests as one change set, so that all their rows get the same stamp. */
    async atOnce(requests) {
      const numbered = requests.map((request, id) => ({
        id: String(id),
        atomicityGroup: 'all',
        headers: request.method === 'POST' ? {} : { 'if-match': '*' },
        ...request,
      }));
      const { responses } = await call(`${service}$batch`, 'link', { body: { requests: numbered } });
      const failed = responses.find(({ status }) => status >= 300);
      if (failed) throw new Error(JSON.stringify(failed));
      return responses.map(({ body }) => body);
    },
    create: (entities, rows) => client.atOnce(rows.map((body) => ({ method: 'POST', url: entities, body }))),
    edit: (entities, { ID }, body) => client.atOnce([{ method: 'PATCH', url: `${entities}(${ID})`, body }]),
  };
  return client;
}

export function trytonClient({ url }) {
  async function rpc(method, params, headers) {
    const { result, error } = await call(`${url}/erp/`, 'admin', { body: { id: 1, method, params }, headers });
    if (error) throw new Error(JSON.stringify(error));
    return result;
  }
  return {
    parties: (codes) =>
      rpc('model.party.party.search_read', [[['code', 'like', codes]], 0, null, [['id', 'ASC']], ['code', 'name'], {}]),
    endSession: (authorization) => rpc('common.db.logout', [], { authorization }),
  };
}

export function crmClient({ url }) {
  return {
    /** Every customer that a call has saved, in order and with repeats. */
    async saved() {
      const body = envelope('<c:listCustomers xmlns:c="urn:crm"/>');
      const headers = { 'content-type': 'text/xml', connection: 'close' };
      const reply = await fetch(`${url}/crm`, { method: 'POST', headers, body });
      const customers = (await reply.text()).match(/<customer>.*?<\/customer>/gs) ?? [];
      return customers.map((xml) => Object.fromEntries(leaves(xml)));
    },
  };
}
