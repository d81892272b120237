import { randomUUID } from 'node:crypto';
import { outbound } from '../../../support/parts.ts';
import { httpServer } from '../../../support/services.ts';
import { Client } from '../../../support/stomp-client.ts';

export const stampOf = (second) => new Date(Date.UTC(2024, 0, 1, 0, 0, second)).toISOString().replace('.000', '');

/** Records 1 to `count`, of which each `tie` share a stamp. */
export const rowsOf = (count, tie = 1) =>
  Array.from({ length: count }, (_, index) => ({
    id: index + 1,
    changed: stampOf(Math.floor(index / tie)),
    name: 'a',
  }));

export const changedSince = (rows, since) =>
  rows
    .filter(({ changed }) => !since || changed >= since)
    .sort((a, b) => a.changed.localeCompare(b.changed) || a.id - b.id);

export const byOffset = (rows, { since, offset = 0 }) => ({
  items: changedSince(rows, since).slice(offset).slice(0, 4),
});

export const WITHOUT_CURSOR = { AES_CURSOR: '', AES_START_FROM: '', AES_POP_REQUEST: '{"offset": $offset}' };

/** A source whose `answer(rows, query, request)` gives JSON or a whole reply, and a reader of its endpoint's queue. */
export async function listAndQueue(broker, rows, answer = byOffset) {
  const server = await httpServer((request) => {
    const given = answer(rows, Object.fromEntries(new URL(request.url, 'http://source').searchParams), request);
    return typeof given === 'string' || 'body' in given ? given : JSON.stringify(given);
  });
  const name = `changes-${randomUUID()}`;
  const env = {
    ...broker.env,
    AES_NAME: name,
    AES_QUEUE: name,
    AES_SOURCE: 'changes',
    AES_PROTOCOL: 'http',
    AES_SERVICE_URL: server.url,
    AES_POP_OPERATION: 'GET /items',
    AES_POP_REQUEST: '{"since": $since, "offset": $offset}',
    AES_POP_RESULT: 'items',
    AES_KEY: 'id',
    AES_CURSOR: 'changed',
    AES_START_FROM: stampOf(0),
  };
  const client = await Client.login(broker.port);
  await client.subscribe(name);
  const settingsWith = (more) => Object.fromEntries(Object.entries({ ...env, ...more }).filter(([, value]) => value));
  return {
    server,
    client,
    name,
    settingsWith,
    start: (more, files) => outbound(settingsWith(more), files),
    take: async (count) => (await client.take(count)).map(({ text }) => JSON.parse(text)),
  };
}
