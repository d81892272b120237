import { expect, onTestFinished, test } from 'vitest';
import { Connection } from '../../common/stomp/connection.ts';
import { MiB } from '../../common/units.ts';
import { broker } from '../support/parts.ts';
import { until } from '../support/programs.ts';
import { tcpProxy } from '../support/tcp-proxy.ts';

const NEVER = new AbortController().signal;

/** Sends the bodies to `q` with the product's client, and receives them all. */
async function holding(port, bodies) {
  const url = new URL(`stomp://127.0.0.1:${port}`);
  const login = { user: 'guest', password: 'guest', virtualHost: '/' };
  const connection = await Connection.open({ url, ...login, timeout: 30_000, connectTimeout: 30_000 }, NEVER);
  onTestFinished(connection.close);
  const messages = [];
  await Promise.all(bodies.map((body) => connection.send('/queue/q', {}, body, NEVER)));
  const options = { prefetch: bodies.length, exclusive: true };
  await connection.subscribe('/queue/q', options, (message) => messages.push(message), NEVER);
  await until(() => messages.length === bodies.length);
  return messages;
}

const park = (message) => message.moveTo('/queue/q.dead', {}, NEVER);

test('a park whose receipt is lost leaves the message in one queue', async () => {
  const { port, depth } = await broker();
  const proxy = await tcpProxy(port);
  const [message] = await holding(proxy.port, [Buffer.from('a')]);
  proxy.drops = (chunk, toServer) => {
    if (!toServer && chunk.includes('RECEIPT')) proxy.cut();
  };
  await expect(park(message)).rejects.toThrow(/the broker at/);
  expect([await depth('q'), await depth('q.dead')]).toEqual([0, 1]);
});

test('the largest message, and many at once, are parked under the tightest limits on transactions', async () => {
  const { port, depth } = await broker({ AES_MAX_TRANSACTIONS: '1', AES_MAX_TRANSACTION_SIZE: '1KiB' });
  const messages = await holding(port, [...Array(20).fill(Buffer.alloc(2000)), Buffer.alloc(16 * MiB)]);
  await Promise.all(messages.map(park));
  expect([await depth('q'), await depth('q.dead')]).toEqual([0, 21]);
});
