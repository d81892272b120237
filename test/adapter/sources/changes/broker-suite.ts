import { expect, test } from 'vitest';
import { until } from '../../../support/programs.ts';
import { listAndQueue, rowsOf, stampOf, WITHOUT_CURSOR } from './list-server.ts';

/** What a source of changes does on every broker. */
export function changesSuite(broker) {
  test('changes: a restart sends only what has changed meanwhile, and a change back has an id of its own', async () => {
    const rows = rowsOf(10, 6);
    const { start, take, client } = await listAndQueue(broker(), rows);
    const first = await start();
    expect(await take(10)).toEqual(rows);
    await first.stop();

    rows[9].name = 'b';
    await start();
    const [changed] = await client.take(1);
    rows[9].name = 'a';
    const [back] = await client.take(1);
    expect([changed, back].map(({ text }) => JSON.parse(text))).toEqual([{ ...rows[9], name: 'b' }, rows[9]]);
    expect(back.headers['aes-id']).not.toBe(changed.headers['aes-id']);
  });

  test('changes: another address blocks until the position is set, and the records since then are sent again', async () => {
    const rows = rowsOf(6);
    const { start, take, server } = await listAndQueue(broker(), rows);
    const first = await start();
    await take(6);
    await first.stop();

    const moved = await start({ AES_SERVICE_URL: `${server.url}/v2` });
    await moved.reaches('blocked', /aes position \S+ --set keep/);
    await moved.post(`/position?value=${stampOf(4)}`);
    expect(await take(2)).toEqual(rows.slice(4));
    await until(async () => (await moved.status()).position?.value === stampOf(5));
  });

  test('changes: without a cursor, what differs is sent, and what is gone as a deletion', async () => {
    const rows = rowsOf(9);
    const { start, take, client } = await listAndQueue(broker(), rows);
    await start({ ...WITHOUT_CURSOR, AES_DELETIONS: 'true' });
    await take(9);
    rows[0].name = 'b';
    expect(await take(1)).toEqual([rows[0]]);
    rows.splice(2, 1);
    expect(await client.take(1)).toMatchObject([{ text: '{"key":3}', headers: { 'aes-change': 'deleted' } }]);
  });
}
