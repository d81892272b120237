import { expect, test } from 'vitest';
import { Client, texts } from '../../../support/stomp-client.ts';
import { listener } from './support.ts';

/** Pushes into another broker. */
export function pushSuite(broker, { settings, queueHeaders }) {
  test('pushed deliveries reach every queue in order, a repeat keeps its id, and a bad one is parked', async () => {
    const queue = `pushed-${settings.AES_QUEUE_TYPE}`;
    const split = { AES_PUSH_RESULT: 'items', AES_PUSH_ID: 'id', AES_QUEUE: `${queue},${queue}-too` };
    const push = await listener({ ...broker().env, ...settings, ...split });
    const client = await Client.login(broker().port);
    const read = async (name, count) => {
      await client.subscribe(name, queueHeaders);
      return client.take(count);
    };
    // Making the queues may take a busy broker longer than a sender waits.
    for (const name of [queue, `${queue}-too`, `${queue}.dead`]) await client.send(name, 'first', queueHeaders);
    const body = '{"id":1,"items":["a","b"]}';
    for (const sent of [body, body, 'broken']) expect(await push.deliver(sent)).toBe(200);
    const many = Array.from({ length: 30 }, (_, id) => push.deliver(JSON.stringify({ id, items: ['c'] })));
    expect(await Promise.all(many)).toEqual(Array(30).fill(200));

    for (const name of [queue, `${queue}-too`]) {
      const messages = await read(name, 35);
      expect(texts(messages).join('')).toBe(`firstabab${'c'.repeat(30)}`);
      expect(messages[3].headers['aes-id']).toBe(messages[1].headers['aes-id']);
      expect(new Set(messages.slice(1).map(({ headers }) => headers['aes-id'])).size).toBe(32);
    }
    expect(texts(await read(`${queue}.dead`, 2))).toEqual(['first', 'broken']);
  });
}
