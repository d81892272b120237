import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { inbound, outbound } from '../../support/parts.ts';
import { business, numbered } from '../../support/services.ts';
import { Client, texts } from '../../support/stomp-client.ts';

/** A source whose mark takes a list of records, and refuses the whole list if it holds the id `refused`. */
export async function listSource(protocol) {
  const source = Object.assign(await business(protocol), { listSize: 10, batches: [], refused: undefined });
  if (protocol === 'http') source.env.AES_MARK_OPERATION = 'POST /mark';
  source.on.mark = (list) => {
    const ids = JSON.parse(list).map((record) => String(record.fifo_id));
    if (ids.includes(source.refused)) return source.protocol.refusal('not that one');
    source.batches.push(ids);
    source.pending = source.pending.filter((id) => !ids.includes(id));
    return source.protocol.answer('OK');
  };
  return source;
}

/** What holds for batches on every broker and with every protocol. */
export function batchSuite(broker, protocol, { settings = {}, queueHeaders = {} } = {}) {
  test('batches at both ends keep order and digits, park a bad message alone, and reply to the others', async () => {
    const [source, target] = [await listSource(protocol), await business(protocol)];
    const queue = `q-${randomUUID()}`;
    const shared = { ...broker().env, ...settings, AES_QUEUE: queue, AES_BATCH_SIZE: '5' };
    const good = ['{"price":1.10}', ...numbered(10)];
    source.enqueue(good.toSpliced(6, 0, '"poison"'));
    await outbound({ ...shared, ...source.env });
    await expect.poll(() => source.batches.map(String)).toEqual(['1,2,3,4,5', '6,7,8,9,10', '11,12']);

    await inbound({ ...shared, ...target.env, AES_REPLY_QUEUE: `${queue}-back` });
    await expect.poll(() => target.received.map((list) => list.slice(1, -1)).join()).toBe(good.join());
    expect(target.received.length).toBeLessThan(good.length);
    const client = await Client.login(broker().port);
    await client.subscribe(`${queue}.dead`, queueHeaders);
    expect(texts(await client.take(1))).toEqual(['"poison"']);
    await client.subscribe(`${queue}-back`, queueHeaders);
    const replies = texts(await client.take(good.length));
    expect(replies.map((reply) => /^\{"message":(.*),"answer"/.exec(reply)[1])).toEqual(good);
  });

  test('every message of a batch is acknowledged', async () => {
    const target = await business(protocol);
    const queue = `q-${randomUUID()}`;
    const client = await Client.login(broker().port);
    await client.sendAll(queue, numbered(6), queueHeaders);
    const into = await inbound({ ...broker().env, ...settings, ...target.env, AES_QUEUE: queue, AES_BATCH_SIZE: '5' });
    await expect.poll(() => target.received.flatMap((list) => JSON.parse(list))).toHaveLength(6);
    await into.stop();
    await client.send(queue, 'last', queueHeaders);
    await client.subscribe(queue, queueHeaders);
    expect(texts(await client.take(1))).toEqual(['last']);
  });
}
