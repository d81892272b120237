import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { inbound } from '../../support/parts.ts';
import { business, numbered } from '../../support/services.ts';
import { Client, texts } from '../../support/stomp-client.ts';

/** What holds for the reply queue on every broker and with every protocol. */
export function replySuite(broker, protocol, { settings = {}, queueHeaders = {} } = {}) {
  test('each delivered message is published with its answer, digit for digit, in order and with its key', async () => {
    const target = await business(protocol);
    const queue = `q-${randomUUID()}`;
    const client = await Client.login(broker().port);
    const bodies = ['{"price":1.10,"id":9007199254740993001}', '"poison"', ...numbered(3)];
    for (const [index, body] of bodies.entries())
      await client.send(queue, body, { ...queueHeaders, 'aes-id': `m${index}`, 'aes-key': `K${index}` });
    await inbound({ ...broker().env, ...settings, ...target.env, AES_QUEUE: queue, AES_REPLY_QUEUE: `${queue}-back` });

    await client.subscribe(`${queue}-back`, queueHeaders);
    const replies = await client.take(4);
    const answer = protocol === 'soap' ? '{"return":"OK"}' : '"OK"';
    expect(texts(replies)).toEqual(bodies.toSpliced(1, 1).map((body) => `{"message":${body},"answer":${answer}}`));
    expect(replies.map(({ headers }) => headers['aes-key'])).toEqual(['K0', 'K2', 'K3', 'K4']);
    expect(new Set(replies.map(({ headers }) => headers['aes-id'])).size).toBe(4);
  });
}
