// The business systems at both ends of a link. They run in the test, at an address that pods reach.
import { setTimeout } from 'node:timers/promises';
import { business, httpServer } from '../support/services.ts';

export const PUSH_TOKEN = 'webhook-token';
export const ROWS = 12;
const FIRST_REFRESH_TOKEN = 'refresh-0';
const PAGE = 5;

const QUICK = { AES_POLL_INTERVAL: '200ms', AES_RETRY_DELAY: '100ms', AES_RETRY_MAX_DELAY: '500ms' };
const OUTBOUND = { ...QUICK, AES_DIRECTION: 'outbound', AES_QUEUE: 'orders' };

/** An outbox and a list of changes, with one target for all. `settings` has an endpoint for each. */
export async function systems(host, cleanup) {
  const [outbox, target] = await Promise.all([1, 2].map(() => business('http', { host, cleanup })));
  const rows = Array.from({ length: ROWS }, (_, id) => ({ row: id, version: 0, changed: new Date().toISOString() }));
  const oauth = await provider(host, cleanup);
  const list = await httpServer(
    ({ url, headers }) => (oauth.admits(headers) ? JSON.stringify({ items: pageOf(rows, url) }) : { status: 401 }),
    { host, cleanup },
  );
  let changes = 0;

  /** What the target has of one source. A repeat counts once, but only under the same `Idempotency-Key`. */
  const received = (field) => {
    const byKey = new Map(target.received.map((text, index) => [target.keys[index], JSON.parse(text)]));
    return [...byKey.values()].filter((record) => field in record);
  };

  return {
    outbox,
    target,
    oauth,
    settings: {
      out: { ...OUTBOUND, ...outbox.env, AES_KEY: '("order-" & order)' },
      changes: {
        ...OUTBOUND,
        ...oauth.env,
        AES_SOURCE: 'changes',
        AES_PROTOCOL: 'http',
        AES_SERVICE_URL: list.url,
        AES_POP_OPERATION: 'GET /items',
        AES_POP_REQUEST: '{"since": $since, "offset": $offset}',
        AES_POP_RESULT: 'items',
        AES_KEY: 'row',
        AES_CURSOR: 'changed',
        AES_START_FROM: '2020-01-01T00:00:00Z',
      },
      hook: {
        ...OUTBOUND,
        AES_SOURCE: 'push',
        AES_PUSH_PORT: '8100',
        AES_PUSH_AUTH: 'bearer',
        AES_PUSH_SECRET: PUSH_TOKEN,
        AES_PUSH_ID: 'push',
      },
      in: { ...QUICK, AES_DIRECTION: 'inbound', AES_QUEUE: 'orders', ...target.env },
    },

    addOrders(count) {
      const first = outbox.documents.size + 1;
      outbox.enqueue(Array.from({ length: count }, (_, index) => `{"order":${first + index}}`));
    },
    changeRow() {
      changes++;
      Object.assign(rows[changes % ROWS], { version: changes, changed: new Date().toISOString() });
    },

    /** The sources' books, and the same as the target has them. */
    sourceBooks: () => ({ orders: [...outbox.documents.keys()].map(Number), rows: rows.map(({ version }) => version) }),
    targetBooks: () => ({
      orders: received('order').map(({ order }) => order),
      rows: rows.map(({ row }) => received('row').findLast((record) => record.row === row)?.version),
    }),
    pushes: () => received('push').map(({ push }) => push),
  };
}

/** An OAuth provider whose refresh tokens work once. */
async function provider(host, cleanup) {
  let issued = 0;
  let isValid = false;
  const { url } = await httpServer(
    ({ text }) => {
      const headers = { 'content-type': 'application/json' };
      if (new URLSearchParams(text).get('refresh_token') !== `refresh-${issued}`)
        return { status: 400, headers, body: '{"error":"invalid_grant"}' };
      issued++;
      isValid = true;
      const tokens = { access_token: `access-${issued}`, refresh_token: `refresh-${issued}` };
      return { headers, body: JSON.stringify({ ...tokens, token_type: 'Bearer', expires_in: 3600 }) };
    },
    { host, cleanup },
  );
  return {
    env: { AES_OAUTH_URL: url, AES_OAUTH_CLIENT_ID: 'link', AES_OAUTH_REFRESH_TOKEN: FIRST_REFRESH_TOKEN },
    admits: ({ authorization }) => isValid && authorization === `Bearer access-${issued}`,
    /** The list is closed until the newest refresh token is used. */
    expire() {
      isValid = false;
    },
  };
}

function pageOf(rows, url) {
  const query = new URL(url, 'http://source').searchParams;
  const changed = rows.filter((row) => Date.parse(row.changed) >= Date.parse(query.get('since')));
  changed.sort((a, b) => a.changed.localeCompare(b.changed) || a.row - b.row);
  return changed.slice(Number(query.get('offset'))).slice(0, PAGE);
}

/** Chart values for endpoints with these settings, whose secrets are in `ERP_SECRET`. */
export function endpointValues(settings, ...names) {
  const valuesOf = (all) => {
    const isSecret = ([name]) => name in ERP_SECRET.stringData;
    const entries = Object.entries(all);
    return {
      env: Object.fromEntries(entries.filter((entry) => !isSecret(entry))),
      secretEnv: Object.fromEntries(entries.filter(isSecret).map(([name]) => [name, { name: 'erp' }])),
    };
  };
  return Object.fromEntries(names.map((name) => [name, valuesOf(settings[name])]));
}

export const secretOf = (name, stringData) => ({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData });

export const ERP_SECRET = secretOf('erp', {
  AES_SERVICE_PASSWORD: 's3cret-pw',
  AES_OAUTH_REFRESH_TOKEN: FIRST_REFRESH_TOKEN,
});

/** Does each step up to five times a second until the work has ended, and lets the step in hand finish. */
export async function during(work, ...steps) {
  let isOver = false;
  const loops = steps.map(async (step) => {
    while (!isOver) await Promise.all([step(), setTimeout(200)]);
  });
  try {
    await work();
  } finally {
    isOver = true;
    await Promise.all(loops);
  }
}
