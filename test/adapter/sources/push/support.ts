import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { readerOf } from '../../../support/flows.ts';
import { broker, outbound } from '../../../support/parts.ts';

export const PUSH = { AES_SOURCE: 'push', AES_PUSH_PORT: '0', AES_PUSH_AUTH: 'none' };

/** A push endpoint on any broker. */
export async function listener(env, files) {
  const endpoint = await outbound({ ...PUSH, ...env }, files);
  const { pushUrl } = endpoint.entries.find((entry) => entry.pushUrl);
  const send = (body, headers = {}, path = '') => fetch(pushUrl + path, { method: 'POST', body, headers });
  const requests = async (outcome) =>
    Number(new RegExp(`push_requests_total{.*"${outcome}"} (\\d+)`).exec(await endpoint.metrics())[1]);
  const deliver = async (...request) => (await send(...request)).status;
  return { ...endpoint, pushUrl, port: Number(new URL(pushUrl).port), send, deliver, requests };
}

/** A push endpoint with a built-in broker. `stored` reads a queue and leaves it as it is. */
export async function pushed(env = {}, files = {}, brokerSettings = {}) {
  const queue = await broker(brokerSettings);
  const stored = readerOf(queue);
  const bodies = async (name) => (await stored(name)).map(({ body }) => body.toString());
  return { ...(await listener({ ...queue.env, ...env }, files)), queue, stored, bodies };
}

/** A bare connection. `ended` resolves to all that was answered. */
export async function wire(port, text = '') {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  let heard = '';
  socket.on('data', (chunk) => {
    heard += chunk;
  });
  const ended = new Promise((resolve) => socket.on('close', () => resolve(heard)));
  await once(socket, 'connect');
  socket.write(text);
  return { socket, ended, heard: () => heard };
}
