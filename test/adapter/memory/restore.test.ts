import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { backUp } from '../../../broker/storage/backup.ts';
import { restore } from '../../../broker/storage/restore.ts';
import { broker, inbound } from '../../support/parts.ts';
import { tempFolder, until } from '../../support/programs.ts';
import { tcpProxy } from '../../support/tcp-proxy.ts';
import { authorizationServer } from '../http/authorization-server.ts';
import { listAndQueue, rowsOf, stampOf, WITHOUT_CURSOR } from '../sources/changes/list-server.ts';
import { listener } from '../sources/push/support.ts';

// What a restore does to endpoints that keep running.

/** A broker that can be turned back to its backup, on the same port. */
async function restorable() {
  let running = await broker();
  const { data, port } = running;
  const file = join(tempFolder(), 'backup.db');
  const messages = async (queue) => (await running.api(`/queues/${queue}/messages`).catch(() => ({}))).messages ?? [];
  return {
    ...running,
    messages,
    records: async (queue) => (await messages(queue)).map(({ preview }) => JSON.parse(preview)),
    backUp: () => backUp(data, file),
    async restore(meanwhile = () => {}) {
      await running.stop();
      meanwhile();
      restore(data, file);
      running = await broker({ AES_DATA_DIR: data, AES_STOMP_PORT: String(port) });
    },
  };
}

/** Resolves once a poll has begun and ended, so that all before it is settled. */
async function polled(server) {
  const seen = server.requests.length;
  await until(() => server.requests.length > seen + 8);
}

test.each([
  ['a cursor', {}],
  ['no cursor', WITHOUT_CURSOR],
])('with a source of changes and %s, what was published after the backup comes again', async (_, settings) => {
  const queue = await restorable();
  const rows = rowsOf(3);
  const { start, take, name, server } = await listAndQueue(queue, rows);
  await start(settings);
  const saved = await take(3);
  await polled(server);
  queue.backUp();
  rows.push({ id: 4, changed: stampOf(50), name: 'new' });
  Object.assign(rows[0], { changed: stampOf(51), name: 'changed' });
  await take(2);

  await queue.restore();
  await expect.poll(() => queue.records(name)).toHaveLength(5);
  await polled(server);
  const records = await queue.records(name);
  expect(records.slice(0, 3)).toEqual(saved);
  expect(records.slice(3).sort((a, b) => a.id - b.id)).toEqual([rows[0], rows[3]]);
});

test('a record that has changed back to what the backup knows is sent, since the target has had another', async () => {
  const queue = await restorable();
  const rows = rowsOf(1);
  const { start, take, name, server } = await listAndQueue(queue, rows);
  const withoutStamp = 'export const transform = ({ data: { id, name } }) => ({ id, name });';
  await start({}, { 'hooks.mjs': withoutStamp });
  expect(await take(1)).toEqual([{ id: 1, name: 'a' }]);
  await polled(server);
  queue.backUp();
  Object.assign(rows[0], { changed: stampOf(1), name: 'b' });
  await take(1);

  await queue.restore(() => Object.assign(rows[0], { changed: stampOf(2), name: 'a' }));
  await expect.poll(() => queue.records(name)).toHaveLength(2);
  await polled(server);

  rows[0].changed = stampOf(3);
  await polled(server);
  expect(await queue.records(name)).toHaveLength(2);
});

test('a receipt from the replaced store does not settle a record that the backup has in doubt', async () => {
  const queue = await restorable();
  const proxy = await tcpProxy(queue.port);
  const { start, name } = await listAndQueue(queue, rowsOf(1));
  let stage = 'before';
  proxy.drops = (chunk, toServer) => {
    if (!toServer) return false;
    if (stage === 'before' && chunk.includes(`destination:/queue/${name}`)) {
      queue.backUp();
      stage = 'published';
    } else if (stage !== 'before' && stage !== 'restored' && chunk.includes('destination:/memory/')) {
      stage = 'settling';
      return true;
    }
    return false;
  };
  await start({ AES_BROKER_URL: `stomp://127.0.0.1:${proxy.port}` });
  await until(() => stage === 'settling');
  await queue.restore(() => {
    stage = 'restored';
  });
  await expect.poll(() => queue.records(name)).toEqual(rowsOf(1));
});

test('a push that was accepted after the backup is queued when it is repeated, under the same id', async () => {
  const queue = await restorable();
  const push = await listener({ ...queue.env, AES_PUSH_ID: 'id' });
  const ids = async () => (await queue.messages('orders')).map(({ id }) => id);
  await push.deliver('{"id":1}');
  queue.backUp();
  await push.deliver('{"id":2}');
  const before = await ids();

  await queue.restore();
  expect(await ids()).toEqual(before.slice(0, 1));
  for (const body of ['{"id":1}', '{"id":2}']) await until(async () => (await push.deliver(body)) < 300);
  expect(await ids()).toEqual(before);
});

test('a rotating refresh token outlasts a restore, unless the replaced store is lost', async () => {
  const queue = await restorable();
  const server = await authorizationServer();
  const endpoint = await inbound({ ...queue.env, ...server.env, AES_OAUTH_REFRESH_TOKEN: await server.approve() });
  const send = async (body) => (await queue.connect()).send('orders', body);
  const deliver = async (body) => {
    await send(body);
    await until(async () => server.received.includes(body) && (await queue.messages('orders')).length === 0);
    await server.endAccess();
  };
  await deliver('first');
  queue.backUp();
  await deliver('second');
  await queue.restore();
  await deliver('third');

  await queue.restore(() => rmSync(queue.data, { recursive: true }));
  await send('fourth');
  await endpoint.reaches('blocked', /invalid_grant|AES_OAUTH_REFRESH_TOKEN/);
});
