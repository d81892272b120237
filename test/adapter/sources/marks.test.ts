import { expect, test } from 'vitest';
import { sourceAndBroker } from '../../support/flows.ts';
import { outbound } from '../../support/parts.ts';
import { until } from '../../support/programs.ts';
import { answer, fault, numbered } from '../../support/services.ts';
import { texts } from '../../support/stomp-client.ts';

/** Lists records whose mark removes all that have its id. */
function listing(source, records) {
  let pending = records;
  source.on.pop = () => answer(JSON.stringify(pending));
  source.on.mark = (id) => {
    pending = pending.filter(({ fifo_id }) => String(fifo_id) !== id);
  };
  return () => pending;
}

test.for(['true', 'false'])('records that share a fifo_id all arrive (AES_DEDUPLICATE=%s)', async (deduplicate) => {
  const { source, stored, env } = await sourceAndBroker();
  const pending = listing(
    source,
    [1, 2, 1, 3].map((id, n) => ({ fifo_id: id, params: { n: n + 1 } })),
  );
  await outbound({ ...env, AES_DEDUPLICATE: deduplicate });
  await until(() => pending().length === 0);
  expect(texts(await stored())).toEqual(numbered(4));
});

test('no mark is sent while another record with its fifo_id cannot be fetched', async () => {
  const { source, stored, env } = await sourceAndBroker({ twoPhases: true });
  const documents = source.enqueue(numbered(2));
  const pending = listing(
    source,
    [1, 2].map((id) => ({ fifo_id: 1, params: { document_id: id } })),
  );
  source.on.get = (id) => id === '2' && answer('ERROR');
  const out = await outbound({ ...env, AES_DEDUPLICATE: 'false' });
  await out.reaches('blocked', /no document/);
  expect(source.count('mark')).toBe(0);
  source.on.get = undefined;
  await until(() => pending().length === 0);
  expect(texts(await stored())).toEqual(documents);
});

test.for([
  ['http', { status: 404 }],
  ['http', { status: 410 }],
  ['soap', { status: 500, body: fault('Server', 'no such entry') }],
  ['soap', answer('NOT FOUND')],
])('over %s, a mark whose reply was lost is done although its repeat fails (%#)', async ([protocol, gone]) => {
  const { source, stored, env } = await sourceAndBroker({ protocol });
  const documents = source.enqueue(numbered(2));
  source.on.mark = (id, request) => {
    if (id !== '1') return undefined;
    if (source.pending.includes(id)) request.socket.destroy();
    source.pending = source.pending.filter((other) => other !== id);
    return gone;
  };
  const out = await outbound(env);
  await until(() => source.pending.length === 0);
  expect(texts(await stored())).toEqual(documents);
  expect(out.text()).toContain('the mark of record 1 failed, but the source no longer lists it');
});

test('a mark that gets a 404 for a record that is still listed is not done', async () => {
  const { source, stored, env } = await sourceAndBroker({ protocol: 'http' });
  source.enqueue(numbered(2));
  source.on.mark = () => ({ status: 404 });
  const out = await outbound(env);
  await until(() => source.count('mark') >= 4);
  expect(await out.status()).toMatchObject({ state: 'waiting', holding: '1' });
  expect(await stored()).toHaveLength(1);
});

test.for([
  [25, 25],
  [1, 0],
])('%i records that keep coming back block the endpoint, also where ids may be reused', async ([count, listSize]) => {
  const { source, stored, env } = await sourceAndBroker();
  source.listSize = listSize;
  source.enqueue(numbered(count));
  source.on.mark = () => answer('OK');
  const out = await outbound({ ...env, AES_DEDUPLICATE: 'false' });
  await out.reaches('blocked', /keep coming back.*AES_SOURCE=changes/);
  const pops = source.count('pop');
  await until(() => source.count('pop') > pops + 3);
  expect(await stored()).toHaveLength(count + 4);
});

test('equal records under one id go on for ever if the FIFO is empty in between', async () => {
  const { source, env } = await sourceAndBroker();
  source.on.pop = () => source.count('pop') % 2 === 1 && answer('{"fifo_id":1,"params":"same"}');
  const out = await outbound({ ...env, AES_DEDUPLICATE: 'false' });
  await until(() => source.marked.length > 8);
  expect(out.text()).not.toContain('blocked');
});

test('a source that is restored during an outage of get has no record marked from the old list', async () => {
  const { source, stored, env } = await sourceAndBroker({ twoPhases: true });
  const [, restored] = source.enqueue(numbered(2));
  const records = [{ fifo_id: 1, params: { document_id: 1 } }];
  const pending = listing(source, records);
  source.on.get = () => {
    records[0].params.document_id = 2;
    source.on.get = undefined;
    return { status: 503 };
  };
  await outbound(env);
  await until(() => pending().length === 0);
  expect(texts(await stored())).toEqual([restored]);
});
